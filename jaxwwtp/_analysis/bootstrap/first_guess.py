"""Where a refit starts: the estimate under a quadratic approximation of the model.

A good guess leaves the search one solve to confirm it, which halves the cost of a bootstrap.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._common.arrays import Floats
from jaxwwtp._optimize.bijector import Bijector
from jaxwwtp._optimize.refits import Refits

_PROBE = 0.1  # standard errors
_MOST_VALUES = 2**20


@dataclass(frozen=True, eq=False)
class FirstGuess:
    """The model around a fit, in coordinates where the covariance and the noise are unit.

    Attributes:
        axes: (parameters, rank); the optimiser's coordinates for a unit step.
        tangent: (observations, rank).
        quadratic_models: Empty where a second order would not help.
        fallback: A second start for every refit, if the fit is so loose that it may lie on a
            plateau, from which no gradient leads to a sample's optimum.
    """

    bijector: Bijector
    is_gaussian: bool
    centre: Floats
    axes: Floats
    tangent: Floats
    quadratic_models: tuple["_QuadraticModel", ...]
    fallback: Floats | None

    @classmethod
    def around(cls, fit: Fit) -> Self:
        """Expand the model around a fit."""
        objective, directions = fit.linearization.objective, fit.linearization.directions
        axes = (
            directions.determined / objective.bijector.derivative(fit.linearization.theta)[:, None]
        )
        centre, tangent = objective.bijector.position(fit.linearization.theta), directions.influence
        hessian = _second_derivatives(fit, centre, axes)
        known = objective.noise.known["sd"] > 0
        groups = np.zeros_like(objective.noise.group) if known.all() else objective.noise.group
        quadratic_models = tuple(
            _QuadraticModel.of(np.flatnonzero(groups == i), tangent, hessian, bool(known[i]))
            for i in np.unique(groups)
            if hessian is not None
        )
        return cls(
            objective.bijector,
            not objective.noise.non_gaussian().any(),
            centre,
            axes,
            tangent,
            quadratic_models,
            fit.linearization.fallback_start,
        )

    def starts(self, noise: Floats) -> Floats:
        """The guess for each row of `noise`, which is in standard deviations."""
        # As a stack of one-row matrices, so that rounding does not depend on the chunk's size.
        noise = (noise if self.is_gaussian else np.clip(noise, -2, 2))[:, None]
        steps = noise @ self.tangent
        if self.quadratic_models:  # A Gauss-Newton step on the quadratic model.
            is_alone, ridge = len(self.quadratic_models) == 1, 1e-6 * np.eye(steps.shape[2])
            sums = np.sum(
                [s.normal_equations(noise, steps, is_alone) for s in self.quadratic_models], axis=0
            )
            second = np.linalg.solve(sums[..., :-1] + ridge, sums[..., -1:]).mT
            steps += np.where(np.square(second).sum(axis=2, keepdims=True) < 100, second, 0.0)
        steps = (steps @ self.axes.T)[:, 0]
        steps /= np.maximum(1.0, np.abs(steps).max(axis=1, keepdims=True))
        return np.asarray(self.bijector.value(self.centre + steps))


class _QuadraticModel(NamedTuple):
    """The quadratic model of one noise group's observations.

    Attributes:
        basis: Spans all that the model can reach, if that has far fewer dimensions than the
            observations. `tangent` and `hessian` are then in its terms.
    """

    rows: NDArray[np.int_]
    basis: Floats | None
    tangent: Floats
    hessian: Floats
    is_known: bool

    @classmethod
    def of(cls, rows: NDArray[np.int_], tangent: Floats, hessian: Floats, is_known: bool) -> Self:
        tangent, hessian = tangent[rows], hessian[rows]
        columns = np.hstack([tangent, hessian.reshape(rows.size, -1)])
        if 4 * columns.shape[1] > rows.size:
            return cls(rows, None, tangent, hessian, is_known)
        basis = np.linalg.qr(columns)[0]
        return cls(rows, basis, basis.T @ tangent, np.tensordot(basis, hessian, (0, 0)), is_known)

    def normal_equations(self, noise: Floats, first: Floats, is_alone: bool) -> Floats:
        """J'[J, r] at the linear estimates `first`."""
        whole = noise if self.rows.size == noise.shape[2] else noise[..., self.rows]
        noise = whole if self.basis is None else whole @ self.basis
        tangent_change = (first @ self.hessian.reshape(-1, first.shape[2]).T).reshape(
            -1, *self.tangent.shape
        )
        residual = noise - first @ (self.tangent + 0.5 * tangent_change).mT
        jacobian = self.tangent + tangent_change
        products = jacobian.mT @ np.concatenate([jacobian, residual.mT], axis=2)
        if self.is_known or is_alone:
            return np.asarray(products)
        # Each refit weighs the outputs by their own residuals.
        squares = residual @ residual.mT + (whole @ whole.mT - noise @ noise.mT)
        return np.asarray(products / np.maximum(squares / self.rows.size, 0.1))


def _second_derivatives(fit: Fit, centre: Floats, axes: Floats) -> Floats | None:
    """Second derivatives, as differences of the Jacobian: that needs no new compilation."""
    fitted = fit.linearization
    objective = fitted.objective
    size = fit.linearization.observed.size * fitted.rank**2
    nearly_linear = 0 < size <= _MOST_VALUES and np.abs(axes).max() < 0.5
    if (
        not nearly_linear
        or fit.linearization.on_bound.any()
        or not objective.noise.is_least_squares
    ):
        return None
    changes = []
    for axis in axes.T:
        theta = objective.bijector.value(centre + _PROBE * axis)
        _, _, jacobian = Refits(objective).one(fit.linearization.observed, theta)
        jacobian = jacobian * objective.bijector.derivative(theta)
        changes.append(jacobian @ axes / fitted.sd[:, None] - fitted.directions.influence)
    hessian = np.stack(changes, axis=-1) / _PROBE
    return hessian if np.isfinite(hessian).all() else None
