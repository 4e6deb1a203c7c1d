"""`run_study`: every analysis that a study file asks for."""

import dataclasses
import json
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, cast

from jaxwwtp._analysis.comparison.compare_intervals import comparisons
from jaxwwtp._analysis.fit.fitting import evaluate, fit
from jaxwwtp._analysis.identifiability.collinearity import Collinearity
from jaxwwtp._common.errors import Error, InputError, reason_for, saying
from jaxwwtp._common.finding import Finding
from jaxwwtp._common.result import Result
from jaxwwtp._io.results.folder import require_room
from jaxwwtp._io.results.outcome import Outcome
from jaxwwtp._io.results.saving import save_folder
from jaxwwtp._io.study.analyses import ANALYSES, is_planned, own_running, run_analysis
from jaxwwtp._io.study.building import build_model, build_problem, read_study
from jaxwwtp._io.study.model_analyses import OF_THE_MODEL
from jaxwwtp._io.study.model_comparison import build_rivals, compare_with_rivals
from jaxwwtp._io.study.rate_tables import reconcile_rates
from jaxwwtp._io.study.regimes import regime_in, regime_names
from jaxwwtp._io.study.schema.study import Study
from jaxwwtp._model.model import Model
from jaxwwtp._objective.problem import Problem, problem_of


def run_study(
    path: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    overwrite: bool = False,
    progress: bool | None = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> dict[str, Result]:
    """Run a study file, and return its results by name: "fit", "bootstrap" and so on.

    If an analysis fails, the others are saved before the error is raised.

    Args:
        path: The study file.
        out: A folder for report.html, results.json and CSV tables. Without it, nothing is written.
        overwrite: Whether to replace results that are in that folder.
        progress: Whether to show progress bars; by default only in a terminal.
        executor: Runs the batches: a `concurrent.futures` executor or a Dask client.
        checkpoint: A folder in which each batch keeps its finished chunks, to resume from.
    """
    folder = None if out is None else Path(out)
    running = {"progress": progress, "executor": executor, "checkpoint": checkpoint}
    outcome = carry_out(read_study(Path(path)), Path(path).parent, folder, overwrite, running)
    for name, reason in outcome.failures.items():
        raise Error(f"The {name} could not be run. {reason}")
    return outcome.results


def carry_out(
    study: Study, home: Path, out: Path | None, overwrite: bool, running: dict[str, Any]
) -> Outcome:
    """Run a study whose paths are relative to `home`, and save it to `out` if that is given."""
    model = build_model(study, home)
    problem = build_problem(study, model, home)
    rivals = build_rivals(study, model, home)
    before = study.performance and study.performance.before
    warming = None if before is None else build_model(study, home, before)
    if out is not None:
        require_room(out, overwrite)
    if (kept := running.get("checkpoint")) is not None and Path(kept).is_file():
        raise InputError(f"A checkpoint is a folder, and {kept} is a file.")
    outcome = Outcome(study.title, problem, {}, {}, [])
    if study.balance is not None:
        outcome.results.update(reconcile_rates(study.balance, home))
    if problem is not None:
        outcome = _calibrate(study, problem, rivals, outcome, running)
    if model is not None:
        _examine(study, model, warming, outcome)
    if not outcome.results:
        nothing = "The study has no data to fit, and asks for no analysis."
        raise outcome.errors[0] if outcome.errors else InputError(nothing)
    if out is not None:
        save_folder(outcome, out, overwrite)
    return outcome


def _attempt(outcome: Outcome, name: str, run: Callable[[], Result]) -> None:
    try:
        result = run()
        # Results compute lazily, so one could still fail while all are being saved.
        _ = str(result), result.tables(), json.dumps(result.to_dict(), allow_nan=False)
        outcome.results[name] = result
    except Exception as error:
        outcome.failures[name] = reason_for(error)
        outcome.errors.append(error)


def _attempt_after_fit(outcome: Outcome, name: str, run: Callable[[], Result]) -> None:
    if "fit" in outcome.failures:  # At the start values, it would answer another question.
        outcome.failures[name] = "It needs the fit."
    else:
        _attempt(outcome, name, run)


def _calibrate(
    study: Study,
    problem: Problem,
    rivals: dict[str, Problem],
    outcome: Outcome,
    running: dict[str, Any],
) -> Outcome:
    results = outcome.results
    asked: dict[str, Any] = {
        name: section for name in ANALYSES if (section := getattr(study, name)) is not None
    }
    if study.collinearity and study.collinearity.select:
        for name in [name for name in asked if name in ("sensitivity", "collinearity")]:
            results[name] = run_analysis(name, problem, asked.pop(name), results, running)
        problem = _narrowed(problem, cast(Collinearity, results["collinearity"]).selected)
    if study.evaluate is not None:
        _attempt(outcome, "fit", partial(evaluate, problem, study.evaluate.parameters))
    elif not is_planned(problem):
        search = partial(fit, problem, **study.fit.given(), **own_running("fit", running))
        _attempt(outcome, "fit", search)
    subject: Any = results.get("fit", problem)
    for name, section in asked.items():
        run = partial(run_analysis, name, subject, section, results, running)
        if name == "structural_identifiability":
            _attempt(outcome, name, run)
        elif "fit" in results or name in study.model_fields_set:
            _attempt_after_fit(outcome, name, run)
    if rivals:
        ranking = partial(compare_with_rivals, study, subject, rivals, running)
        _attempt_after_fit(outcome, "compare", ranking)
    if (regime := study.inhibition_regime) is not None:
        for name, experiment in regime_names(problem).items():
            _attempt_after_fit(outcome, name, partial(regime_in, subject, experiment, regime))
    for comparison in comparisons(list(results.values())):
        results["intervals"] = comparison
    return outcome._replace(problem=problem)


def _examine(study: Study, model: Model, warming: Model | None, outcome: Outcome) -> None:
    estimates = getattr(outcome.results.get("fit"), "estimates", {})
    for name, analysis in OF_THE_MODEL.items():
        if (section := getattr(study, name)) is not None:
            used = model.spec.quantities if name == "simulate" else model.parameters
            fitted = {key: x for key, x in estimates.items() if key in used}
            arguments = section.given() | ({"before": warming} if name == "performance" else {})
            values = fitted | arguments.pop("parameters", {})
            _attempt_after_fit(outcome, name, partial(analysis, model, values, **arguments))


def _narrowed(problem: Problem, selected: list[str]) -> Problem:
    """The problem with the others of its estimates fixed at the model's values."""
    if not selected:
        raise InputError("The data depend on none of the parameters, so none can be selected.")
    narrowed = problem.spec.with_runs(
        problem.spec.runs, [u for u in problem.spec.unknowns if u.name in selected]
    )
    if others := [name for name in problem.estimate if name not in selected]:
        message = (
            f"{saying(others, 'is', 'are')} fixed as the model has them. The intervals take those "
            "values as exact, and the estimates absorb any error in them."
        )
        narrowed = dataclasses.replace(
            narrowed, notes=(*narrowed.notes, Finding("subset", "warning", message))
        )
    return problem_of(narrowed)
