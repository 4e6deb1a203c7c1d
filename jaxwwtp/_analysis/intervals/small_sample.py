"""The likelihood ratio, corrected for noise parameters that are estimated too."""

from typing import Any, NamedTuple

import numpy as np

from jaxwwtp._analysis.fit.result import Fit


class Yardstick(NamedTuple):
    """Turns a rise in the misfit into a t statistic on `dof` degrees of freedom.

    With one unknown sd, that is the root of (SSE - SSE_min) / s^2, and so exact for a linear model.

    Attributes:
        shrink: The ratio of the variance that maximum likelihood finds to the true one.
    """

    dof: float
    shrink: float

    def t(self, rise: Any) -> Any:
        """The size of the statistic."""
        ratio = 2 * self.shrink * np.maximum(rise, 0.0)
        return np.sqrt(self.dof * np.expm1(np.minimum(ratio / self.dof, 500)))


def yardstick(fit: Fit, gradient: Any = None) -> Yardstick:
    """For the quantity with this gradient, or else for the fit as a whole."""
    information, scatter = fit.linearization, fit.linearization.scatter
    determined = gradient is not None and 0 < information.directions.variance(gradient) < np.inf
    dof = min(
        information.dof_along(gradient) if determined else fit.linearization.interval_dof, 1e12
    )
    seconds = 0 if scatter.seek_second is None else scatter.seek_second.sum()
    shrink = 1.0 if dof > 1e9 else max(fit.dof - seconds, 1) / fit.linearization.observed.size
    if not determined or scatter.gap is None or not seconds:
        return Yardstick(dof, shrink)
    variance, bias = _effect_of_correlation_times(fit, gradient)
    return Yardstick(
        max(1 / (1 / dof + variance / 2), min(dof, 2.0)), shrink * np.exp(-min(bias, 1.5))
    )


def _effect_of_correlation_times(fit: Fit, gradient: Any) -> tuple[float, float]:
    """What estimating them adds to the variance of a log variance, and takes from its mean.

    A fit absorbs slow noise, so the correlation comes out too low. The bias is the first-order
    difference between maximum likelihood and its restricted form (Harville 1977).
    """
    information, step = fit.linearization, 1e-5
    scatter, terms, directions = information.scatter, information.terms, information.directions
    moved = scatter.terms(
        information.level.second * np.exp(step),
        fit.linearization.predicted,
        fit.linearization.observed,
    )
    widening, carried = np.log(moved.fresh / terms.fresh) / step, (moved.carry - terms.carry) / step
    direction = gradient @ directions.determined
    direction, variance, bias = direction / np.linalg.norm(direction), 0.0, 0.0
    for group in np.flatnonzero(scatter.seek_second):
        rows = np.flatnonzero(scatter.group == group)
        before, fresh = scatter.before[rows], terms.fresh[rows]
        # An unknown sd takes up the common part of the widening.
        own = widening[rows] - widening[rows].mean() * (scatter.known[group] == 0)
        precision = (2 * own**2 + (carried[rows] * terms.shape[before] / fresh) ** 2).sum()
        if not scatter.gap[rows].any() or precision < 1e-12:
            continue
        slopes = directions.influence[rows]
        earlier = (
            fit.linearization.jacobian[before] @ directions.determined / information.group_sd[group]
        )
        growth = 2 * slopes.T @ (own[:, None] * slopes + (carried[rows] / fresh)[:, None] * earlier)
        along = direction @ growth @ direction
        variance, bias = (
            variance + along**2 / precision,
            bias + along * np.trace(growth) / (2 * precision),
        )
    return float(variance), max(float(bias), 0.0)
