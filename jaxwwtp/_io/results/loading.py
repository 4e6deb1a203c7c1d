"""`load`: saved results as objects."""

import json
import os
from pathlib import Path
from typing import Any

from jaxwwtp._analysis.bootstrap.stored import restore_bootstrap
from jaxwwtp._analysis.fit.stored import restore_fit
from jaxwwtp._common.errors import Error, InputError, require_type
from jaxwwtp._common.files import read_bytes
from jaxwwtp._common.result import Result
from jaxwwtp._io.results.folder import INDEX
from jaxwwtp._io.results.outcome import RESERVED, RESULTS_FORMAT
from jaxwwtp._io.results.problem_record import problem_from
from jaxwwtp._io.results.saved_result import SavedResult
from jaxwwtp._model.model import Model


def load(path: str | os.PathLike[str], model: Model | None = None) -> dict[str, Result]:
    """Saved results by name, as `run_study` returns them. No code in the file is run.

    The fit and its bootstraps are whole, and can be analysed further without the data files.
    Other analyses have their saved figures, table and verdict.

    Args:
        path: results.json, or its folder.
        model: The model, if it was written in Python. Its values come from the file.
    """
    file = Path(path).expanduser()
    file = file / INDEX if file.is_dir() else file
    if model is not None:
        require_type(model, Model, "model")
    content = _content(file)
    try:
        return _results(content, model)
    except Error as error:
        raise InputError(f"{file.name} cannot be loaded. {error}") from None
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"{file.name} is damaged ({type(error).__name__}: {error}).") from None


def _content(file: Path) -> dict[str, Any]:
    raw = read_bytes(file, most=4 * 10**9)
    try:
        content = json.loads(raw)
    except (ValueError, RecursionError):
        raise InputError(
            f"{file.name} is not JSON, or is cut short. Load a results.json."
        ) from None
    if not isinstance(content, dict) or not {"format", "problem"} <= content.keys():
        raise InputError(f"{file.name} holds no results of jaxwwtp.")
    if content["format"] not in range(1, RESULTS_FORMAT + 1):
        raise InputError(
            f"{file.name} has format {content['format']!r}, and this version reads formats "
            f"up to {RESULTS_FORMAT}. Upgrade jaxwwtp."
        )
    return content


def _results(content: dict[str, Any], model: Model | None) -> dict[str, Result]:
    fit, views = None, content.get("views", {})
    if "fit" in content:
        problem = problem_from(content, model)
        fit = restore_fit(problem, content["fit"])
    results: dict[str, Result] = {}
    for name, saved in ((k, x) for k, x in content.items() if k not in RESERVED):
        if fit is not None and name == "fit":
            results[name] = fit
        elif fit is not None and views.get(name, {}).get("kind", name.title()) == "Bootstrap":
            results[name] = restore_bootstrap(fit, saved)
        else:
            results[name] = SavedResult(name, saved, views.get(name))
    return results
