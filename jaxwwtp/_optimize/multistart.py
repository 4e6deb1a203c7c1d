"""Starts spread over the bounds, and the distinct optima that they lead to."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from jaxwwtp._common.arrays import Floats
from jaxwwtp._model.parameter import Parameter
from jaxwwtp._optimize.levenberg_marquardt import Optimum


class Searches(NamedTuple):
    """How a fit was found: each start and where it led. `method` is empty for a given point."""

    method: str
    seed: int
    max_iterations: int
    starts: Floats
    ends: Optimum

    @property
    def best(self) -> Optimum:
        """The end of the best search."""
        index = best_search(self.ends)
        return Optimum(*(column[index] for column in self.ends))


def spread_starts(given: Sequence[Parameter], count: int, seed: int) -> Floats:
    """The given start, then a Latin hypercube."""
    first = np.array([[parameter.value for parameter in given]])
    if count == 1:
        return first
    cube = scipy.stats.qmc.LatinHypercube(len(given), rng=seed).random(count - 1)
    spread = [_spread(parameter, cube[:, i]) for i, parameter in enumerate(given)]
    return np.vstack([first, np.column_stack(spread)])


def _spread(start: Parameter, fractions: Floats) -> Floats:
    value, low, high = start.value, start.lower, start.upper
    if high <= 0:
        return -_spread(Parameter(-value, -high, -low), fractions)
    if low >= 0 and value > 0:
        low, high = low or value / 10, high if np.isfinite(high) else value * 10
        return np.clip(low * (high / low) ** fractions, low, high)
    reach = 2 * abs(value) or 1.0
    low = low if np.isfinite(low) else value - reach
    return low + ((high if np.isfinite(high) else value + reach) - low) * fractions


def best_search(ends: Optimum) -> int:
    """The search with the greatest likelihood; of all but equal ones, one that converged."""
    return int(np.argmin(ends.negative_log_likelihood + 1e-3 * ~ends.converged))


def label_optima(ends: Optimum, stderr: Floats, sizes: Floats) -> NDArray[np.int_]:
    """For each search, which distinct optimum it found, from 1 for the best; 0 if none."""
    labels = np.zeros(len(ends.negative_log_likelihood), int)
    leaders: list[int] = []
    lowest = ends.negative_log_likelihood.min()

    def same(i: int, j: int) -> bool:
        apart, gap = (
            np.abs(ends.theta[i] - ends.theta[j]),
            abs(ends.negative_log_likelihood[i] - ends.negative_log_likelihood[j]),
        )
        # Searches that stop at different places on one inferior plateau found the same thing.
        plateau = gap < 1e-4 and ends.negative_log_likelihood[j] > lowest + 0.01
        return bool(
            (apart <= 1e-5 * sizes).all()
            or (gap < 0.01 and (apart <= 0.1 * stderr).all())
            or plateau
        )

    for i in np.argsort(ends.negative_log_likelihood, kind="stable"):
        if ends.converged[i]:
            labels[i] = next((labels[j] for j in leaders if same(i, j)), len(leaders) + 1)
            if labels[i] > len(leaders):
                leaders.append(i)
    return labels
