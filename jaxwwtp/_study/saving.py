"""A study's results as files."""

import json
import os
from pathlib import Path
from typing import Any, NamedTuple

from jaxwwtp._core.errors import InputError
from jaxwwtp._core.files import write_whole
from jaxwwtp._core.result import Result
from jaxwwtp._core.versions import software_versions
from jaxwwtp._estimation.problem import Problem

RESULTS_FORMAT = 1


class Outcome(NamedTuple):
    """The results of a study by name, and the reason for each analysis that could not be run."""

    title: str
    problem: Problem | None
    results: dict[str, Result]
    failures: dict[str, str]

    def to_json(self, files: list[str] | None = None) -> str:
        """The content of results.json. `files` are the others that are saved with it."""
        content: dict[str, Any] = {"format": RESULTS_FORMAT, "title": self.title}
        content |= {name: result.to_dict() for name, result in self.results.items()}
        content |= {"failures": self.failures, "problem": self.problem and self.problem.to_dict()}
        content |= {"versions": software_versions(), "files": files or []}
        return json.dumps(content, indent=1, allow_nan=False) + "\n"


def require_room(folder: Path, overwrite: bool) -> None:
    """Refuse, before any work is done, a folder that cannot take the results."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(
            f"Results cannot be saved in {folder}: {nearest} is not a writable folder."
        )
    if not overwrite and any((folder / name).exists() for name in ("results.json", "report.html")):
        raise InputError(
            f"{folder} already holds results. Choose another folder, or replace them with "
            "--overwrite (overwrite=True in Python)."
        )


def save(outcome: Outcome, folder: Path, overwrite: bool) -> None:
    """Write the report, the tables and results.json. All are made before any is written."""
    from jaxwwtp._report.page import render

    contents = {
        f"{name}_{table}.csv": frame.to_csv(lineterminator="\n")
        for name, result in outcome.results.items()
        for table, frame in result._files().items()
    }
    contents["report.html"] = render([*outcome.results.values()], outcome.title, outcome.failures)
    contents["results.json"] = outcome.to_json(list(contents))
    require_room(folder, overwrite)
    stale = _earlier_tables(folder) - set(contents)
    for name, content in contents.items():
        write_whole(folder / name, content, overwrite=overwrite)
    # A table left from the run that this one replaces would pass for a part of it.
    for name in stale:
        (folder / name).unlink(missing_ok=True)


def _earlier_tables(folder: Path) -> set[str]:
    try:
        listed = json.loads((folder / "results.json").read_bytes())["files"]
        return {path.name for path in folder.glob("*_*.csv") if path.name in listed}
    except (OSError, ValueError, KeyError, TypeError):
        return set()
