"""The keys of a study file. They mirror the Python arguments, which hold the defaults."""

from functools import cache
from pathlib import Path

from pydantic import Field

from jaxwwtp._analysis.registry import REGISTRY, AnyEntry
from jaxwwtp._common.errors import InputError
from jaxwwtp._common.toml_files import Section, read_toml, validated
from jaxwwtp._schema.annotations import section_class
from jaxwwtp._schema.experiment import ExperimentSection
from jaxwwtp._schema.model import Bounded, ModelSection
from jaxwwtp._schema.noise import NoiseSection
from jaxwwtp._schema.plant import PlantSection


class SolverSection(Section):
    """The arguments of `Solver`."""

    method: str | None = None
    rtol: float | None = None
    atol: float | None = None
    max_steps: int | None = None
    step: float | None = None
    gradient: str | None = None


class Study(Section):
    """The keys that describe the problem. `study_schema` adds a table for each analysis."""

    title: str = ""
    model: str | ModelSection | None = None
    plant: PlantSection | None = None
    experiments: list[ExperimentSection] = Field(default_factory=list)
    estimate: list[str] | dict[str, float | Bounded] = Field(default_factory=list)
    per_experiment: list[str] = Field(default_factory=list)
    noise: NoiseSection = NoiseSection.model_construct()
    solver: SolverSection = SolverSection()


def study_schema() -> type[Study]:
    """A whole study file, with the analyses that are registered now."""
    return _with_tables(tuple(REGISTRY.values()))


@cache
def _with_tables(entries: tuple[AnyEntry, ...]) -> type[Study]:
    fields = {
        entry.name: (entry.table | None, entry.table() if entry.always else None)
        for entry in entries
        if entry.table is not None
    }
    return section_class("Study", Study, fields)


def read_study(path: Path) -> Study:
    """A study file with its keys checked."""
    study = validated(study_schema(), read_toml(path), path.name)
    for key in _required_keys(study):
        if key not in study.model_fields_set:
            raise InputError(f'{path.name} needs the key "{key}".')
    if {"fit", "evaluate"} <= study.model_fields_set:
        raise InputError(f"{path.name} has both [fit] and [evaluate], which takes its place.")
    return study


def _required_keys(study: Study) -> list[str]:
    """Those of a whole problem, unless all that the file has is for analyses that need less."""
    needs = {REGISTRY[key].needs for key in study.model_fields_set if key in REGISTRY}
    keys = study.model_fields_set - {"title", *REGISTRY}
    if needs == {"nothing"} and not keys:
        return []
    if needs - {"nothing"} == {"model"} and keys <= {"model", "plant", "solver"}:
        return ["model"]
    return ["model", "experiments", "estimate"]
