"""Sobol indices, Morris screening and regression coefficients.

Each method lays out groups of points in the unit cube, and says what to sum over the groups. The
outputs `y` are (groups, points, observations), less their values at the centre of the cube.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from jaxwwtp._analysis.sensitivity.global_indices import Morris, Regression, Sobol
from jaxwwtp._analysis.sensitivity.global_result import GlobalSensitivity
from jaxwwtp._common.arrays import Floats

Sums = dict[str, Floats | int]
_LEVELS = 8


class Method(NamedTuple):
    """A global method.

    Attributes:
        design: From the numbers of groups and of parameters to (groups, points, parameters).
        sums: From the outputs, the points and the parameter values of some groups to their sums.
    """

    default_samples: int
    design: Callable[[int, int, np.random.Generator], Floats]
    sums: Callable[[Floats, Floats, Floats], Sums]
    result: type[GlobalSensitivity]


def _moments(y: Floats) -> Sums:
    return {"count": len(y), "y": y.mean(axis=1).sum(axis=0), "yy": (y**2).mean(axis=1).sum(axis=0)}


def _sobol_design(count: int, size: int, random: np.random.Generator) -> Floats:
    """Two points A and B, then A with one coordinate of B at a time."""
    cube = qmc.Sobol(2 * size, rng=random).random(count)
    a, b = cube[:, None, :size], cube[:, None, size:]
    return np.concatenate([a, b, np.where(np.eye(size, dtype=bool), b, a)], axis=1)


def _sobol_sums(y: Floats, cube: Floats, values: Floats) -> Sums:
    """The sums behind the first-order and total indices."""
    change = y[:, 2:] - y[:, :1]
    return _moments(y[:, :2]) | {
        "change": change.sum(axis=0).T,
        "product": np.einsum("go,gpo->op", y[:, 1], change),
        "square": (change**2).sum(axis=0).T,
    }


def _morris_design(count: int, size: int, random: np.random.Generator) -> Floats:
    """Trajectories that move each coordinate once (Morris 1991), by 3 or 5 of 8 levels.

    The usual step of half the range is blind to an effect that is symmetric over that half.
    """
    draws = random.random((count, 3, size))
    # The levels are mid-quantiles, so that unbounded distributions serve too.
    start = (np.floor(_LEVELS * draws[:, :1]) + 0.5) / _LEVELS
    moved = draws[:, 1:2].argsort(axis=-1) < np.arange(size + 1)[:, None]
    step = np.where(draws[:, 2:] < 0.5, 3, -3) / _LEVELS
    return np.where(moved, (start + step) % 1, start)


def _morris_sums(y: Floats, cube: Floats, values: Floats) -> Sums:
    """The sums of the elementary effects, of their sizes and of their squares."""
    steps = np.diff(cube, axis=1)
    per_step = np.divide(1, steps, out=np.zeros_like(steps), where=steps != 0)
    effects = np.einsum("gsp,gso->gop", per_step, np.diff(y, axis=1))
    powers = {"effect": effects, "size": np.abs(effects), "square": effects**2}
    return _moments(y) | {key: value.sum(axis=0) for key, value in powers.items()}


def _regression_design(count: int, size: int, random: np.random.Generator) -> Floats:
    """One point of a Sobol sequence for each group."""
    return np.asarray(qmc.Sobol(size, rng=random).random(count)[:, None])


def _regression_sums(y: Floats, cube: Floats, values: Floats) -> Sums:
    """The sums that make up the normal equations."""
    x = values[:, 0]
    return _moments(y) | {"x": x.sum(axis=0), "xx": x.T @ x, "xy": x.T @ y[:, 0]}


METHODS = {
    "sobol": Method(4096, _sobol_design, _sobol_sums, Sobol),
    "morris": Method(128, _morris_design, _morris_sums, Morris),
    "regression": Method(1024, _regression_design, _regression_sums, Regression),
}
