"""`save`: results as a folder, a JSON file or a workbook."""

import os
import re
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import Any

from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._common.errors import InputError, require_type
from jaxwwtp._common.files import write_whole
from jaxwwtp._common.result import Result
from jaxwwtp._io.results.folder import INDEX, earlier_files, replace_files, require_room
from jaxwwtp._io.results.outcome import RESERVED, Outcome
from jaxwwtp._tables.writing import csv_text

# A result is named like its table in a study file. These are the classes that say otherwise.
_NAMES = {
    "Posterior": "mcmc",
    "IntervalComparison": "intervals",
    "Reconciliation": "balance",
    "Design": "optimal_design",
} | dict.fromkeys(["Sobol", "Morris", "Regression"], "global_sensitivity")


def save(
    *results: Result | Mapping[str, Result],
    path: str | os.PathLike[str],
    title: str = "",
    overwrite: bool = False,
) -> Path:
    """Save a fit and its analyses as a study does, and return the path.

    Args:
        *results: Results, or results by name. The fit that they were made from is included.
        path: A .json file, an .xlsx workbook, or a folder for both with the report and CSV tables.
        title: The heading of the report.
        overwrite: Whether to replace earlier results.
    """
    named, target = _by_name(results), Path(path).expanduser()
    fit = named.get("fit")
    outcome = Outcome(str(title), fit.problem if isinstance(fit, Fit) else None, named, {}, [])
    if target.suffix.lower() == ".json":
        write_whole(target, outcome.to_json(), overwrite=overwrite)
    elif target.suffix.lower() == ".xlsx":
        write_whole(target, outcome.to_workbook(), overwrite=overwrite)
    elif target.suffix.lower() in (".csv", ".xls", ".html", ".pkl", ".txt"):
        raise InputError(f"Results are saved as .json, .xlsx or a folder, not {target.suffix}.")
    else:
        save_folder(outcome, target, overwrite)
    return target


def save_folder(outcome: Outcome, folder: Path, overwrite: bool) -> None:
    """Write the report, the tables, the workbook and the index. All are made before any is."""
    from jaxwwtp._report.page import render

    require_room(folder, overwrite)
    earlier = earlier_files(folder)
    contents: dict[str, str | bytes] = {
        f"{name}.csv": csv_text(frame) for name, frame in outcome.tables().items()
    }
    books = (f"results{f'-{n}' * (n > 1)}.xlsx" for n in count(1))
    book = next(name for name in books if name in earlier or not (folder / name).exists())
    # The report comes first, since it adds to the failures whatever it cannot draw.
    contents["report.html"] = render([*outcome.results.values()], outcome.title, outcome.failures)
    contents[book] = outcome.to_workbook()
    contents[INDEX] = outcome.to_json(list(contents))
    require_room(folder, overwrite)
    for name in contents:
        if not overwrite and (folder / name).exists():
            raise InputError(f"{folder / name} already exists. Choose another folder.")
    # A table left from the run that this one replaces would pass for a part of it.
    replace_files(folder, contents, earlier - set(contents))


def _by_name(given: Any) -> dict[str, Result]:
    pairs = [
        pair
        for each in given
        for pair in (each.items() if isinstance(each, Mapping) else [(None, each)])
    ]
    if not pairs:
        raise InputError("There is no result to save.")
    for _, result in pairs:
        require_type(result, Result, "Each result")
    fits = {r if isinstance(r, Fit) else getattr(r, "fit", None) for _, r in pairs} - {None}
    if len(fits) > 1:
        raise InputError("Saved results hold one fit. Save each fit with its analyses on its own.")
    named: dict[str, Any] = {"fit": fits.pop()} if fits else {}
    for chosen, result in pairs:
        if any(result is other for other in named.values()):
            continue
        name = str(chosen or _usual_name(result))
        if name in (*RESERVED, "fit"):
            raise InputError(f'"{name}" has another meaning in saved results. Choose another name.')
        options = (f"{name}{f'_{n}' * (n > 1)}" for n in count(1))
        named[next(option for option in options if option not in named)] = result
    return named


def _usual_name(result: Result) -> str:
    kind = type(result).__name__
    spelt = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", kind).lower()
    return getattr(result, "_saved_as", _NAMES.get(kind, spelt))
