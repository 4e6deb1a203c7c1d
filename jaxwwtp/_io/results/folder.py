"""Replace a set of files in a folder, so that a failure leaves the earlier set whole.

The new files are written aside, with links to the earlier ones. Only renames follow, the index
last. If those are cut off, the folder `UNFINISHED` stays and the next save undoes them.
"""

import json
import os
import shutil
import tempfile
from collections.abc import Collection, Mapping
from pathlib import Path

from jaxwwtp._common.errors import InputError
from jaxwwtp._common.files import write_through

INDEX, UNFINISHED = "results.json", "unfinished-save"
_DRAFT = ".jaxwwtp-draft-"


def require_room(folder: Path, overwrite: bool) -> None:
    """Refuse, before any work is done, a folder that cannot take the results."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(
            f"Results cannot be saved in {folder}: {nearest} is not a writable folder."
        )
    _settle(folder)
    if not overwrite and any((folder / name).exists() for name in (INDEX, "report.html")):
        raise InputError(
            f"{folder} already holds results. Choose another folder, or replace them with "
            "--overwrite (overwrite=True in Python)."
        )


def earlier_files(folder: Path) -> set[str]:
    """The files that the results in a folder list as their own."""
    try:
        listed = json.loads((folder / INDEX).read_bytes())["files"]
        kinds = ("*_*.csv", "results*.xlsx")
        return {path.name for kind in kinds for path in folder.glob(kind) if path.name in listed}
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def replace_files(
    folder: Path, contents: Mapping[str, str | bytes], stale: Collection[str]
) -> None:
    """Write `contents`, which include the index, and remove `stale`: all of it or none."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        try:
            draft = Path(tempfile.mkdtemp(prefix=_DRAFT, dir=folder))
            _prepare(draft, folder, contents, stale)
            journal = draft.rename(folder / UNFINISHED)
            for name in stale:
                (folder / name).unlink(missing_ok=True)
            for name in sorted(contents, key=lambda name: name == INDEX):
                (journal / "new" / name).replace(folder / name)
        finally:
            _settle(folder)
    except OSError as error:
        raise InputError(
            f"The results cannot be saved in {folder}: {error.strerror}. Nothing there was changed."
        ) from None


def _prepare(
    draft: Path, folder: Path, contents: Mapping[str, str | bytes], stale: Collection[str]
) -> None:
    for part in ("new", "earlier"):
        (draft / part).mkdir()
    for name, content in contents.items():
        write_through(draft / "new" / name, content)
    for name in (name for name in (*contents, *stale) if (folder / name).exists()):
        try:
            os.link(folder / name, draft / "earlier" / name)
        except OSError:  # Not every file system has links.
            shutil.copy2(folder / name, draft / "earlier" / name)
    added = [name for name in contents if not (folder / name).exists()]
    write_through(draft / "added.json", json.dumps(added))


def _settle(folder: Path) -> None:
    """Undo a save that did not reach its last rename, and clear away what saves have left."""
    if ((journal := folder / UNFINISHED) / "added.json").is_file():
        if (journal / "new" / INDEX).exists():
            added = json.loads((journal / "added.json").read_bytes())
            for path in [path for path in folder.iterdir() if path.name in added]:
                path.unlink()
            for path in list((journal / "earlier").iterdir()):
                path.replace(folder / path.name)
        journal.rename(folder / f"{_DRAFT}{os.getpid()}")
    for draft in folder.glob(f"{_DRAFT}*"):
        shutil.rmtree(draft, ignore_errors=True)
