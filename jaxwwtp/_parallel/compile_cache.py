"""JAX's cache of compiled programs, which lets a second run skip the compiler.

Only the command sets it, since it holds for the whole process.
"""

import os
import platform
import re
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

_MOST_BYTES = 500_000_000
_FAILURE = r"Error (reading|writing) persistent compilation cache entry for '(.*?)'"


def _folder() -> Path | None:
    """A folder that can be written, or None if there is none or the user wants none."""
    if (chosen := os.environ.get("JAXWWTP_CACHE")) == "":
        return None
    try:
        base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        root = Path(chosen) if chosen else Path(base or Path.home() / ".cache") / "jaxwwtp"
        # Programs are compiled for one processor, and a home folder may serve several.
        folder = root / f"compiled-{platform.node()}"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None
    return folder


def _trim(folder: Path) -> None:
    """Remove the oldest entries that are past the size limit."""
    with suppress(OSError):
        total = 0
        for path in sorted(folder.glob("*-cache"), key=lambda path: -path.stat().st_mtime):
            if (total := total + path.stat().st_size) > _MOST_BYTES:
                path.unlink()


def _configure(name: str, value: str | float) -> None:
    os.environ[name.upper()] = str(value)  # Workers inherit it.
    if "jax" in sys.modules:
        sys.modules["jax"].config.update(name, value)


@contextmanager
def compile_cache() -> Iterator[None]:
    """Use the cache. A damaged entry is compiled again, and removed so that it can be replaced."""
    folder = _folder()
    if folder is None or os.environ.get("JAX_COMPILATION_CACHE_DIR", str(folder)) != str(folder):
        yield
        return
    _trim(folder)
    _configure("jax_compilation_cache_dir", str(folder))
    _configure("jax_persistent_cache_min_compile_time_secs", 0.1)
    with warnings.catch_warnings():
        usual = warnings.showwarning

        def show(
            message: Warning | str,
            category: type[Warning],
            filename: str,
            lineno: int,
            file: TextIO | None = None,
            line: str | None = None,
        ) -> None:
            # JAX reports a damaged entry only by a warning, whose text names it.
            if (failure := re.match(_FAILURE, str(message))) is None:
                usual(message, category, filename, lineno, file, line)
                return
            with suppress(OSError):
                for path in folder.iterdir():
                    if path.name.startswith(f"{failure[2]}-"):
                        path.unlink()

        warnings.filterwarnings("always", _FAILURE)
        warnings.showwarning = show
        yield
