"""A fit's problem, searched again with some quantity held at a value."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._common.arrays import Floats
from jaxwwtp._optimize.levenberg_marquardt import Limits, Setting, search
from jaxwwtp._optimize.refits import Refits

_LIMITS = Limits(iterations=300, tolerance=1e-3, shortcut=0.0)


class Point(NamedTuple):
    """The best that the data allow with a quantity at `value`; `rise` is that of the misfit."""

    value: float
    theta: Floats
    rise: float
    converged: bool


def hold(fit: Fit, held: Mapping[int, float], start: Floats) -> Point:
    """Hold estimates by closing their bounds on them, which needs no new compilation."""
    layout, at, values = fit.problem.spec.layout, list(held), list(held.values())
    lower, upper, start = layout.space.lower.copy(), layout.space.upper.copy(), start.copy()
    lower[at] = upper[at] = start[at] = values
    end = Refits(layout, _LIMITS, space=layout.space._replace(lower=lower, upper=upper)).one(
        fit.linearization.observed, start
    )[0]
    return Point(values[0], end.theta, end.misfit + fit.log_likelihood, bool(end.converged))


def descend(fit: Fit) -> Floats:
    """Where a search from the fit's point ends, with nothing held."""
    return np.asarray(
        Refits(fit.problem.spec.layout, _LIMITS)
        .one(fit.linearization.observed, fit.linearization.theta)[0]
        .theta
    )


class Derived:
    """A function of the estimates, which a penalty draws to a target.

    Wherever the search then ends lies exactly on the quantity's profile, so the penalty need not
    be stiff (Kreutz et al. 2012).
    """

    def __init__(self, function: Callable[[Any], Any]) -> None:
        def with_slope(theta: Any) -> tuple[Any, Any]:
            slope, value = jax.jacfwd(lambda x: (function(x),) * 2, has_aux=True)(theta)
            return value, slope

        self.linearized = jax.jit(with_slope)
        self._search = jax.jit(partial(search, derived=self.linearized), static_argnums=0)

    def draw_to(self, fit: Fit, target: float, sd: float, start: Floats) -> Point:
        """The best point with a penalty of ((value - target) / sd)^2 / 2."""
        layout = fit.problem.spec.layout
        setting = Setting(
            layout.design, layout.scatter, layout.space, _LIMITS, np.array([target, sd])
        )
        end = jax.device_get(
            self._search(layout.structure, setting, fit.linearization.observed, start)[0]
        )
        value = float(self.linearized(end.theta)[0])
        rise = end.misfit - 0.5 * ((value - target) / sd) ** 2 + fit.log_likelihood
        return Point(value, end.theta, rise, bool(end.converged))
