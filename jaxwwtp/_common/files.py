"""Reading and writing files, with errors that a user can act on."""

import os
import secrets
from pathlib import Path

from jaxwwtp._common import limits
from jaxwwtp._common.errors import InputError, closest
from jaxwwtp._common.limits import require_at_most


def read_bytes(path: Path, most: int | None = None) -> bytes:
    """The content of a file that the user named, if it has at most `most` bytes."""
    most = most or limits.FILE_BYTES
    try:
        require_at_most(path.stat().st_size, most, path.name, "bytes")
        with path.open("rb") as file:
            content = file.read() if path.is_file() else file.read(most + 1)  # A pipe has no size.
    except FileNotFoundError:
        siblings = [p.name for p in path.parent.glob("*")] if path.parent.is_dir() else []
        match = closest(path.name, siblings)
        hint = f' Closest: "{match}".' if match else ""
        raise InputError(f"There is no file {path}.{hint}") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except ValueError as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{str(path)!r} is no file name: {error}.") from None
    require_at_most(len(content), most, path.name, "bytes")
    return content


def require_absent(path: Path) -> None:
    """Refuse to replace a file."""
    if path.exists():
        raise InputError(f"{path} already exists. Choose another name, or ask to overwrite it.")


def write_through(path: Path, content: str | bytes) -> None:
    """Write a file, and wait until it is on the disk."""
    with path.open("wb") as file:
        file.write(
            content.encode(errors="backslashreplace") if isinstance(content, str) else content
        )
        file.flush()
        os.fsync(file.fileno())


def write_whole(path: Path, content: str | bytes, *, overwrite: bool) -> None:
    """Write a file so that it is either whole or as it was."""
    if not overwrite:
        require_absent(path)
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            write_through(draft, content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None


def unused_path(path: Path) -> Path:
    """`path`, or the first of `path-2`, `path-3`, ... that does not exist."""
    candidate, number = path, 1
    while candidate.exists():
        number += 1
        candidate = path.with_name(f"{path.name}-{number}")
    return candidate
