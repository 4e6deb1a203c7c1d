"""Where a refit starts: the estimate under a quadratic approximation of the model.

A good guess leaves the search one solve to confirm it, which halves the cost of a bootstrap.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from jaxwwtp._estimation.coordinates import Space
from jaxwwtp._estimation.fit_result import Fit
from jaxwwtp._estimation.refits import Refits
from jaxwwtp._estimation.scatter import Scatter

Floats = NDArray[np.float64]
_PROBE = 0.1  # standard errors
_MOST_VALUES = 2**20


@dataclass(frozen=True, eq=False)
class FirstGuess:
    """The model around a fit, in coordinates where the covariance and the noise are unit.

    Attributes:
        axes: (parameters, rank); the optimiser's coordinates for a unit step.
        slope: (observations, rank).
        bend: (observations, rank, rank); None where a second order would not help.
        fallback: A second start for every refit, if the fit is so loose that it may lie on a
            plateau, from which no gradient leads to a sample's optimum.
    """

    space: Space
    scatter: Scatter
    centre: Floats
    axes: Floats
    slope: Floats
    bend: Floats | None
    fallback: Floats | None

    @classmethod
    def around(cls, fit: Fit) -> Self:
        """Expand the model around a fit."""
        layout, directions = fit.problem._layout, fit._information.directions
        axes = directions.determined / layout.space.stretch(fit._theta)[:, None]
        centre, slope = layout.space.position(fit._theta), directions.influence
        bend = _bend(fit, centre, axes)
        return cls(layout.space, layout.scatter, centre, axes, slope, bend, fit._fallback)

    def starts(self, noise: Floats) -> Floats:
        """The guess for each row of `noise`, which is in standard deviations."""
        # As a stack of one-row matrices, so that rounding does not depend on the chunk's size.
        noise = (noise if self.scatter.dof is None else np.clip(noise, -2, 2))[:, None]
        steps = noise @ self.slope
        if self.bend is not None:
            second = self._second_order(noise, steps, self.bend)
            steps += np.where(np.square(second).sum(axis=2, keepdims=True) < 100, second, 0.0)
        steps = (steps @ self.axes.T)[:, 0]
        steps /= np.maximum(1.0, np.abs(steps).max(axis=1, keepdims=True))
        return np.asarray(self.space.value(self.centre + steps))

    def _second_order(self, noise: Floats, first: Floats, bend: Floats) -> Floats:
        """A Gauss-Newton step on the quadratic model, from the linear estimate `first`."""
        turned = (first @ bend.reshape(-1, first.shape[2]).T).reshape(-1, *self.slope.shape)
        residual, jacobian = noise - first @ (self.slope + 0.5 * turned).mT, self.slope + turned
        weighted, scatter = jacobian.mT, self.scatter
        if scatter.known.size > 1 and not scatter.known.all():
            # Each refit weighs the outputs by their own residuals.
            squares = np.array([scatter.total(row[0] ** 2) for row in residual])
            variance = np.maximum(squares / np.bincount(scatter.group), 0.1)
            weighted = weighted / np.where(scatter.known > 0, 1.0, variance)[:, None, scatter.group]
        normal = weighted @ jacobian + 1e-6 * np.eye(first.shape[2])
        return np.asarray(np.linalg.solve(normal, weighted @ residual.mT).mT)


def _bend(fit: Fit, centre: Floats, axes: Floats) -> Floats | None:
    """Second derivatives, as differences of the Jacobian: that needs no new compilation."""
    layout, information = fit.problem._layout, fit._information
    size = fit._observed.size * information.rank**2
    nearly_linear = 0 < size <= _MOST_VALUES and np.abs(axes).max() < 0.5
    if not nearly_linear or fit._on_bound.any() or not layout.scatter.is_plain:
        return None
    changes = []
    for axis in axes.T:
        theta = layout.space.value(centre + _PROBE * axis)
        jacobian = Refits(layout).one(fit._observed, theta)[2] * layout.space.stretch(theta)
        changes.append(jacobian @ axes / information.sd[:, None] - information.directions.influence)
    bend = np.stack(changes, axis=-1) / _PROBE
    return bend if np.isfinite(bend).all() else None
