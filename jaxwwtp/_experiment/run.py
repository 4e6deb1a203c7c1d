"""An experiment read against a model: its conditions and observations in the model's units."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxwwtp._common.arrays import Flags, Floats
from jaxwwtp._common.errors import InputError, closest, listed, require_known
from jaxwwtp._common.finding import Finding
from jaxwwtp._common.units import convert, is_understood, time_unit_named
from jaxwwtp._experiment.experiment import Experiment
from jaxwwtp._experiment.sampling import Sampling
from jaxwwtp._model.dose import Dose
from jaxwwtp._model.model import Model
from jaxwwtp._simulation.conditions import Conditions, mode_of, named_values
from jaxwwtp._simulation.inputs import Input, as_input
from jaxwwtp._tables.names import is_named_like_time, key_of, split_unit
from jaxwwtp._tables.table import Table
from jaxwwtp._tables.times.clock import Elapsed, elapsed, find_time_columns
from jaxwwtp.noise._base import Noise


@dataclass(frozen=True, eq=False)
class Run:
    """What the estimation needs of one experiment.

    Attributes:
        observations: One row for each value: output, time, observed, weight, the detection
            limit that the file gives, and the row and column that it came from.
        regressors: For an algebraic model, the inputs that are data columns, by row.
        columns: The column, or the replicate columns, of each measured output.
        clock: How the time column was read.
        table: The experiment's, within its window.
        time_unit: Of the time column's numbers, the doses and the inputs, if it is not the model's.
        dropped: The rows whose cell gives no observation, by column and reason.
        doubts: Warnings about the numbers in the measured columns.
        sampling: By output, how it is sampled, if not by grab samples.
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
    table: Table
    time_unit: str | None
    dropped: dict[tuple[str, str], Collection[int]]
    doubts: tuple[Finding, ...]
    sampling: Mapping[str, Sampling] = field(default_factory=dict)


def resampled(run: Run, grids: Mapping[str, ArrayLike]) -> Run:
    """A run under the same conditions that observes each output at other times, with weight 1."""
    blocks = [
        pd.DataFrame({"output": output, "time": np.asarray(times, float), "column": output})
        for output, times in grids.items()
    ]
    rows = pd.concat(blocks, ignore_index=True).assign(observed=np.nan, weight=1.0, below=-np.inf)
    return replace(run, observations=rows.assign(row=rows.index), regressors=pd.DataFrame())


def read_run(model: Model, experiment: Experiment, name: str, noise: Noise) -> Run:
    """Match an experiment's columns, units and conditions to a model."""
    table, noise = experiment.spec.table, experiment.spec.noise or noise
    require_known(noise.named_outputs(), model.outputs, f'The model "{model.name}"', "output")
    columns = _measured_columns(model, experiment)
    measured = {column for names in columns.values() for column in names}
    if experiment.spec.at_steady_state:
        if experiment.spec.timing.window is not None:
            raise InputError("Steady states have no times, so a `window` cannot pick among them.")
        time_column, times = _operating_points(model, experiment)
        clock, unit = Elapsed(times, False), None
    else:
        time_columns = experiment.spec.time or find_time_columns(table, measured)
        time_column, timing = time_columns[-1], experiment.spec.timing
        timing = replace(timing, unit=timing.unit or experiment.spec.units.get(time_column))
        clock = elapsed(table, time_columns, timing)
        unit = timing.unit or (
            None if clock.in_seconds else _unit_in_file(model, table, time_column)
        )
        times = _to_model_time(model, clock.values, "s" if clock.in_seconds else unit)
    inside = np.broadcast_to(clock.inside, times.shape)
    table = table if inside.all() else table.only(inside, "outside the window")

    blocks = []
    dropped: dict[tuple[str, str], Collection[int]] = {}
    doubts: list[Finding] = []
    for output, names in columns.items():
        for column in names:
            values, below, own_doubts = table.read(column, censored=True)
            observed = _in_unit(experiment, table, values, column, model.units[output])
            block = pd.DataFrame({"output": output, "time": times[inside], "observed": observed})
            block = block.assign(
                weight=_weights(table, noise, output, observed), below=_limits(observed, below)
            )
            block, left_out = _kept(
                block.assign(row=table.cells.index, column=column), table, experiment.spec.every
            )
            blocks.append(block)
            dropped |= {(column, reason): rows for reason, rows in left_out.items() if len(rows)}
            doubts += own_doubts
    observations = pd.concat(blocks, ignore_index=True)
    _check_times(model, experiment, observations, time_column)
    conditions, regressors = _conditions(model, experiment, times, unit, observations)
    return Run(
        name=name,
        experiment=experiment,
        conditions=conditions,
        noise=noise,
        time_column=time_column,
        observations=observations,
        regressors=regressors,
        columns=columns,
        clock=clock,
        table=table,
        time_unit=unit,
        dropped=dropped,
        doubts=tuple(doubts),
    )


