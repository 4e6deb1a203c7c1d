"""The Gaussian likelihood, with each unknown standard deviation at its best value."""

from typing import Any, NamedTuple

import numpy as np

from jaxwwtp._simulation.inputs import array_module


class Scatter(NamedTuple):
    """The noise model as arrays."""

    group: Any  # (observations,) which standard deviation applies
    known: Any  # (groups,) the standard deviation, or 0 where it is unknown
    root_weight: Any  # (observations,)
    power: Any  # (observations,), or None where it is 0 throughout

    def total(self, values: Any) -> Any:
        """The sum of `values` in each group."""
        xp = array_module(values, self)
        if xp is np:
            return np.bincount(self.group, values, self.known.size)
        members = self.group[None] == xp.arange(self.known.size)[:, None]
        return xp.where(members, values[None], 0.0).sum(axis=1)

    def shape(self, predicted: Any, observed: Any) -> tuple[Any, Any]:
        """Each observation's sd relative to its group's, and the log's slope in the prediction."""
        if self.power is None:
            return 1 / self.root_weight, 0.0
        xp = array_module(predicted, observed, self)
        # A floor, or one prediction of zero would have infinite weight.
        mean_square = (self.total(observed**2) / self.total(xp.ones_like(observed)))[self.group]
        square = predicted**2 + 1e-12 * mean_square + 1e-200
        return square ** (self.power / 2) / self.root_weight, self.power * predicted / square


class Misfit(NamedTuple):
    """The negative log-likelihood, in the form that a Gauss-Newton step needs.

    With A the Jacobian's rows times `row_scale`, the gradient is -A' `score` and the expected
    Hessian A'A.
    """

    value: Any
    row_scale: Any
    score: Any


def misfit(scatter: Scatter, predicted: Any, observed: Any, precision: float) -> Misfit:
    """The misfit of predictions that are accurate to a relative `precision`."""
    xp = array_module(predicted, observed, scatter)
    shape, slope = scatter.shape(predicted, observed)
    residual = (observed - predicted) / shape
    count = scatter.total(xp.ones_like(observed))
    # Residuals below the solver's error mean nothing, and exact data must not divide by zero.
    size = observed if scatter.power is None else predicted
    floor = scatter.total((precision * size / shape) ** 2)
    squares = scatter.total(residual**2) + floor + 1e-200
    variance = xp.where(scatter.known > 0, scatter.known**2, squares / count)
    value = 0.5 * (squares / variance + count * xp.log(2 * np.pi * variance)).sum()
    group_sd = xp.sqrt(variance)[scatter.group]
    z, sd = residual / group_sd, group_sd * shape
    if scatter.power is None:
        return Misfit(value + xp.log(shape).sum(), 1 / sd, z)
    row_scale = xp.sqrt(1 / sd**2 + 2 * slope**2)
    score = (z / sd + slope * (z**2 - 1)) / row_scale
    return Misfit(value + xp.log(shape).sum(), row_scale, score)
