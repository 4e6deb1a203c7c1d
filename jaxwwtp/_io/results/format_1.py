"""The reader of problems in results of format 1.

That format holds the observations only in the fit's table of residuals. They are laid out as a
table again, and read as a new experiment would be. Early files also lack `cells`, `mode`,
`nominal` and `findings`.
"""

import dataclasses

import numpy as np
import pandas as pd

from jaxwwtp._common.finding import Finding
from jaxwwtp._common.plain import Record
from jaxwwtp._experiment.experiment import Experiment, with_spec
from jaxwwtp._io.results.model_record import model_from, parameter_from
from jaxwwtp._model.dose import Dose
from jaxwwtp._model.model import Model
from jaxwwtp._model.solver import solver_from_dict
from jaxwwtp._objective.problem import Problem, problem_of
from jaxwwtp._objective.unknowns import Unknown
from jaxwwtp.noise._base import Noise
from jaxwwtp.noise._stored import noise_from_dict

_ORIGIN = ("source", "sha256", "sheet", "where", "time", "time_zero", "columns", "units", "read")


def read_format_1(record: Record, residuals: Record, given: Model | None) -> Problem:
    """The problem of a saved fit, from the file's `problem` and the fit's `residuals`."""
    model, noise = model_from(record["model"], given), noise_from_dict(record["noise"])
    entries, data = record["experiments"], pd.DataFrame(residuals).groupby("experiment")
    units = record["model"]["units"]
    experiments = [_experiment(model, e, data.get_group(e["name"]), noise, units) for e in entries]
    names = [entry["name"] for entry in entries]
    unknowns = [
        Unknown(
            name,
            x["quantity"],
            tuple(map(names.index, x["experiments"])),
            parameter_from(x),
            x.get("nominal", model.spec.quantities[x["quantity"]].value),
        )
        for name, x in record["estimate"].items()
    ]
    # Any one estimate serves to build a Problem. The saved ones then replace it.
    one = f"{unknowns[0].quantity}[{names[unknowns[0].runs[0]]}]"
    start = {one: unknowns[0].start}
    problem = Problem(
        model, experiments, start, noise=noise, solver=solver_from_dict(record["solver"])
    )
    runs = [
        dataclasses.replace(run, time_unit=entry["time_unit"], time_column=entry["time"])
        for run, entry in zip(problem.spec.runs, entries, strict=True)
    ]
    spec = problem.spec.with_runs(runs, unknowns)
    if "findings" in record:
        findings = tuple(Finding(**each) for each in record["findings"])
        spec = dataclasses.replace(spec, saved_findings=findings)
    return problem_of(spec)


def _experiment(
    model: Model, entry: Record, data: pd.DataFrame, usual: Noise, units: dict[str, str]
) -> Experiment:
    """An experiment of the saved observations, one to a row, all in the model's units."""
    own = entry["noise"] and noise_from_dict(entry["noise"])
    data, mode = data.reset_index(drop=True), entry.get("mode", "initial")
    cells = entry.get("cells") or _inferred_cells(model, entry, data)
    values = data.observed.astype(object)
    if cells["below"] is not None:
        values = values.mask(
            data.observed <= np.array(cells["below"], float), values.map("<{:.17e}".format)
        )
    table, columns = {"time": data.time}, dict[str, list[str]]()
    for (_, output), rows in data.groupby([np.array(cells["column"]), data.output]):
        replicate = len(columns.setdefault(output, [])) + 1
        columns[output].append(
            name := f"{output} #{replicate}" if replicate > 1 or output == "time" else output
        )
        table[name] = values[rows.index]
        if weights := (own or usual).weights_column(output):
            table[weights] = data.weight
    table |= {f"input {name}": pd.Series(x) for name, x in cells["regressors"].items()}
    inputs = {
        name: f"input {name}" if name in cells["regressors"] else (x["times"], x["values"])
        for name, x in entry["inputs"].items()
    }
    experiment = Experiment(
        pd.DataFrame(table),
        name=entry["name"],
        time="time",
        time_format="number",
        columns=columns,
        units={name: units[k] for k, names in columns.items() for name in names if units[k]},
        parameters=entry["values"],
        doses=[Dose(**dose) for dose in entry["doses"]],
        inputs=inputs,
        noise=own,
        start=mode if model.spec.states and mode != "settled" else None,
        at_steady_state=mode == "settled",
        synthetic=entry["synthetic"],
    )
    origin: Record = {"read": []} | {key: entry[key] for key in _ORIGIN if key in entry}
    return with_spec(experiment, origin=origin)


def _inferred_cells(model: Model, entry: Record, data: pd.DataFrame) -> Record:
    """For files without cells. A replicate column begins where an output's time falls back."""
    falls = data.groupby("output").time.diff().lt(0).groupby(data.output).cumsum()
    replicate = np.minimum(falls, data.output.map(entry["columns"]).map(len) - 1)
    regressors = {
        name: np.interp(data.time, x["times"], x["values"])
        for name, x in entry["inputs"].items()
        if not model.spec.states
    }
    column = data.groupby([data.output, replicate], sort=False).ngroup()
    return {"column": column, "below": None, "regressors": regressors}
