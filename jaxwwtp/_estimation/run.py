"""An experiment read against a model: its conditions and observations in the model's units."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jaxwwtp._core.dose import Dose
from jaxwwtp._core.errors import InputError, closest, listed, require_known
from jaxwwtp._core.model import Model
from jaxwwtp._core.units import convert
from jaxwwtp._estimation.experiment import Experiment
from jaxwwtp._simulation.conditions import Conditions, mode_of, named_values
from jaxwwtp._simulation.inputs import Input, as_input
from jaxwwtp._tables.clock import Elapsed, elapsed, find_time_column
from jaxwwtp.noise._base import Noise


@dataclass(frozen=True, eq=False)
class Run:
    """What the estimation needs of one experiment.

    Attributes:
        observations: One row for each value: output, time, observed, weight, and the row and
            column that it came from.
        regressors: For an algebraic model, the inputs that are data columns, by row.
    """

    name: str
    experiment: Experiment
    conditions: Conditions
    noise: Noise
    time_column: str
    observations: pd.DataFrame
    regressors: pd.DataFrame
    columns: dict[str, list[str]]
    clock: Elapsed


def resampled(run: Run, grids: Mapping[str, Any]) -> Run:
    """A run under the same conditions that observes each output at other times, with weight 1."""
    blocks = [
        pd.DataFrame({"output": output, "time": np.asarray(times, float), "column": output})
        for output, times in grids.items()
    ]
    rows = pd.concat(blocks, ignore_index=True).assign(observed=np.nan, weight=1.0)
    return replace(run, observations=rows.assign(row=rows.index), regressors=pd.DataFrame())


def read_run(model: Model, experiment: Experiment, name: str, noise: Noise) -> Run:
    """Match an experiment's columns, units and conditions to a model."""
    table, noise = experiment._table, experiment._noise or noise
    require_known(noise._named_outputs(), model.outputs, f'The model "{model.name}"', "output")
    columns = _measured_columns(model, experiment)
    measured = {column for names in columns.values() for column in names}
    if experiment._settled:
        time_column, times = _operating_points(model, experiment)
        clock, unit = Elapsed(times, False), None
    else:
        time_column = experiment._time or find_time_column(table, measured)
        clock = elapsed(table, time_column, experiment._time_zero)
        unit = _time_unit(experiment, time_column)
        times = _to_model_time(model, clock.values, "s" if clock.in_seconds else unit)

    blocks = []
    for output, names in columns.items():
        for column in names:
            observed = _in_unit(experiment, column, model.units[output])
            block = {"output": output, "time": times, "observed": observed}
            block |= {"weight": _weights(experiment, noise, output, observed)}
            blocks.append(pd.DataFrame(block | {"row": table.cells.index, "column": column}))
    observations = pd.concat(blocks, ignore_index=True)
    observations = observations[observations.observed.notna() & (observations.weight != 0)]
    _check_times(model, experiment, observations, time_column)

    conditions, regressors = _conditions(model, experiment, times, unit, observations)
    observations = observations.reset_index(drop=True)
    return Run(
        name, experiment, conditions, noise, time_column, observations, regressors, columns, clock
    )


def _measured_columns(model: Model, experiment: Experiment) -> dict[str, list[str]]:
    table = experiment._table
    if experiment._columns:
        require_known(experiment._columns, model.outputs, f'The model "{model.name}"', "output")
        return experiment._columns
    taken = [experiment._time, *(x for x in experiment._inputs.values() if isinstance(x, str))]
    free = [column for column in table.columns if column not in taken]
    if columns := {output: [output] for output in model.outputs if output in free}:
        return columns
    pairs = [(output, closest(output, free)) for output in model.outputs]
    output, match = next(((o, c) for o, c in pairs if c), (model.outputs[0], None))
    hint = f'Closest: "{match}".' if match else f"It has {listed(table.columns)}."
    raise InputError(
        f'{table.source} has no column "{output}", nor one named after any other output. {hint} '
        f'Map it with columns={{"{output}": "{match or "..."}"}}.'
    )


def _operating_points(model: Model, experiment: Experiment) -> tuple[str, NDArray[np.float64]]:
    """What stands in for the time in a table of steady states: the first input, if there is one."""
    require_known(experiment._inputs, model.parameters, f'The model "{model.name}"', "parameter")
    for name, column in experiment._inputs.items():
        if not isinstance(column, str):
            raise InputError(f'At steady state, the input "{name}" must be a column of the data.')
    for name, column in experiment._inputs.items():
        return str(column), _in_unit(experiment, str(column), model.parameters[name].unit)
    return "", np.zeros(len(experiment._table.cells))


def _to_model_time(model: Model, values: Any, unit: str | None) -> NDArray[np.float64]:
    return convert(values, unit or model.time_unit, model.time_unit or unit or "", "The time")


def _time_unit(experiment: Experiment, column: str) -> str | None:
    return experiment._time_unit or experiment._units.get(column)


def _in_unit(experiment: Experiment, column: str, unit: str) -> NDArray[np.float64]:
    given = experiment._units.get(column, unit)
    what = f'{experiment._table.source}, column "{column}",'
    return convert(experiment._table.numbers(column), given, unit or given, what)


def _weights(experiment: Experiment, noise: Noise, output: str, observed: Any) -> Any:
    table, column = experiment._table, noise._law(output).weights
    if column is None:
        return 1.0
    weights = table.numbers(str(column))
    if (unusable := ~(weights >= 0) & ~np.isnan(observed)).any():
        raise InputError(
            f"{table.place(table.cells.index[unusable][0], column)}: every measurement needs a "
            "weight, which is positive, or 0 to leave the measurement out."
        )
    return weights


def _check_times(
    model: Model, experiment: Experiment, observations: pd.DataFrame, column: str
) -> None:
    table = experiment._table
    if observations.empty:
        raise InputError(f"{table.source} holds no measurement: every value is a gap.")
    if (untimed := observations.row[observations.time.isna()]).size:
        raise InputError(f"{table.place(untimed.iloc[0], column)}: a measurement has no time.")
    if (
        model.states
        and not experiment._settled
        and (early := observations.row[observations.time < 0]).size
    ):
        raise InputError(
            f"{table.place(early.iloc[0], column)}: this time comes before the model starts. "
            "Remove the row, or set time_zero to the start."
        )


def _conditions(
    model: Model, experiment: Experiment, times: Any, unit: str | None, observations: pd.DataFrame
) -> tuple[Conditions, pd.DataFrame]:
    table = experiment._table
    require_known(experiment._inputs, model.parameters, f'The model "{model.name}"', "parameter")
    inputs, regressors = {}, pd.DataFrame(index=table.cells.index)
    for name, series in experiment._inputs.items():
        if isinstance(series, Input):
            inputs[name] = Input(_to_model_time(model, series.times, unit), series.values)
            continue
        values = _in_unit(experiment, series, model.parameters[name].unit)
        inputs[name] = as_input((times, values), name)
        if not model.states or experiment._settled:
            regressors[name] = values
            if (missing := regressors[name][observations.row].isna()).any():
                place = table.place(missing.idxmax(), series)
                raise InputError(f"{place}: a measurement has no value of {name}.")
    doses = [Dose(float(_to_model_time(model, d.time, unit)), d.add) for d in experiment._doses]
    own = named_values(model, experiment._parameters, experiment._initial)
    mode = mode_of(model, experiment._start, experiment._settled)
    return Conditions(model, own, doses, inputs, mode), regressors
