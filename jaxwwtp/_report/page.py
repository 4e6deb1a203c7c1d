"""`report`: results as one self-contained HTML page."""

import datetime as dt
import os
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

import jinja2

from jaxwwtp._analysis.blocks import Block, usual_blocks
from jaxwwtp._analysis.diagnosis.diagnosis import diagnose
from jaxwwtp._analysis.diagnosis.result import Diagnosis
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.registry import REGISTRY, entry_of
from jaxwwtp._analysis.subject import fit_behind, problem_behind
from jaxwwtp._common.errors import Error, InputError, reason_for
from jaxwwtp._common.files import require_absent, write_whole
from jaxwwtp._common.result import Result, without_repeated_notes
from jaxwwtp._objective.problem import Problem
from jaxwwtp._report.images import Image, embedded
from jaxwwtp._report.provenance import provenance


def report(
    *results: Result, path: str | os.PathLike[str], title: str = "", overwrite: bool = False
) -> Path:
    """Write one HTML page that needs no network.

    Args:
        *results: Fits and analyses. The fit that an analysis was made from is included, and each
            fit is led by its diagnosis.
        path: The file to write.
        title: The page's heading.
        overwrite: Whether to replace a file that exists.

    Returns:
        The path.

    Raises:
        InputError: If there is no result, or the file exists or cannot be written.
        Error: If a section could not be made. The page is written without it.

    Example:
        >>> plan = jw.Experiment.planned(range(2, 31, 2), ["DO"], time_unit="min")
        >>> problem = jw.Problem(jw.models.reaeration(), plan, ["kLa"], noise=jw.noise.Normal(0.1))
        >>> jw.report(jw.expected_errors(problem), path="plan.html").name
        'plan.html'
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
    if failures:
        name, reason = next(iter(failures.items()))
        raise Error(f"{target} is written without the {name}. {reason}")
    return target


def _in_order(results: Sequence[Result], failures: dict[str, str]) -> list[Result]:
    """The results, each after the fit that it is of, and each fit after its diagnosis."""
    diagnoses = {result.fit: result for result in results if isinstance(result, Diagnosis)}
    # A diagnosis that was loaded has only its title to tell what it is.
    loaded = [r for r in results if r.title == Diagnosis.title and fit_behind(r) is None][:1]
    order = list(loaded)
    for result in results:
        if (fit := fit_behind(result)) is not None:
            if fit not in diagnoses and not loaded and "diagnosis" not in failures:
                diagnoses[fit] = diagnose(fit)
            order += [diagnoses[fit], fit] if fit in diagnoses else [fit]
        order.append(result)
    # By identity, since a user's result need not be hashable.
    return list({id(result): result for result in order}.values())


def _problems(results: Sequence[Result]) -> list[Problem]:
    """Those to account for: not a list of candidates from which a fit took some."""
    fitted = [result.problem for result in results if isinstance(result, Fit)]
    return [
        problem
        for problem in dict.fromkeys(filter(None, map(problem_behind, results)))
        if problem in fitted
        or not any(
            problem.model is x.model and problem.experiments == x.experiments for x in fitted
        )
    ]


def _blocks(result: Result, failures: dict[str, str]) -> list[tuple[Block, Image | None]]:
    entry = entry_of(result)
    try:
        blocks = usual_blocks(result) if entry is None else entry.report(result)
        return [(x, None if x.make_figure is None else embedded(x.make_figure)) for x in blocks]
    except Exception as error:  # One figure must not cost the reader every other.
        failures[f'section "{result.title}"'] = reason_for(error)
        return []


def render(results: Sequence[Result], title: str, failures: dict[str, str]) -> str:
    """The page. `failures` gives the reason for each analysis that could not be run.

    Sections that cannot be drawn are added to it.
    """
    shown = _in_order(results, failures)
    for entry in REGISTRY.values():
        if entry.derive is not None:
            shown += entry.derive(shown)
    problems = _problems(shown)
    names = ", ".join(dict.fromkeys(problem.model.name for problem in problems))
    work = "Calibration" if any(isinstance(result, Fit) for result in shown) else "Analysis"
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    template = files("jaxwwtp._report").joinpath("page.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        title=title or (f"{work} of the model {names}" if names else shown[0].title),
        date=dt.datetime.now(dt.UTC).strftime("%Y-%m-%d %H:%M UTC"),
        synthetic=any(e.spec.synthetic for problem in problems for e in problem.experiments),
        verdicts=[
            (result.title, conclusion, findings)
            for result, findings in without_repeated_notes(shown)
            if (conclusion := result.conclusion()) or findings
        ],
        failures=failures,
        blocks=[block for result in shown for block in _blocks(result, failures)],
        provenance=provenance(problems, shown),
    )
