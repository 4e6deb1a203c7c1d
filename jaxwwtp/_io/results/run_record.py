"""One run of a problem as plain data, and back. Times and values are in the model's units.

A new field of a run is written in `run_record`, unless `Problem.to_dict` has it, and read in
`run_from` with a default for older files, as in `entry.get("events", [])`.
"""

from collections.abc import Collection, Mapping
from itertools import count

import numpy as np
import pandas as pd

from jaxwwtp._common.errors import InputError, require_choice, require_known
from jaxwwtp._common.plain import Record, plain
from jaxwwtp._experiment.experiment import experiment_of
from jaxwwtp._experiment.run import Run
from jaxwwtp._experiment.spec import ExperimentSpec
from jaxwwtp._model.dose import Dose
from jaxwwtp._model.model import Model
from jaxwwtp._simulation.conditions import Conditions, named_values
from jaxwwtp._simulation.inputs import as_input
from jaxwwtp._tables.numbers import NumberFormat, censored_cells
from jaxwwtp._tables.table import Table
from jaxwwtp._tables.times.clock import Elapsed, Timing
from jaxwwtp.noise._base import Noise
from jaxwwtp.noise._stored import noise_from_dict

# These describe the file that was read. They are kept as they are, to be shown and saved again.
_ORIGIN = ("source", "sha256", "sheet", "where", "time", "time_zero", "columns", "units", "read")


def run_record(run: Run) -> Record:
    """What `run_from` needs beyond the run's entry in `Problem.to_dict`.

    `cells` has lists with an item for each observation. Its `column` is a position in `outputs`,
    and its `row` the row in the data file. `weight` and `below` are None where none is set.
    """
    rows, planned = run.observations, run.experiment.spec.planned
    cells = {
        "outputs": rows.drop_duplicates("column").output.to_numpy(),
        "column": pd.factorize(rows.column)[0],
        "row": rows.row.to_numpy(),
        "time": rows.time.to_numpy(),
        "observed": None if planned else rows.observed.to_numpy(),
        "weight": rows.weight.to_numpy() if (rows.weight != 1).any() else None,
        "below": rows.below.to_numpy() if np.isfinite(rows.below).any() else None,
        "regressors": {name: x[rows.row].to_numpy() for name, x in run.regressors.items()},
    }
    return plain({"planned": planned, "cells": cells})


def run_from(entry: Record, model: Model, usual: Noise, units: Mapping[str, str]) -> Run:
    """A saved run. Its experiment holds the observations, and can be used in another problem.

    Args:
        entry: One of the `experiments` in a problem's record.
        model: The problem's model.
        usual: The problem's noise.
        units: Each output's unit.
    """
    cells, owner = entry["cells"], f'The model "{model.name}"'
    own_noise = noise_from_dict(entry["noise"]) if entry["noise"] else None
    noise = own_noise or usual
    require_known([*cells["outputs"], *noise.named_outputs()], model.outputs, owner, "output")
    require_choice(entry["mode"], ("initial", "steady", "settled"), "An experiment's mode")
    conditions = Conditions(
        model=model,
        values=named_values(model, entry["values"], None),
        doses=[Dose(**dose) for dose in entry["doses"]],
        inputs={k: as_input((x["times"], x["values"]), k) for k, x in entry["inputs"].items()},
        mode=entry["mode"],
    )

    # The file's own headers may name other units, so the columns are named after their content.
    # Only those of the weights keep their names, by which the noise model finds them.
    weights = {x: name for x in cells["outputs"] if (name := noise.weights_column(x)) is not None}
    wanted = ["time", *cells["outputs"], *(f"input {name}" for name in cells["regressors"])]
    time, *names = _distinct(wanted, taken=weights.values())
    measured = names[: len(cells["outputs"])]
    driving = dict(zip(cells["regressors"], names[len(measured) :], strict=True))
    columns: dict[str, list[str]] = {}
    for output, name in zip(cells["outputs"], measured, strict=True):
        columns.setdefault(output, []).append(name)

    observations = _observations(entry, measured)
    regressors = pd.DataFrame(cells["regressors"], observations.row.to_numpy(), dtype=float)
    regressors = regressors[~regressors.index.duplicated()].sort_index()
    frame = _spread(observations, time, weights).join(regressors.rename(columns=driving))
    table = Table(frame, entry["source"], entry["sha256"], NumberFormat())
    settled = conditions.mode == "settled"
    spec = ExperimentSpec(
        table=table,
        name=entry["name"],
        named=True,
        where={},
        sheet=None,
        time=[time],
        timing=Timing(format="number", unit=model.time_unit or None),
        every=1,
        columns=columns,
        units={name: units[x] for x, own in columns.items() for name in own if units[x]},
        initial={},
        parameters=conditions.values,
        doses=tuple(conditions.doses),
        inputs={name: driving.get(name, series) for name, series in conditions.inputs.items()},
        noise=own_noise,
        start=conditions.mode if model.spec.states and not settled else None,
        at_steady_state=settled,
        synthetic=bool(entry["synthetic"]),
        planned=bool(entry["planned"]),
        origin={key: entry[key] for key in _ORIGIN},
    )
    return Run(
        name=entry["name"],
        experiment=experiment_of(spec),
        conditions=conditions,
        noise=noise,
        time_column=entry["time"],
        observations=observations,
        regressors=regressors,
        columns=columns,
        clock=Elapsed(frame[time].to_numpy(), in_seconds=False, account="as saved"),
        table=table,
        time_unit=entry["time_unit"],
        dropped={},
        doubts=(),
    )


def _distinct(wanted: list[str], taken: Collection[str]) -> list[str]:
    """The `wanted` names, numbered as in "DO #2" where one is in use."""
    used, names = set(taken), []
    for name in wanted:
        options = (f"{name} #{number}" if number > 1 else name for number in count(1))
        names.append(next(option for option in options if option not in used))
        used.add(names[-1])
    return names


def _observations(entry: Record, columns: list[str]) -> pd.DataFrame:
    """The `observations` of a `Run`, with the given names for its columns."""
    cells = entry["cells"]
    positions = np.array(cells["column"], int)
    rows = pd.DataFrame(
        {
            "output": np.array(cells["outputs"])[positions],
            "time": np.array(cells["time"], float),
            "observed": 0.0 if entry["planned"] else np.array(cells["observed"], float),
            "weight": 1.0 if cells["weight"] is None else np.array(cells["weight"], float),
            "below": -np.inf if cells["below"] is None else np.array(cells["below"], float),
            "row": np.array(cells["row"], int),
            "column": np.array(columns)[positions],
        }
    )
    is_finite = np.isfinite(rows[["time", "observed", "weight"]]).all(axis=None)
    if rows.empty or not is_finite or (rows.weight <= 0).any():
        raise InputError(
            f'The observations of "{entry["name"]}" are damaged: each needs a time, a value and a '
            "positive weight."
        )
    return rows


def _spread(observations: pd.DataFrame, time: str, weights: Mapping[str, str]) -> pd.DataFrame:
    """A row for each row of the data file, with its time, measurements and weights."""
    by_row = observations.set_index("row").rename_axis(None)
    cells = {time: by_row.time.groupby(level=0).first()}
    for column, own in by_row.groupby("column", sort=False):
        cells[column] = censored_cells(own.observed, (own.observed <= own.below).to_numpy())
    for column, own in by_row.weight.groupby(by_row.output.map(weights)):
        cells[column] = own.groupby(level=0).first()
    return pd.DataFrame(cells).sort_index()
