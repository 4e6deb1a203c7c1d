"""A study's keys, turned into a Problem."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jaxwwtp._core.dose import Dose
from jaxwwtp._core.errors import InputError, require_choice, require_known
from jaxwwtp._core.model import Model
from jaxwwtp._core.parameter import Parameter
from jaxwwtp._core.solver import Solver
from jaxwwtp._core.toml_files import read_toml, validated
from jaxwwtp._estimation.experiment import Experiment
from jaxwwtp._estimation.fitting import ITERATIONS
from jaxwwtp._estimation.problem import Problem
from jaxwwtp._study.model_source import find_model
from jaxwwtp._study.schema import Bounded, ExperimentSection, ModelSection, Study
from jaxwwtp._uncertainty.resampling import METHODS
from jaxwwtp.noise import Normal


def read_study(path: Path) -> Study:
    """A study file, checked so that no mistake in it shows only after a long fit."""
    study = validated(Study, read_toml(path), path.name)
    keys = study.model_fields_set - {"title", "balance"}
    for key in ("model", "experiments", "estimate") if keys or study.balance is None else ():
        if key not in keys:
            raise InputError(f'{path.name} needs the key "{key}".')
    for name, choices in (("fit", ITERATIONS), ("bootstrap", METHODS)):
        if (method := getattr(getattr(study, name), "method", None)) is not None:
            require_choice(method, choices, f"In {path.name}, the {name}'s method")
    return study


def build_problem(study: Study, folder: Path) -> Problem | None:
    """The study's problem, if it has one. Paths are relative to `folder`."""
    if study.model is None:
        return None
    model = _model(study.model, folder)
    estimate: Any = study.estimate
    if isinstance(estimate, dict):
        estimate = {
            name: _value(given, name, model._quantities, name.partition("[")[0])
            for name, given in estimate.items()
        }
    return Problem(
        model,
        [_experiment(section, folder) for section in study.experiments],
        estimate,
        study.per_experiment,
        Normal(**study.noise.given()),
        solver=Solver(**study.solver.given()),
    )


def _model(section: str | ModelSection, folder: Path) -> Model:
    if isinstance(section, str):
        return find_model(section, folder)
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


def _experiment(section: ExperimentSection, folder: Path) -> Experiment:
    arguments: dict[str, Any] = section.given() | {
        "data": folder / Path(section.data).expanduser(),
        "doses": [Dose(dose.time, dose.add) for dose in section.doses],
        "inputs": {
            name: series if isinstance(series, str) else (series.times, series.values)
            for name, series in section.inputs.items()
        },
        "noise": section.noise and Normal(**section.noise.given()),
    }
    return Experiment(**arguments)
