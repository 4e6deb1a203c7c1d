"""Which function reads which kind of model file."""

import pkgutil
from collections.abc import Callable
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

# A pattern for the file's name, and its reader: a function of the path and of keywords that
# returns a Model. The first match is taken. Readers are named, like entry points, and imported on
# first use: they build on `Model`, and may need an optional library.
_READERS = {
    "*": "jaxwwtp._model.loading:load_model",  # TOML, workbooks and delimited text
}


def reader_for(path: Path) -> Callable[..., Any]:
    """The function that turns the file at `path` into a Model."""
    name = path.name.lower()
    target = next(target for pattern, target in _READERS.items() if fnmatchcase(name, pattern))
    return pkgutil.resolve_name(target)
