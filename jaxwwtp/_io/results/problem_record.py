"""A problem as plain data, and back.

A field of the problem is written in `problem_record` and read in `problem_from`; one of a run is
in `run_record.py`. Read a new field with a default, as in `record.get("priors", {})`, so that older
files open. Raise the format's number if a reader that ignored the field would give wrong figures.
"""

import dataclasses

from jaxwwtp._common.errors import InputError, as_number, require_known
from jaxwwtp._common.finding import Finding
from jaxwwtp._common.plain import Record, plain
from jaxwwtp._io.results.format_1 import read_format_1
from jaxwwtp._io.results.model_record import definition_of, model_from, parameter_from
from jaxwwtp._io.results.run_record import run_from, run_record
from jaxwwtp._model.model import Model
from jaxwwtp._model.solver import solver_from_dict
from jaxwwtp._objective.problem import Problem, problem_of
from jaxwwtp._objective.spec import ProblemSpec
from jaxwwtp._objective.unknowns import Unknown
from jaxwwtp._parallel.programs import make_room
from jaxwwtp.noise._stored import noise_from_dict


def problem_record(problem: Problem) -> Record:
    """`to_dict()`, with all else that it takes to build the problem again."""
    spec, record = problem.spec, problem.to_dict()
    record["model"]["definition"] = definition_of(spec.model)
    for unknown in spec.unknowns:
        record["estimate"][unknown.name]["nominal"] = plain(unknown.nominal)
    for entry, run in zip(record["experiments"], spec.runs, strict=True):
        entry |= run_record(run)
    return record | {
        "asked_solver": plain(spec.asked_solver.to_dict()),
        "notes": [dataclasses.asdict(note) for note in spec.notes],
        "findings": [dataclasses.asdict(finding) for finding in spec.findings],
    }


def problem_from(results: Record, given: Model | None) -> Problem:
    """The problem in the content of a results.json, with the equations of `given` if any."""
    record = results["problem"]
    if results["format"] == 1:
        return read_format_1(record, results["fit"]["residuals"], given)
    make_room()
    model, noise = model_from(record["model"], given), noise_from_dict(record["noise"])
    units = dict(record["model"]["units"])
    runs = tuple(run_from(entry, model, noise, units) for entry in record["experiments"])
    names = [run.name for run in runs]
    unknowns = tuple(_unknown(name, x, model, names) for name, x in record["estimate"].items())
    if not runs or not unknowns:
        raise InputError("Its problem has no experiment, or nothing to estimate.")
    spec = ProblemSpec(
        model=model,
        runs=runs,
        unknowns=unknowns,
        noise=noise,
        units=units,
        asked_solver=solver_from_dict(record["asked_solver"]),
        chosen_solver=solver_from_dict(record["solver"]),
        notes=tuple(Finding(**note) for note in record["notes"]),
        saved_findings=tuple(Finding(**finding) for finding in record["findings"]),
    )
    return problem_of(spec)


def _unknown(name: str, entry: Record, model: Model, experiments: list[str]) -> Unknown:
    owner = f'The model "{model.name}"'
    require_known([entry["quantity"]], model.spec.quantities, owner, "parameter")
    require_known(entry["experiments"], experiments, "Its problem", "experiment")
    return Unknown(
        name=name,
        quantity=entry["quantity"],
        runs=tuple(map(experiments.index, entry["experiments"])),
        start=parameter_from(entry),
        nominal=as_number(entry["nominal"], f"The nominal value of {name}"),
    )
