"""`save`: results as a folder, a JSON file or a workbook."""

import os
from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from pathlib import Path

from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.registry import entry_of
from jaxwwtp._analysis.subject import fit_behind
from jaxwwtp._common.errors import InputError, require_type
from jaxwwtp._common.files import write_whole
from jaxwwtp._common.result import Result, class_name_in_words
from jaxwwtp._io.results.folder import INDEX, earlier_files, replace_files, require_room
from jaxwwtp._io.results.outcome import RESERVED, Outcome
from jaxwwtp._io.results.saved_result import SavedResult
from jaxwwtp._tables.writing import csv_text


def save(
    *results: Result | Mapping[str, Result],
    path: str | os.PathLike[str],
    title: str = "",
    overwrite: bool = False,
) -> Path:
    """Save a fit and its analyses as a study does.

    Args:
        *results: Results, or results by name. The fit that they were made from is included.
        path: A .json file, an .xlsx workbook, or a folder for both with the report and CSV tables.
        title: The heading of the report.
        overwrite: Whether to replace earlier results.

    Returns:
        The path.

    Raises:
        InputError: If the results are of more than one fit, or the path is in use or cannot be
            written.

    Example:
        >>> plan = jw.Experiment.planned(range(2, 31, 2), ["DO"], time_unit="min")
        >>> problem = jw.Problem(jw.models.reaeration(), plan, ["kLa"], noise=jw.noise.Normal(0.1))
        >>> jw.save(jw.fit(jw.synthesize(problem, seed=0)), path="fit.json").name
        'fit.json'
    """
    named, target = _by_name(results), Path(path).expanduser()
    fit = named.get("fit")
    outcome = Outcome(str(title), fit.problem if isinstance(fit, Fit) else None, named)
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
    books = (f"{stem}.xlsx" for stem in _numbered("results", "-"))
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


def _by_name(given: Sequence[Result | Mapping[str, Result]]) -> dict[str, Result]:
    """The fit first, and then each result under the name that it was given, or its usual one."""
    pairs: list[tuple[str | None, Result]] = []
    for each in given:
        pairs += each.items() if isinstance(each, Mapping) else [(None, each)]
    if not pairs:
        raise InputError("There is no result to save.")
    for _, result in pairs:
        require_type(result, Result, "Each result")
    fits = {fit for _, result in pairs if (fit := fit_behind(result)) is not None}
    if len(fits) > 1:
        raise InputError("Saved results hold one fit. Save each fit with its analyses on its own.")
    named: dict[str, Result] = {"fit": fits.pop()} if fits else {}
    for chosen, result in pairs:
        if any(result is other for other in named.values()):
            continue
        name = str(chosen or _usual_name(result))
        if name in (*RESERVED, "fit"):
            raise InputError(f'"{name}" has another meaning in saved results. Choose another name.')
        named[next(option for option in _numbered(name, "_") if option not in named)] = result
    return named


def _usual_name(result: Result) -> str:
    """That of its table in a study file, or else that of its class."""
    if isinstance(result, SavedResult):
        return result.stored_as.name
    if (entry := entry_of(result)) is not None:
        return entry.name
    return class_name_in_words(type(result)).replace(" ", "_")


def _numbered(name: str, separator: str) -> Iterator[str]:
    """The name itself, and then the name with 2, 3 and so on."""
    yield name
    yield from (f"{name}{separator}{number}" for number in count(2))
