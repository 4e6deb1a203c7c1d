"""A study's keys, turned into a model and a problem."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path

from jaxwwtp._common.errors import InputError, require_known
from jaxwwtp._common.plain import Record
from jaxwwtp._io.study.model_source import find_model
from jaxwwtp._io.study.plants import build_plant
from jaxwwtp._io.study.schema import Study
from jaxwwtp._model.model import Model, with_spec
from jaxwwtp._model.parameter import Parameter
from jaxwwtp._objective.problem import Problem
from jaxwwtp._schema.experiment import build_experiments
from jaxwwtp._schema.model import Bounded, ModelSection
from jaxwwtp._schema.noise import build_noise
from jaxwwtp._schema.plant import Influent
from jaxwwtp.noise import from_quiet_stretch


class BuiltStudy:
    """A study with its model and its problem, if it has them. It implements `StudyInputs`."""

    def __init__(self, study: Study, folder: Path) -> None:
        self.study, self.folder = study, folder
        self.has_model = study.model is not None
        self.has_problem = self.has_model and "experiments" in study.model_fields_set
        self.has_data = False
        if self.has_model:
            self.model = _build_model(study, folder)
        if self.has_problem:
            self.problem = _build_problem(study, self.model, folder)
            self.has_data = self.problem.spec.has_data

    def table(self, name: str) -> object:
        """The table of an analysis, or None."""
        return dict(self.study).get(name)

    def model_with_influent(self, influent: Influent) -> Model:
        """The study's plant under another influent."""
        return _build_model(self.study, self.folder, influent)

    def problem_with(self, changes: Record) -> Problem:
        """The study's problem, with other values for some of the file's top-level keys."""
        changed = self.study.model_copy(update=changes)
        model = _build_model(changed, self.folder)
        same_names = list(model.spec.quantities) == list(self.model.spec.quantities)
        if same_names and _equations_key(changed) == _equations_key(self.study):
            # Shared equations compile once, and let a comparison see a special case.
            model = self.model.with_values(model.parameters, model.states)
        return _build_problem(changed, model, self.folder)


def _build_model(study: Study, folder: Path, influent: Influent | None = None) -> Model:
    """The study's model or plant, with its solver. `influent` replaces a plant's."""
    section = _model_section(study)
    other = {} if influent is None else {"influent": influent}
    if study.plant is None:
        model = _model(section.model_copy(update=other), folder)
    else:
        model = build_plant(_model(section, folder), study.plant.model_copy(update=other), folder)
    return with_spec(model, solver=dataclasses.replace(model.spec.solver, **study.solver.given()))


def _build_problem(study: Study, model: Model, folder: Path) -> Problem:
    estimate: list[str] | Record = study.estimate
    if isinstance(estimate, dict):
        estimate = {
            name: _start(name, given, model.spec.quantities) for name, given in estimate.items()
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
    return Problem(*arguments, noise)


def _model_section(study: Study) -> ModelSection:
    if isinstance(study.model, ModelSection):
        return study.model
    return ModelSection(name=str(study.model))


def _equations_key(study: Study) -> Record:
    """What the study says of its model, apart from values."""
    return _model_section(study).model_dump(exclude={"parameters", "initial"})


def _model(section: ModelSection, folder: Path) -> Model:
    additions = section.given()
    for group in additions.keys() & {"parameters", "initial"}:
        additions[group] = {
            key: x.given() if isinstance(x, Bounded) else x for key, x in additions[group].items()
        }
    return find_model(additions.pop("name"), folder, additions)


def _start(name: str, given: float | Bounded, known: Mapping[str, Parameter]) -> float | Parameter:
    if not isinstance(given, Bounded):
        return given
    # "k[batch 1]" is one experiment's own k, and "k[3][batch 1]" its own element "k[3]".
    owners = [key for key in known if name == key or name.startswith(f"{key}[")]
    key = max(owners, key=len, default=name.partition("[")[0])
    require_known([key], known, "The model", "parameter or initial value")
    try:
        return dataclasses.replace(known[key], **given.given())
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
