"""A fit's problem, searched again with some quantity held at a value."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._common.arrays import AnyArray, Floats
from jaxwwtp._objective.flat import FlatObjective
from jaxwwtp._optimize.bijector import Bijector
from jaxwwtp._optimize.levenberg_marquardt import Limits, Optimum, search
from jaxwwtp._optimize.protocol import GaussNewton
from jaxwwtp._optimize.refits import Refits

_LIMITS = Limits(iterations=300, tolerance=1e-3, shortcut=0.0)


class Point(NamedTuple):
    """The best that the data allow with a quantity at `value`.

    Attributes:
        rise: How far the negative log-likelihood lies above its value at the fit.
    """

    value: float
    theta: Floats
    rise: float
    converged: bool


def fit_with_fixed(fit: Fit, held: Mapping[int, float], start: Floats) -> Point:
    """Refit with some estimates fixed. Setting both their bounds avoids a new compilation."""
    fitted, at, values = fit.linearization, list(held), list(held.values())
    lower, upper, start = fitted.bijector.lower.copy(), fitted.bijector.upper.copy(), start.copy()
    lower[at] = upper[at] = start[at] = values
    end = Refits(fitted.objective.with_bounds(lower, upper), _LIMITS).one(fitted.observed, start)[0]
    rise = float(end.negative_log_likelihood) + fit.log_likelihood
    return Point(values[0], np.asarray(end.theta), rise, bool(end.converged))


def local_minimum(fit: Fit) -> Floats:
    """Where a search from the fit's point ends, with nothing held."""
    fitted = fit.linearization
    return np.asarray(Refits(fitted.objective, _LIMITS).one(fitted.observed, fitted.theta)[0].theta)


@dataclass(frozen=True)
class _Penalized:
    """An objective with a pseudo-observation `target` of a derived quantity, which has an `sd`."""

    objective: FlatObjective
    linearized: Callable[[Array], tuple[Array, Array]]
    target: Array
    sd: Array

    @property
    def bijector(self) -> Bijector:
        return self.objective.bijector

    @property
    def precision(self) -> float:
        return self.objective.precision

    @property
    def observed(self) -> AnyArray:
        return self.objective.observed

    def gauss_newton(self, theta: Array) -> GaussNewton:
        local, (actual, gradient) = self.objective.gauss_newton(theta), self.linearized(theta)
        row = jnp.append(gradient, self.target - actual) / self.sd
        value = local.value + 0.5 * row[-1] ** 2
        return local._replace(value=value, system=jnp.vstack([local.system, row]))


class Derived:
    """A function of the estimates, which a quadratic penalty holds near a target.

    Wherever the search then ends lies exactly on the quantity's profile, so the penalty need not
    be stiff (Kreutz et al. 2012).
    """

    def __init__(self, function: Callable[[Array], Array]) -> None:
        def with_gradient(theta: Array) -> tuple[Array, Array]:
            gradient, value = jax.jacfwd(lambda x: (function(x),) * 2, has_aux=True)(theta)
            return value, gradient

        def penalized(objective: FlatObjective, target: Array, sd: Array, start: Array) -> Optimum:
            return search(_Penalized(objective, self.linearized, target, sd), _LIMITS, start)[0]

        self.linearized, self._search = jax.jit(with_gradient), jax.jit(penalized)

    def penalized_fit(self, fit: Fit, target: float, sd: float, start: Floats) -> Point:
        """The best point with a penalty of ((value - target) / sd)^2 / 2."""
        objective = fit.linearization.objective
        end = jax.device_get(self._search(objective, np.float64(target), np.float64(sd), start))
        value = float(self.linearized(end.theta)[0])
        rise = end.negative_log_likelihood - 0.5 * ((value - target) / sd) ** 2 + fit.log_likelihood
        return Point(value, end.theta, rise, bool(end.converged))
