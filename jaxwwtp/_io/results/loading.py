"""`load`: saved results as objects."""

import json
import os
import re
from pathlib import Path
from typing import Any

from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.fit.stored import restore_fit
from jaxwwtp._analysis.registry import REGISTRY
from jaxwwtp._common.errors import Error, InputError, require_type
from jaxwwtp._common.files import read_bytes
from jaxwwtp._common.plain import Record
from jaxwwtp._common.result import Result
from jaxwwtp._io.results.folder import INDEX
from jaxwwtp._io.results.outcome import RESERVED, RESULTS_FORMAT
from jaxwwtp._io.results.problem_record import problem_from
from jaxwwtp._io.results.saved_result import SavedResult
from jaxwwtp._model.model import Model


class LoadedResults(dict[str, Result]):
    """Results by name, in which an analysis is also found under each name that it has had."""

    def _key(self, name: object) -> object:
        if super().__contains__(name) or not isinstance(name, str):
            return name
        stem = re.sub(r"_\d+$", "", name)  # A second result of one kind ends in "_2".
        for entry in REGISTRY.values():
            if stem in (synonyms := (entry.name, *entry.former_names)):
                for key in (synonym + name.removeprefix(stem) for synonym in synonyms):
                    if super().__contains__(key):
                        return key
        return name

    def __contains__(self, name: object) -> bool:
        return super().__contains__(self._key(name))

    def __missing__(self, name: str) -> Result:
        if name not in self:
            raise KeyError(name)
        return self[str(self._key(name))]

    def get(self, name: str, default: object = None, /) -> Any:  # noqa: ANN401  As dict.get.
        return super().get(str(self._key(name)), default)

    def pop(self, name: str, /, *default: object) -> Any:  # noqa: ANN401  As dict.pop.
        return super().pop(str(self._key(name)), *default)


def load(path: str | os.PathLike[str], model: Model | None = None) -> dict[str, Result]:
    """Saved results by name, as `run_study` returns them. No code in the file is run.

    The fit and its bootstraps are whole, and can be analysed further without the data files.
    Other analyses have their saved figures, table and verdict.

    Args:
        path: results.json, or its folder.
        model: The model, if it was written in Python. Its values come from the file.

    Returns:
        A dict of results by name.

    Raises:
        InputError: If the file is missing, damaged or of a later format, or if it needs `model`
            and that is not the one that was fitted.

    Example:
        >>> plan = jw.Experiment.planned(range(2, 31, 2), ["DO"], time_unit="min")
        >>> problem = jw.Problem(jw.models.reaeration(), plan, ["kLa"], noise=jw.noise.Normal(0.1))
        >>> path = jw.save(jw.fit(jw.synthesize(problem, seed=0)), path="fit.json")
        >>> list(jw.load(path)["fit"].estimates.index)
        ['kLa']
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


def _content(file: Path) -> Record:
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


def _results(content: Record, model: Model | None) -> dict[str, Result]:
    fit, views = None, content.get("views", {})
    if "fit" in content:
        problem = problem_from(content, model)
        fit = restore_fit(problem, content["fit"])
    results = LoadedResults()
    for name, saved in content.items():
        if fit is not None and name == "fit":
            results[name] = fit
        elif name not in RESERVED:
            results[name] = _analysis(name, saved, views.get(name), fit)
    return results


def _analysis(name: str, saved: Record, view: Record | None, fit: Fit | None) -> Result:
    """The whole result if its kind can be rebuilt, or else what was saved of it."""
    for entry in REGISTRY.values():
        if fit is not None and entry.restore is not None and entry.result is not None:
            # Files without views tell a result's kind only by its name.
            is_this_kind = view["kind"] == entry.result.__name__ if view else name == entry.name
            if is_this_kind:
                return entry.restore(fit, saved)
    return SavedResult(name, saved, view)
