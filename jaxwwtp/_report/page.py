"""`report`: results as one self-contained HTML page."""

import datetime as dt
import os
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path

import jinja2

from jaxwwtp._core.errors import InputError
from jaxwwtp._core.files import require_absent, write_whole
from jaxwwtp._core.result import Finding, Result
from jaxwwtp._estimation.fit_result import Fit
from jaxwwtp._report.provenance import provenance
from jaxwwtp._report.sections import section
from jaxwwtp._uncertainty.side_by_side import comparisons


def report(
    *results: Result, path: str | os.PathLike[str], title: str = "", overwrite: bool = False
) -> Path:
    """Write one HTML page that needs no network, and return its path.

    Args:
        *results: Fits and analyses. The fit that an analysis was made from is included.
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
    write_whole(target, render(results, title, {}), overwrite=overwrite)
    return target


def _verdicts(results: Sequence[Result]) -> list[tuple[str, str, list[Finding]]]:
    """Each result's verdict, without the notes that an earlier one has made."""
    verdicts, noted = [], set[Finding]()
    for result in results:
        verdicts.append(
            (result._title, result._conclusion(), [f for f in result.findings if f not in noted])
        )
        noted |= {finding for finding in result.findings if finding.severity == "note"}
    return verdicts


def render(results: Sequence[Result], title: str, failures: Mapping[str, str]) -> str:
    """The page. `failures` gives the reason for each analysis that could not be run."""
    shown = list(
        dict.fromkeys(r for result in results for r in (getattr(result, "fit", result), result))
    )
    shown += comparisons(shown)
    problems = list(dict.fromkeys(result.problem for result in shown if isinstance(result, Fit)))
    names = ", ".join(dict.fromkeys(problem.model.name for problem in problems))
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    template = files("jaxwwtp._report").joinpath("page.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        title=title or (f"Calibration of the model {names}" if names else shown[0]._title),
        date=dt.datetime.now(dt.UTC).strftime("%Y-%m-%d %H:%M UTC"),
        synthetic=any(e._synthetic for problem in problems for e in problem.experiments),
        verdicts=_verdicts(shown),
        failures=failures,
        blocks=[block for result in shown for block in section(result)],
        provenance=provenance(problems, shown),
    )
