"""One profile, followed outwards in steps that adapt to its slope."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy import stats
from scipy.interpolate import PchipInterpolator

from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.intervals.constrained import Derived, Point, fit_with_fixed
from jaxwwtp._analysis.intervals.small_sample import SmallSampleCorrection, small_sample_correction
from jaxwwtp._common.arrays import Floats

_STEPS_TO_THRESHOLD = 7  # if the profile is straight
_MOST_STEPS = 150
_FARTHEST = 1e7  # times the quantity's size
BETTER = -1e-3  # a fall in the negative log-likelihood that counts as a better optimum
End = Literal["crossed", "bound", "flat", "failed", "better"]


@dataclass(frozen=True, eq=False)
class Quantity:
    """What is profiled. Steps are taken in asinh(value / scale).

    Attributes:
        solve: The best point near a target, given a start and the expected standard error there.
        tangent: How the estimates change with the quantity at the optimum.
    """

    value: float
    stderr: float
    scale: float
    bounds: tuple[float, float]
    correction: SmallSampleCorrection
    tangent: Floats
    solve: Callable[[float, Floats, float], Point]


def quantity(fit: Fit, what: int | Derived) -> Quantity:
    """The estimate at a position, or a derived quantity."""
    bijector, information = fit.linearization.bijector, fit.linearization
    if isinstance(what, Derived):
        value, gradient = (np.asarray(x) for x in what.linearized(fit.linearization.theta))
    else:
        value, gradient = fit.linearization.theta[what], np.eye(fit.linearization.theta.size)[what]
    stderr = float(np.sqrt(information.directions.variance(gradient)))
    root = information.directions.determined
    tangent = root @ (gradient @ root) / stderr**2 if 0 < stderr < np.inf else 0 * gradient
    correction = small_sample_correction(fit, gradient)
    if isinstance(what, Derived):
        scale = float(abs(value)) * 1e-2 or (stderr if 0 < stderr < np.inf else 1.0)
        scale = max(scale, min(stderr, float(abs(value))))

        def solve_penalized(target: float, start: Floats, error: float) -> Point:
            return what.penalized_fit(fit, target, 0.03 * error, start)

        return Quantity(
            float(value), stderr, scale, (-np.inf, np.inf), correction, tangent, solve_penalized
        )

    def solve(target: float, start: Floats, _: float) -> Point:
        return fit_with_fixed(fit, {what: target}, start)

    bounds = (bijector.lower[what], bijector.upper[what])
    return Quantity(float(value), stderr, bijector.scale[what], bounds, correction, tangent, solve)


class Branch(NamedTuple):
    """One side of a profile, from the optimum outwards, and why it ends."""

    points: list[Point]
    tau: list[float]
    end: End

    def crossing(self, threshold: float, scale: float) -> float | None:
        """Where the profile last rises through a threshold; None if it ends below it."""
        tau, u = np.array(self.tau), np.arcsinh([point.value / scale for point in self.points])
        if tau[-1] < threshold:
            return None
        last = np.flatnonzero(tau < threshold)[-1]
        first = last
        while first > 0 and tau[first - 1] < tau[first]:
            first -= 1
        end = last + 2
        while end < tau.size and tau[end] > tau[end - 1]:
            end += 1
        return float(scale * np.sinh(PchipInterpolator(tau[first:end], u[first:end])(threshold)))


class Trace(NamedTuple):
    """Both sides of one profile."""

    quantity: Quantity
    down: Branch
    up: Branch

    def interval(self, level: float) -> list[float]:
        """The two ends; infinite where the data set none."""
        limit = threshold(level, self.quantity.correction.dof)
        ends = [branch.crossing(limit, self.quantity.scale) for branch in (self.down, self.up)]
        return [
            x if x is not None else open_end
            for x, open_end in zip(ends, (-np.inf, np.inf), strict=True)
        ]


def threshold(level: float, dof: float) -> float:
    """The profile t at which an interval ends."""
    return float(stats.t.isf((1 - level) / 2, dof))


def trace_branch(fit: Fit, q: Quantity, side: int, level: float) -> Branch:
    """Follow a profile downwards (side -1) or upwards (+1) until it passes the `level`."""
    bijector, reach = fit.linearization.bijector, threshold(level, q.correction.dof)
    tau_step = threshold(0.99, max(q.correction.dof, 5)) / _STEPS_TO_THRESHOLD
    bound = q.bounds[side > 0]
    fallback = fit.linearization.fallback_start
    points, tau = [Point(q.value, fit.linearization.theta, 0.0, True)], [0.0]
    # The predictor step: how the estimates' coordinates change with the quantity's.
    direction = (
        q.tangent * np.hypot(q.value, q.scale) / bijector.derivative(fit.linearization.theta)
    )
    step = min(tau_step * q.stderr / np.hypot(q.value, q.scale), 0.5)
    shortest, farthest = 1e-4 * step, _FARTHEST * max(abs(q.value), q.scale)
    for _ in range(_MOST_STEPS):
        last = points[-1]
        if tau[-1] >= reach or last.value == bound or abs(last.value) > farthest:
            end: End = "crossed" if tau[-1] >= reach else "bound" if last.value == bound else "flat"
            return _refined(q, Branch(points, tau, end))
        here = np.arcsinh(last.value / q.scale)
        target = float(np.clip(q.scale * np.sinh(here + side * step), *q.bounds))
        moved = np.arcsinh(target / q.scale) - here
        error = abs(target - last.value) / tau_step
        guess = bijector.value(bijector.position(last.theta) + np.clip(direction * moved, -2, 2))
        point = q.solve(target, guess, error)
        if not point.converged or q.correction.t(point.rise) > tau[-1] + 2 * tau_step:
            # The guess may have led to another local optimum.
            point = min(point, q.solve(target, last.theta, error), key=_converged_and_lowest_first)
        if fallback is not None:
            point = min(point, q.solve(target, fallback, error), key=_converged_and_lowest_first)
        if point.converged and point.rise < BETTER:
            return Branch([*points, point], [*tau, 0.0], "better")
        new = float(q.correction.t(point.rise)) if point.converged else np.inf
        aim = max(tau_step, 0.25 * tau[-1])
        if new > tau[-1] + 2.5 * aim and step > shortest:
            step = min(step, abs(moved)) / 3
            continue
        if not point.converged:
            break
        reached = np.arcsinh(point.value / q.scale) - here
        if reached / moved < 0.01:  # The parameters' bounds keep a derived quantity from moving.
            return Branch(points, tau, "bound")
        direction = (bijector.position(point.theta) - bijector.position(last.theta)) / reached
        step = min(step * np.clip(aim / max(new - tau[-1], 1e-9), 0.4, 2.0), 1.5)
        points.append(point)
        tau.append(new)
    return Branch(points, tau, "failed")


def _converged_and_lowest_first(point: Point) -> tuple[bool, float]:
    return not point.converged, point.rise


def _refined(q: Quantity, branch: Branch) -> Branch:
    """With a further point where the 95% interval ends, so that this end is not interpolated."""
    if (target := branch.crossing(threshold(0.95, q.correction.dof), q.scale)) is None:
        return branch
    distances = [abs(point.value - q.value) for point in branch.points]
    at = int(np.searchsorted(distances, abs(target - q.value)))
    point = q.solve(target, branch.points[at - 1].theta, abs(target - q.value) / 2)
    new = float(q.correction.t(point.rise))
    if (
        point.converged
        and at < len(distances)
        and branch.tau[at - 1] + 1e-4 < new < branch.tau[at] - 1e-4
    ):
        branch.points.insert(at, point)
        branch.tau.insert(at, new)
    return branch
