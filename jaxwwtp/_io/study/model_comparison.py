"""The other fits that a study's [compare] tables ask for."""

from pathlib import Path
from typing import Any, cast

from jaxwwtp._analysis.comparison.model_comparison import Comparison, compare
from jaxwwtp._analysis.fit.fitting import fit
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._common.errors import InputError, require_known
from jaxwwtp._io.study.analyses import own_running
from jaxwwtp._io.study.building import build_model, build_problem
from jaxwwtp._io.study.schema.study import ModelSection, Study
from jaxwwtp._model.model import Model
from jaxwwtp._objective.problem import Problem

MAIN = "main"
_INHERITED = ("model", "plant", "solver", "experiments", "estimate", "per_experiment", "noise")


def build_rivals(study: Study, model: Model | None, folder: Path) -> dict[str, Problem]:
    """By name, the study's problem with each table's keys in place of its own."""
    if MAIN in study.compare:
        raise InputError(f"""[compare.{MAIN}] has the name of the study's own fit. Rename it.""")
    fuller = filter(None, (section.special_case_of for section in study.compare.values()))
    require_known(fuller, [MAIN, *study.compare], "The comparison", "fit")
    inherited, problems = {key: getattr(study, key) for key in _INHERITED}, {}
    for name, section in study.compare.items():
        changes = {key: x for key, x in section.given().items() if key in _INHERITED}
        rival = Study.model_construct(**inherited | changes)
        try:
            own = cast(Model, build_model(rival, folder))
            same = _source(rival) == _source(study)
            if same and model is not None and [*own.spec.quantities] == [*model.spec.quantities]:
                # Shared equations compile once, and let the comparison see a special case.
                own = model.with_values(own.parameters, own.states)
            problems[name] = cast(Problem, build_problem(rival, own, folder))
        except InputError as error:
            raise InputError(f"In [compare.{name}]: {error}") from None
    return problems


def _source(study: Study) -> dict[str, Any]:
    """What the study says of its model, apart from values."""
    section = (
        study.model
        if isinstance(study.model, ModelSection)
        else ModelSection(name=str(study.model))
    )
    return section.model_dump(exclude={"parameters", "initial"})


def compare_with_rivals(
    study: Study, main: Fit, rivals: dict[str, Problem], running: dict[str, Any]
) -> Comparison:
    """Each rival is searched as the study's [fit] says."""
    fits = {
        name: fit(problem, **study.fit.given(), **own_running(f"compare-{number}", running))
        for number, (name, problem) in enumerate(rivals.items(), 1)
    }
    nested = [(k, x.special_case_of) for k, x in study.compare.items() if x.special_case_of]
    return compare({MAIN: main, **fits}, nested)