def _limits(observed: Floats, below: Flags) -> Floats:
    """Each value's detection limit: its own if censored, else the column's lowest, or -inf."""
    lowest = observed[below].min(initial=np.inf)
    return np.where(below, observed, np.where(observed > lowest, lowest, -np.inf))


def _kept(
    block: pd.DataFrame, table: Table, every: int
) -> tuple[pd.DataFrame, dict[str, Collection[int]]]:
    """A column's observations, and the rows that give none by the reason."""
    column, is_gap = block.column.iloc[0], block.observed.isna()
    gaps = table.labels(column)[block.row[is_gap]] if is_gap.any() else pd.Series([], dtype=object)
    if column in table.members:
        gaps = gaps[gaps.index.isin(table.members[column])]
    left_out = {
        f'gap "{text}"' if text else "empty": rows
        for text, rows in gaps.groupby(gaps).groups.items()
    }
    left_out["weight 0"] = block.row[~is_gap & (block.weight == 0)]
    block = block[~is_gap & (block.weight != 0)]
    left_out["thinned"] = block.row[np.arange(len(block)) % every > 0]
    return block.iloc[::every], left_out


def _measured_columns(model: Model, experiment: Experiment) -> dict[str, list[str]]:
    table = experiment.spec.table
    if experiment.spec.columns:
        require_known(experiment.spec.columns, model.outputs, f'The model "{model.name}"', "output")
        return experiment.spec.columns
    taken = [
        *experiment.spec.time,
        *(x for x in experiment.spec.inputs.values() if isinstance(x, str)),
    ]
    free = [column for column in table.columns if column not in taken]
    if columns := _named_after_outputs(model, table, free):
        return columns
    pairs = [(output, closest(output, free)) for output in model.outputs]
    output, match = next(((o, c) for o, c in pairs if c), (model.outputs[0], None))
    hint = f'Closest: "{match}".' if match else f"It has {listed(table.columns)}."
    raise InputError(
        f'{table.source} has no column "{output}", nor one named after any other output. {hint} '
        f'Map it with columns={{"{output}": "{match or "..."}"}}.'
    )


def _named_after_outputs(model: Model, table: Table, free: list[str]) -> dict[str, list[str]]:
    bare = {column: split_unit(column)[0] for column in free}
    replicates: dict[str, list[str]] = {}
    for column, name in bare.items():
        if found := re.fullmatch(r"(.+?)[\s_(-]+rep(licate)?[\s_.]*\w\)?", name, re.IGNORECASE):
            replicates.setdefault(key_of(found[1]), []).append(column)
    keys = [key_of(output) for output in model.outputs]
    present = {key_of(x) for name in (*free, *table.repeated) for x in (name, split_unit(name)[0])}
    columns = {}
    for output, key in zip(model.outputs, keys, strict=True):
        column = (table.find(output) if key in present else None) or ""
        # A match that ignores case must be unique ("X" and "x" may both be outputs), and must not
        # take the time column ("t" for "T").
        if column in bare and (
            output in (column, bare[column])
            or (keys.count(key) == 1 and not is_named_like_time(column))
        ):
            columns[output] = [column]
        elif key in replicates and keys.count(key) == 1:
            columns[output] = replicates[key]
    return columns


