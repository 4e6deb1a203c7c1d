"""The other fits that a study's [compare] tables ask for."""

from pathlib import Path
from typing import Any, cast

from jaxwwtp._core.errors import InputError, require_known
from jaxwwtp._estimation.fit_result import Fit
from jaxwwtp._estimation.fitting import fit
from jaxwwtp._estimation.problem import Problem
from jaxwwtp._study.analyses import own_running
from jaxwwtp._study.building import build_model, build_problem
from jaxwwtp._study.schema import Study
from jaxwwtp._uncertainty.comparison import Comparison, compare

MAIN = "main"
_INHERITED = ("model", "plant", "solver", "experiments", "estimate", "per_experiment", "noise")


def build_rivals(study: Study, folder: Path) -> dict[str, Problem]:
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
            problems[name] = cast(Problem, build_problem(rival, build_model(rival, folder), folder))
        except InputError as error:
            raise InputError(f"In [compare.{name}]: {error}") from None
    return problems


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
