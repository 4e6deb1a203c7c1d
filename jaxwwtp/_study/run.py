"""`run_study`: every analysis that a study file asks for."""

import os
from pathlib import Path
from typing import cast

from jaxwwtp._core.errors import Error
from jaxwwtp._core.result import Result
from jaxwwtp._estimation.fit_result import Fit
from jaxwwtp._estimation.fitting import fit
from jaxwwtp._estimation.problem import Problem
from jaxwwtp._study.analyses import ANALYSES, OF_A_FIT, is_planned, run_analysis
from jaxwwtp._study.building import build_problem, read_study
from jaxwwtp._study.rate_tables import reconcile_rates
from jaxwwtp._study.saving import Outcome, require_room, save
from jaxwwtp._study.schema import Study
from jaxwwtp._uncertainty.side_by_side import comparisons


def run_study(
    path: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    overwrite: bool = False,
    progress: bool | None = None,
) -> dict[str, Result]:
    """Run a study file, and return its results by name: "fit", "bootstrap" and so on.

    If an analysis fails, the others are saved before the error is raised.

    Args:
        path: The study file.
        out: A folder for report.html, results.json and CSV tables. Without it, nothing is written.
        overwrite: Whether to replace results that are in that folder.
        progress: Whether to show progress bars; by default only in a terminal.
    """
    folder = None if out is None else Path(out)
    outcome = carry_out(read_study(Path(path)), Path(path).parent, folder, overwrite, progress)
    for name, reason in outcome.failures.items():
        raise Error(f"The {name} could not be run. {reason}")
    return outcome.results


def carry_out(
    study: Study, home: Path, out: Path | None, overwrite: bool, progress: bool | None
) -> Outcome:
    """Run a study whose paths are relative to `home`, and save it to `out` if that is given."""
    problem = build_problem(study, home)
    if out is not None:
        require_room(out, overwrite)
    outcome = Outcome(study.title, problem, {}, {})
    if study.balance is not None:
        outcome.results.update(reconcile_rates(study.balance, home))
    if problem is not None:
        _calibrate(study, problem, outcome, progress)
    if out is not None:
        save(outcome, out, overwrite)
    return outcome


def _calibrate(study: Study, problem: Problem, outcome: Outcome, progress: bool | None) -> None:
    results, subject = outcome.results, cast(Fit | Problem, problem)
    if not is_planned(problem):
        subject = results["fit"] = fit(problem, **study.fit.given(), progress=progress)
    for name in ANALYSES:
        if (section := getattr(study, name)) is not None and (
            "fit" in results or name not in OF_A_FIT
        ):
            try:
                results[name] = run_analysis(
                    name, subject, section, results, {"progress": progress}
                )
            except Error as error:
                outcome.failures[name] = str(error)
    for comparison in comparisons(list(results.values())):
        results["intervals"] = comparison
