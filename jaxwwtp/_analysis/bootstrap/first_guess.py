"""Where a refit starts: the estimate under a quadratic approximation of the model.

A good guess leaves the search one solve to confirm it, which halves the cost of a bootstrap.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._common.arrays import Floats
from jaxwwtp._objective.likelihood.arrays import Scatter
from jaxwwtp._optimize.bijector import Space
from jaxwwtp._optimize.refits import Refits

_PROBE = 0.1  # standard errors
_MOST_VALUES = 2**20


@dataclass(frozen=True, eq=False)
class FirstGuess:
    """The model around a fit, in coordinates where the covariance and the noise are unit.

    Attributes:
        axes: (parameters, rank); the optimiser's coordinates for a unit step.
        slope: (observations, rank).
        surfaces: Empty where a second order would not help.
        fallback: A second start for every refit, if the fit is so loose that it may lie on a
            plateau, from which no gradient leads to a sample's optimum.
    """

    space: Space
    scatter: Scatter
    centre: Floats
    axes: Floats
    slope: Floats
    surfaces: tuple["_Surface", ...]
    fallback: Floats | None

    @classmethod
    def around(cls, fit: Fit) -> Self:
        """Expand the model around a fit."""
        layout, directions = fit.problem.spec.layout, fit.linearization.directions
        axes = directions.determined / layout.space.stretch(fit.linearization.theta)[:, None]
        centre, slope = layout.space.position(fit.linearization.theta), directions.influence
        bend = _bend(fit, centre, axes)
        known = layout.scatter.known > 0
        groups = np.zeros_like(layout.scatter.group) if known.all() else layout.scatter.group
        surfaces = tuple(
            _Surface.of(np.flatnonzero(groups == i), slope, bend, known[i])
            for i in np.unique(groups)
            if bend is not None
        )
        return cls(
            layout.space,
            layout.scatter,
            centre,
            axes,
            slope,
            surfaces,
            fit.linearization.fallback_start,
        )

    def starts(self, noise: Floats) -> Floats:
        """The guess for each row of `noise`, which is in standard deviations."""
        # As a stack of one-row matrices, so that rounding does not depend on the chunk's size.
        noise = (noise if self.scatter.dof is None else np.clip(noise, -2, 2))[:, None]
        steps = noise @ self.slope
        if self.surfaces:  # A Gauss-Newton step on the quadratic model.
            is_alone, ridge = len(self.surfaces) == 1, 1e-6 * np.eye(steps.shape[2])
            sums = np.sum(
                [s.normal_equations(noise, steps, is_alone) for s in self.surfaces], axis=0
            )
            second = np.linalg.solve(sums[..., :-1] + ridge, sums[..., -1:]).mT
            steps += np.where(np.square(second).sum(axis=2, keepdims=True) < 100, second, 0.0)
        steps = (steps @ self.axes.T)[:, 0]
        steps /= np.maximum(1.0, np.abs(steps).max(axis=1, keepdims=True))
        return np.asarray(self.space.value(self.centre + steps))


class _Surface(NamedTuple):
    """The quadratic model of one noise group's observations.

    Attributes:
        basis: Spans all that the model can reach, if that has far fewer dimensions than the
            observations. `slope` and `bend` are then in its terms.
    """

    rows: NDArray[np.int_]
    basis: Floats | None
    slope: Floats
    bend: Floats
    is_known: bool

    @classmethod
    def of(cls, rows: NDArray[np.int_], slope: Floats, bend: Floats, is_known: bool) -> Self:
        slope, bend = slope[rows], bend[rows]
        columns = np.hstack([slope, bend.reshape(rows.size, -1)])
        if 4 * columns.shape[1] > rows.size:
            return cls(rows, None, slope, bend, is_known)
        basis = np.linalg.qr(columns)[0]
        return cls(rows, basis, basis.T @ slope, np.tensordot(basis, bend, (0, 0)), is_known)

    def normal_equations(self, noise: Floats, first: Floats, is_alone: bool) -> Floats:
        """J'[J, r] at the linear estimates `first`."""
        whole = noise if self.rows.size == noise.shape[2] else noise[..., self.rows]
        noise = whole if self.basis is None else whole @ self.basis
        turned = (first @ self.bend.reshape(-1, first.shape[2]).T).reshape(-1, *self.slope.shape)
        residual, jacobian = noise - first @ (self.slope + 0.5 * turned).mT, self.slope + turned
        products = jacobian.mT @ np.concatenate([jacobian, residual.mT], axis=2)
        if self.is_known or is_alone:
            return np.asarray(products)
        # Each refit weighs the outputs by their own residuals.
        squares = residual @ residual.mT + (whole @ whole.mT - noise @ noise.mT)
        return np.asarray(products / np.maximum(squares / self.rows.size, 0.1))


def _bend(fit: Fit, centre: Floats, axes: Floats) -> Floats | None:
    """Second derivatives, as differences of the Jacobian: that needs no new compilation."""
    layout, information = fit.problem.spec.layout, fit.linearization
    size = fit.linearization.observed.size * information.rank**2
    nearly_linear = 0 < size <= _MOST_VALUES and np.abs(axes).max() < 0.5
    if not nearly_linear or fit.linearization.on_bound.any() or not layout.scatter.is_plain:
        return None
    changes = []
    for axis in axes.T:
        theta = layout.space.value(centre + _PROBE * axis)
        jacobian = Refits(layout).one(fit.linearization.observed, theta)[2] * layout.space.stretch(
            theta
        )
        changes.append(jacobian @ axes / information.sd[:, None] - information.directions.influence)
    bend = np.stack(changes, axis=-1) / _PROBE
    return bend if np.isfinite(bend).all() else None
