"""A study's keys, turned into a Problem."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jaxwwtp._common.errors import InputError, require_known
from jaxwwtp._common.toml_files import read_toml, validated
from jaxwwtp._io.study.analyses import check_analyses
from jaxwwtp._io.study.experiments import build_experiments, build_noise
from jaxwwtp._io.study.model_analyses import OF_THE_MODEL, check_model
from jaxwwtp._io.study.model_source import find_model
from jaxwwtp._io.study.plants import build_plant
from jaxwwtp._io.study.schema.study import (
    Bounded,
    ModelSection,
    Study,
)
from jaxwwtp._model.model import Model, with_spec
from jaxwwtp._model.parameter import Parameter
from jaxwwtp._objective.problem import Problem
from jaxwwtp.noise import from_quiet_stretch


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
    return with_spec(model, solver=dataclasses.replace(model.spec.solver, **study.solver.given()))


def build_problem(study: Study, model: Model | None, folder: Path) -> Problem | None:
    """The study's problem, if it has one. Paths are relative to `folder`."""
    if model is None or "experiments" not in study.model_fields_set:
        return None
    estimate: Any = study.estimate
    if isinstance(estimate, dict):
        estimate = {
            name: _value(given, name, model.spec.quantities, name.partition("[")[0])
            for name, given in estimate.items()
        }
    experiments = [
        each for section in study.experiments for each in build_experiments(section, folder)
    ]
    arguments = (model, experiments, estimate, study.per_experiment)
    if (stretch := study.noise.quiet) is None:
        noise = build_noise(study.noise)
    elif others := study.noise.model_fields_set - {"quiet", "drift"}:
        raise InputError(f'[noise] takes its sd from "quiet", so it cannot have "{min(others)}".')
    else:
        noise = from_quiet_stretch(Problem(*arguments), *stretch, drift=bool(study.noise.drift))
    problem = Problem(*arguments, noise)
    check_analyses(study, problem)
    return problem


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
