"""`load`: saved results as objects."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from jaxwwtp._analysis.bootstrap.resampling import Resampler
from jaxwwtp._analysis.bootstrap.result import Bootstrap
from jaxwwtp._analysis.fit.fitting import fit_at
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._common.errors import Error, InputError, require_type
from jaxwwtp._common.files import read_bytes
from jaxwwtp._common.result import Result
from jaxwwtp._io.results.folder import INDEX
from jaxwwtp._io.results.outcome import RESERVED, RESULTS_FORMAT
from jaxwwtp._io.results.problem_record import problem_from
from jaxwwtp._io.results.saved_result import SavedResult
from jaxwwtp._model.model import Model
from jaxwwtp._objective.problem import Problem
from jaxwwtp._optimize.levenberg_marquardt import Optimum
from jaxwwtp._optimize.multistart import Searches, best_search
from jaxwwtp._optimize.refits import Refits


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
    if content["format"] != RESULTS_FORMAT:
        raise InputError(
            f"{file.name} has format {content['format']!r}, and this version reads format "
            f"{RESULTS_FORMAT}. Upgrade jaxwwtp."
        )
    return content


def _results(content: dict[str, Any], model: Model | None) -> dict[str, Result]:
    fit, views = None, content.get("views", {})
    if "fit" in content:
        problem = problem_from(content["problem"], content["fit"]["residuals"], model)
        fit = _fit(problem, content["fit"])
    results: dict[str, Result] = {}
    for name, saved in ((k, x) for k, x in content.items() if k not in RESERVED):
        if fit is not None and name == "fit":
            results[name] = fit
        elif fit is not None and views.get(name, {}).get("kind", name.title()) == "Bootstrap":
            results[name] = _bootstrap(fit, saved)
        else:
            results[name] = SavedResult(name, saved, views.get(name))
    return results


def _fit(problem: Problem, saved: dict[str, Any]) -> Fit:
    names, table, settings = problem.spec.names, saved["starts"], saved["settings"]
    theta, starts = (
        np.array([table[name + suffix] for name in names], float).T for suffix in ("", " start")
    )
    misfit = np.nan_to_num(-np.array(table["log_likelihood"], float), nan=np.inf, posinf=np.inf)
    converged, iterations = np.array(table["optimum"]) > 0, np.array(table["iterations"])
    runaway = np.zeros(theta.shape, bool)
    ends = Optimum(theta, misfit, np.where(converged, 0.0, np.inf), converged, iterations, runaway)
    observed, best = np.array(problem.spec.observations.observed, float), best_search(ends)
    here = Refits(problem.spec.layout).one(observed, theta[best])[0]
    ends.offset[best], ends.runaway[best] = here.offset, names.isin(saved.get("runaway", []))
    method = settings["method"] if "seed" in settings else ""
    limit, seed = settings.get("max_iterations", 0), settings.get("seed", 0)
    fit = fit_at(problem, Searches(method, seed, limit, starts, ends), observed)
    fitted = np.array(saved["residuals"]["fitted"], float)
    scale = fit.residuals.groupby("output").fitted.transform(lambda x: x.abs().max()).to_numpy()
    slack = max(10 * problem.spec.solver.rtol, 1e-6) * scale
    if not (np.abs(fit.linearization.predicted - fitted) <= slack).all():
        raise InputError(
            f'The model "{problem.model.name}" does not give the saved curves, so it is not the '
            "one that was fitted. Pass that one as `model`."
        )
    return fit


def _bootstrap(fit: Fit, saved: dict[str, Any]) -> Bootstrap:
    settings, names, kept = saved["settings"], fit.problem.spec.names, saved["sample_numbers"]
    count = len(kept) + saved["failed"]
    theta, runaway = np.full((count, names.size), np.nan), np.zeros((count, names.size), bool)
    for j, name in enumerate(names):
        theta[kept, j] = np.array(saved["samples"][name], float)
        runaway[saved.get("runaway", {}).get(name, []), j] = True
    unknown, converged = np.full(count, np.nan), np.isin(np.arange(count), kept)
    ends = Optimum(theta, unknown, unknown, converged, np.zeros(count, int), runaway)
    resampler = Resampler.around(fit, settings["method"], settings["seed"], settings.get("block"))
    return Bootstrap(fit, settings["method"], resampler, ends, settings.get("block"))
