"""Reading and writing files, with errors that a user can act on."""

import codecs
import os
import secrets
from pathlib import Path

from jaxwwtp._core.errors import InputError, closest


def read_bytes(path: Path) -> bytes:
    """The content of a file that the user named."""
    try:
        return path.read_bytes()
    except FileNotFoundError:
        siblings = [p.name for p in path.parent.glob("*")] if path.parent.is_dir() else []
        match = closest(path.name, siblings)
        hint = f' Closest: "{match}".' if match else ""
        raise InputError(f"There is no file {path}.{hint}") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def decode(content: bytes, source: str) -> str:
    """Text from UTF-8, marked UTF-16 or the Western Windows code page."""
    marked = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ("utf-16",) if marked else ("utf-8-sig", "cp1252"):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text
    raise InputError(f"{source} is not text in a known encoding. Save it as UTF-8.")


def require_absent(path: Path) -> None:
    """Refuse to replace a file."""
    if path.exists():
        raise InputError(f"{path} already exists. Choose another name, or ask to overwrite it.")


def write_whole(path: Path, content: str | bytes, *, overwrite: bool) -> None:
    """Write a file so that it is either whole or as it was."""
    if not overwrite:
        require_absent(path)
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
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
