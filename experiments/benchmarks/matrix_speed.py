"""A model compiled from its matrix beside the same equations written by hand."""

from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

import jaxwwtp as jw
from jaxwwtp.kinetics import monod

from timing import Row, best_times, ratio

NAMES = ("Y_AOO", "mu_AOO", "Ks_AOO", "Ko_AOO")
TIMES, BATCH = np.arange(121) / 1440, 100


def by_hand(t: Any, x: Any, p: Any) -> dict[str, Any]:
    """Two-step nitrification (Sin & Gernaey 2016)."""
    aoo = p["mu_AOO"] * monod(x["NH4"], p["Ks_AOO"]) * monod(x["O2"], p["Ko_AOO"]) * x["X_AOO"]
    noo = p["mu_NOO"] * monod(x["NO2"], p["Ks_NOO"]) * monod(x["O2"], p["Ko_NOO"]) * x["X_NOO"]
    aoo_decay, noo_decay = p["b_AOO"] * x["X_AOO"], p["b_NOO"] * x["X_NOO"]
    uptake = (3.43 / p["Y_AOO"] - 1) * aoo + (1.14 / p["Y_NOO"] - 1) * noo + aoo_decay + noo_decay
    return {
        "NH4": -aoo / p["Y_AOO"],
        "NO2": aoo / p["Y_AOO"] - noo / p["Y_NOO"],
        "NO3": noo / p["Y_NOO"],
        "O2": p["kLa"] * (p["SO_sat"] - x["O2"]) - uptake,
        "X_AOO": aoo - aoo_decay,
        "X_NOO": noo - noo_decay,
    }


def workload(model: jw.Model, transform: Callable[..., Any]) -> Callable[[], Any]:
    """A batch of solves, or of their derivatives, as one compiled call."""

    def oxygen(values: Any) -> Any:
        return jw.solve(model, TIMES, dict(zip(NAMES, values, strict=True)))["O2"]

    points = np.array([0.15, 1.5, 0.5, 0.7]) * np.linspace(0.9, 1.1, BATCH)[:, None]
    compiled = jax.jit(lambda points: jax.lax.map(transform(oxygen), points))
    return lambda: np.asarray(compiled(points))


def rows() -> Iterator[Row]:
    """For a solve and for a Jacobian."""
    matrix = jw.models.nitrification()
    models = (matrix, jw.Model(by_hand, matrix.states, matrix.parameters))
    for task, transform in (("solve", lambda f: f), ("Jacobian", jax.jacfwd)):
        runs = [workload(model, transform) for model in models]
        np.testing.assert_allclose(*(run() for run in runs), rtol=1e-6, atol=1e-6)
        ours, theirs = best_times(dict(zip("ab", runs, strict=True)), 50).values()
        yield ratio(f"One {task}: from a matrix / written by hand", ours / BATCH, theirs / BATCH)