def _operating_points(model: Model, experiment: Experiment) -> tuple[str, Floats]:
    """What stands in for the time in a table of steady states: the first input, if there is one."""
    require_known(
        experiment.spec.inputs, model.spec.parameters, f'The model "{model.name}"', "parameter"
    )
    for name, column in experiment.spec.inputs.items():
        if not isinstance(column, str):
            raise InputError(f'At steady state, the input "{name}" must be a column of the data.')
    if not experiment.spec.inputs:
        return "", np.zeros(len(experiment.spec.table.cells))
    name, column = next(iter(experiment.spec.inputs.items()))
    return str(column), _input(experiment, str(column), model.spec.parameters[name].unit)


def _to_model_time(model: Model, values: ArrayLike, unit: str | None) -> Floats:
    return convert(values, unit or model.time_unit, model.time_unit or unit or "", "The time")


def _unit_in_file(model: Model, table: Table, column: str) -> str | None:
    """The unit that the file gives the time column, if that can be converted to the model's."""
    unit = table.unit_of(column)
    if time_unit_named(unit) or not unit or model.spec.states:
        return time_unit_named(unit) if is_understood(model.time_unit) else None
    # In an algebraic model, the "time" may be any quantity, such as a concentration.
    if not model.time_unit or time_unit_named(model.time_unit):
        return None
    return unit if is_understood(model.time_unit) and is_understood(unit) else None


def _in_unit(
    experiment: Experiment, table: Table, values: Floats, column: str, unit: str
) -> Floats:
    given = experiment.spec.units.get(column, unit if experiment.spec.planned else None)
    return table.converted(values, column, unit, given)


def _input(experiment: Experiment, column: str, unit: str) -> Floats:
    """A column over all rows, since what happens before a window still drives the model."""
    table = experiment.spec.table
    return _in_unit(experiment, table, table.numbers(column), column, unit)


def _weights(table: Table, noise: Noise, output: str, observed: Floats) -> Floats | float:
    if (column := noise.weights_column(output)) is None:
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
    table = experiment.spec.table
    if observations.empty:
        raise InputError(f"{table.source} holds no measurement: every value is a gap.")
    if (untimed := observations.row[observations.time.isna()]).size:
        raise InputError(
            f"{table.place(untimed.iloc[0], column)}: a measurement has no time. Give it one, or "
            "leave the row out with `exclude`."
        )
    if (
        model.spec.states
        and not experiment.spec.at_steady_state
        and (early := observations.row[observations.time < 0]).size
    ):
        raise InputError(
            f"{table.place(early.iloc[0], column)}: this time comes before the model starts. "
            "Set `time_zero` to the start, or leave the row out with a `window`."
        )


def _conditions(
    model: Model,
    experiment: Experiment,
    times: Floats,
    unit: str | None,
    observations: pd.DataFrame,
) -> tuple[Conditions, pd.DataFrame]:
    """The run's conditions in the model's units, and its regressors."""
    table = experiment.spec.table
    require_known(
        experiment.spec.inputs, model.spec.parameters, f'The model "{model.name}"', "parameter"
    )
    inputs, regressors = {}, pd.DataFrame(index=table.cells.index)
    for name, series in experiment.spec.inputs.items():
        if isinstance(series, Input):
            inputs[name] = Input(_to_model_time(model, series.times, unit), series.values)
            continue
        values = _input(experiment, series, model.spec.parameters[name].unit)
        inputs[name] = as_input((times, values), name)
        if not model.spec.states or experiment.spec.at_steady_state:
            regressors[name] = values
            if (missing := regressors[name][observations.row].isna()).any():
                place = table.place(missing.idxmax(), series)
                raise InputError(f"{place}: a measurement has no value of {name}.")
    doses = [Dose(float(_to_model_time(model, d.time, unit)), d.add) for d in experiment.spec.doses]
    own = named_values(model, experiment.spec.parameters, experiment.spec.initial)
    mode = mode_of(model, experiment.spec.start, experiment.spec.at_steady_state)
    return Conditions(model, own, doses, inputs, mode), regressors
