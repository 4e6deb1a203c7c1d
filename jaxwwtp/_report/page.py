"""`report`: results as one self-contained HTML page."""

import datetime as dt
import os
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

import jinja2

from jaxwwtp._analysis.comparison.compare_intervals import comparisons
from jaxwwtp._analysis.diagnosis.diagnosis import Diagnosis, diagnose
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._common.errors import Error, InputError, reason_for
from jaxwwtp._common.files import require_absent, write_whole
from jaxwwtp._common.result import Result, without_repeated_notes
from jaxwwtp._objective.problem import Problem
from jaxwwtp._report.blocks import Block
from jaxwwtp._report.provenance import provenance
from jaxwwtp._report.sections import section


def report(
    *results: Result, path: str | os.PathLike[str], title: str = "", overwrite: bool = False
) -> Path:
    """Write one HTML page that needs no network, and return its path.

    Args:
        *results: Fits and analyses. The fit that an analysis was made from is included, and each
            fit is led by its diagnosis.
        path: The file to write.
        title: The page's heading.
        overwrite: Whether to replace a file that exists.
    """
    if not results:
        raise InputError("A report needs at least one result.")
    for result in results:
        if not isinstance(result, Result):
            raise InputError(f"A report takes results such as a Fit, not {type(result).__name__}.")
    target = Path(path)
    if not overwrite:
        require_absent(target)
    failures: dict[str, str] = {}
    write_whole(target, render(results, title, failures), overwrite=overwrite)
    for name, reason in failures.items():
        raise Error(f"{target} is written without the {name}. {reason}")
    return target


def _in_order(results: Sequence[Result], failures: dict[str, str]) -> list[Result]:
    """The results, each after the fit that it is of, and each fit after its diagnosis."""
    diagnoses = {result.fit: result for result in results if isinstance(result, Diagnosis)}
    saved = next((r for r in results if getattr(r, "_kind", "") == "Diagnosis"), None)
    shown: dict[Result, None] = {} if saved is None else {saved: None}
    for result in results:
        fit = result if isinstance(result, Fit) else getattr(result, "fit", None)
        if fit is not None and fit not in shown:
            if fit in diagnoses or (saved is None and "diagnosis" not in failures):
                shown[diagnoses.get(fit) or diagnose(fit)] = None
            shown[fit] = None
        shown[result] = None
    return list(shown)


def _problems(results: Sequence[Result]) -> list[Problem]:
    """Those to account for: not a list of candidates from which a fit took some."""
    fitted = [result.problem for result in results if isinstance(result, Fit)]
    return [
        problem
        for problem in dict.fromkeys(
            r.problem for r in results if isinstance(getattr(r, "problem", None), Problem)
        )
        if problem in fitted
        or not any(
            problem.model is x.model and problem.experiments == x.experiments for x in fitted
        )
    ]


def _blocks(result: Result, failures: dict[str, str]) -> list[Block]:
    try:
        return section(result)
    except Exception as error:  # One figure must not cost the reader every other.
        failures[f'section "{result.title}"'] = reason_for(error)
        return []


def render(results: Sequence[Result], title: str, failures: dict[str, str]) -> str:
    """The page. `failures` gives the reason for each analysis that could not be run.

    Sections that cannot be drawn are added to it.
    """
    shown = _in_order(results, failures)
    shown += comparisons(shown)
    problems = _problems(shown)
    names = ", ".join(dict.fromkeys(problem.model.name for problem in problems))
    work = "Calibration" if any(isinstance(result, Fit) for result in shown) else "Analysis"
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    template = files("jaxwwtp._report").joinpath("page.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        title=title or (f"{work} of the model {names}" if names else shown[0].title),
        date=dt.datetime.now(dt.UTC).strftime("%Y-%m-%d %H:%M UTC"),
        synthetic=any(e.spec.synthetic for problem in problems for e in problem.experiments),
        verdicts=[(r.title, r.conclusion(), new) for r, new in without_repeated_notes(shown)],
        failures=failures,
        blocks=[block for result in shown for block in _blocks(result, failures)],
        provenance=provenance(problems, shown),
    )
