"""A problem as plain data, and back."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from jaxwwtp._common.finding import Finding
from jaxwwtp._common.plain import plain
from jaxwwtp._experiment.experiment import Experiment, with_spec
from jaxwwtp._io.results.model_record import definition_of, model_from, parameter_from
from jaxwwtp._model.dose import Dose
from jaxwwtp._model.model import Model
from jaxwwtp._model.solver import solver_from_dict
from jaxwwtp._objective.problem import Problem, problem_of
from jaxwwtp._objective.unknowns import Unknown
from jaxwwtp.noise._base import Noise
from jaxwwtp.noise._stored import noise_from_dict

_ORIGIN = ("source", "sha256", "sheet", "where", "time", "time_zero", "columns", "units", "read")


def problem_record(problem: Problem) -> dict[str, Any]:
    """`to_dict()`, with all else that rebuilds the problem from the fit's residuals."""
    record = problem.to_dict()
    record["model"]["definition"] = definition_of(problem.model)
    record["findings"] = [dataclasses.asdict(finding) for finding in problem.spec.findings]
    for unknown in problem.spec.unknowns:
        record["estimate"][unknown.name]["nominal"] = plain(unknown.nominal)
    for entry, run in zip(record["experiments"], problem.spec.runs, strict=True):
        rows = run.observations
        cells = {"column": pd.factorize(rows.column)[0]}
        cells["below"] = rows.below.to_numpy() if np.isfinite(rows.below).any() else None
        cells["regressors"] = {k: x[rows.row].to_numpy() for k, x in run.regressors.items()}
        entry["cells"] = plain(cells)
    return record


def problem_from(results: dict[str, Any], given: Model | None) -> Problem:
    """The problem in the content of a results.json."""
    record, residuals = results["problem"], results["fit"]["residuals"]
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
    model: Model, entry: dict[str, Any], data: pd.DataFrame, usual: Noise, units: dict[str, str]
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
    inputs: dict[str, Any] = {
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
        start=mode if model.states and mode != "settled" else None,
        at_steady_state=mode == "settled",
        synthetic=entry["synthetic"],
    )
    origin: dict[str, Any] = {"read": []} | {key: entry[key] for key in _ORIGIN if key in entry}
    return with_spec(experiment, origin=origin)


def _inferred_cells(model: Model, entry: dict[str, Any], data: pd.DataFrame) -> dict[str, Any]:
    """For files without cells. A replicate column begins where an output's time falls back."""
    falls = data.groupby("output").time.diff().lt(0).groupby(data.output).cumsum()
    replicate = np.minimum(falls, data.output.map(entry["columns"]).map(len) - 1)
    regressors = {
        name: np.interp(data.time, x["times"], x["values"])
        for name, x in entry["inputs"].items()
        if not model.states
    }
    column = data.groupby([data.output, replicate], sort=False).ngroup()
    return {"column": column, "below": None, "regressors": regressors}
