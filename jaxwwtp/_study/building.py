"""A study's keys, turned into a Problem."""

import copy
import dataclasses
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jaxwwtp._core.dose import Dose
from jaxwwtp._core.errors import InputError, require_choice, require_known
from jaxwwtp._core.model import Model
from jaxwwtp._core.parameter import Parameter
from jaxwwtp._core.toml_files import read_toml, validated
from jaxwwtp._estimation.experiment import Experiment
from jaxwwtp._estimation.problem import Problem
from jaxwwtp._study.analyses import check_analyses
from jaxwwtp._study.model_source import find_model
from jaxwwtp._study.of_the_model import OF_THE_MODEL, check_model
from jaxwwtp._study.plants import build_plant
from jaxwwtp._study.schema import (
    Bounded,
    ExperimentSection,
    Grid,
    ModelSection,
    NoiseSection,
    Study,
)
from jaxwwtp._study.table_schema import TimedTableOptions
from jaxwwtp.noise import Censored, from_quiet_stretch
from jaxwwtp.noise._base import Noise
from jaxwwtp.noise._kinds import KINDS


def read_study(path: Path) -> Study:
    """A study file with its keys checked."""
    study = validated(Study, read_toml(path), path.name)
    keys = study.model_fields_set - {"title", "balance"}
    needed = ["model", "experiments", "estimate"]
    if keys & {*OF_THE_MODEL} and keys <= {"model", "plant", "solver", *OF_THE_MODEL}:
        needed = ["model"]
    for key in needed if keys or study.balance is None else ():
        if key not in keys:
            raise InputError(f'{path.name} needs the key "{key}".')
    if {"fit", "evaluate"} <= keys:
        raise InputError(f"{path.name} has both [fit] and [evaluate], which takes its place.")
    return study


def build_model(study: Study, folder: Path, influent: Any = None) -> Model | None:
    """The study's model or plant, with its solver. `influent` replaces a plant's."""
    if (section := study.model) is None:
        return None
    section = ModelSection(name=section) if isinstance(section, str) else section
    other = {} if influent is None else {"influent": influent}
    if study.plant is None:
        model = _model(section.model_copy(update=other), folder)
    else:
        model = build_plant(_model(section, folder), study.plant.model_copy(update=other), folder)
    check_model(study, model)
    model = copy.copy(model)
    model._solver = dataclasses.replace(model._solver, **study.solver.given())
    return model


def build_problem(study: Study, model: Model | None, folder: Path) -> Problem | None:
    """The study's problem, if it has one. Paths are relative to `folder`."""
    if model is None or "experiments" not in study.model_fields_set:
        return None
    estimate: Any = study.estimate
    if isinstance(estimate, dict):
        estimate = {
            name: _value(given, name, model._quantities, name.partition("[")[0])
            for name, given in estimate.items()
        }
    experiments = [each for section in study.experiments for each in _experiments(section, folder)]
    arguments = (model, experiments, estimate, study.per_experiment)
    if (stretch := study.noise.quiet) is None:
        noise = _noise(study.noise)
    elif others := study.noise.model_fields_set - {"quiet", "drift"}:
        raise InputError(f'[noise] takes its sd from "quiet", so it cannot have "{min(others)}".')
    else:
        noise = from_quiet_stretch(Problem(*arguments), *stretch, drift=bool(study.noise.drift))
    problem = Problem(*arguments, noise)
    check_analyses(study, problem)
    return problem


def _noise(section: NoiseSection) -> Noise:
    settings = section.given()
    if settings.keys() & {"quiet", "drift"}:
        raise InputError('"drift" goes with "quiet", and both belong in the [noise] of the study.')
    require_choice(kind := settings.pop("kind", "normal"), KINDS, "The kind of noise")
    limit = settings.pop("limit", None)
    fields = [field.name for field in dataclasses.fields(KINDS[kind])]
    require_known(settings, fields, f'Noise of the kind "{kind}"', "setting")
    noise: Any = KINDS[kind](**settings)
    return noise if limit is None else Censored(limit, noise)


def _model(section: ModelSection, folder: Path) -> Model:
    additions = section.given()
    for group in additions.keys() & {"parameters", "initial"}:
        additions[group] = {
            key: x.given() if isinstance(x, Bounded) else x for key, x in additions[group].items()
        }
    return find_model(additions.pop("name"), folder, **additions)


def _value(given: float | Bounded, name: str, known: Mapping[str, Parameter], key: str) -> Any:
    if not isinstance(given, Bounded):
        return given
    require_known([key], known, "The model", "parameter or initial value")
    try:
        return dataclasses.replace(known[key], **given.given())
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _experiments(section: ExperimentSection, folder: Path) -> list[Experiment]:
    arguments: dict[str, Any] = section.given() | {
        "doses": [Dose(dose.time, dose.add) for dose in section.doses],
        "inputs": {
            name: series if isinstance(series, str) else (series.times, series.values)
            for name, series in section.inputs.items()
        },
        "noise": section.noise and _noise(section.noise),
    }
    if (section.data is None) == (section.times is None) or (section.data and section.outputs):
        raise InputError(
            'Each experiment needs the key "data"; or, if it is only planned, "times" and '
            '"outputs".'
        )
    if section.data is not None:
        paths, by, found = _paths(arguments.pop("data"), folder), arguments.pop("split", None), []
        for path in paths:
            if len(paths) > 1 and (section.name or by):
                arguments["name"] = f"{section.name or ''} {path.stem}".strip()
            found += (
                Experiment.split(path, by, **arguments) if by else [Experiment(path, **arguments)]
            )
        return found
    of_data = {*TimedTableOptions.model_fields, "columns", "time_zero", "split", "window", "every"}
    for key in arguments.keys() & of_data - {"time_unit"}:
        raise InputError(f'A planned experiment has no data, so it cannot have "{key}".')
    times = arguments.pop("times")
    return [Experiment.planned(times.values() if isinstance(times, Grid) else times, **arguments)]


def _paths(pattern: str, folder: Path) -> list[Path]:
    """The file of that name, or those that a * in its last part matches, with 9 before 10."""
    path = folder / Path(pattern).expanduser()
    if "*" not in path.name or path.exists():
        return [path]
    found = [
        x
        for x in path.parent.glob(re.sub(r"\*+", "*", path.name))
        if not x.name.startswith((".", "~$"))
    ]
    if not found:
        raise InputError(f"No file matches {path}.")
    return sorted(found, key=lambda x: re.sub(r"\d+", lambda n: n[0].zfill(20), x.name))
