"""The compiled search for the maximum of the likelihood."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxwwtp._optimize.protocol import LeastSquares
from jaxwwtp._optimize.trust_region import Quadratic, Step, bounded_step

# A search has converged if the optimum is this close, in standard errors.
CONVERGED_OFFSET = 0.01
SMALL_STEP = 0.05  # that may be taken unchecked
_LARGEST_RADIUS = 1.0
_LEAST_EFFECT_KEPT = 0.3  # by a parameter, over one long step


class Limits(NamedTuple):
    """When a search stops.

    Attributes:
        tolerance: The offset, in standard errors, at which to stop.
        shortcut: A larger offset at which to stop if the next step is small. That step is then
            taken unchecked, which saves a solve.
    """

    iterations: int
    tolerance: float
    shortcut: float


FIT_LIMITS = Limits(iterations=2000, tolerance=1e-8, shortcut=0.0)


class Optimum(NamedTuple):
    """Where a search ended, or with a leading axis where several did.

    Checkpoints store the fields in this order.

    Attributes:
        negative_log_likelihood: Infinite if the model failed at the start.
        offset: How far the optimum still is, in standard errors.
        runaway: The estimates that have gone far towards a missing bound, and are still free.
    """

    theta: np.ndarray
    negative_log_likelihood: np.ndarray
    offset: np.ndarray
    converged: np.ndarray
    iterations: np.ndarray
    runaway: np.ndarray


# Inside compiled code the same fields hold JAX's arrays.
traced_optimum: Callable[..., Optimum] = Optimum


class _Point(NamedTuple):
    theta: Array
    value: Array
    model: Quadratic
    value_error: Array
    offset_error: Array
    effects: Array
    predicted: Array
    jacobian: Array


class _State(NamedTuple):
    point: _Point
    step: Step
    trial: Array
    radius: Array
    stalls: Array
    solves: Array


def rank_cutoff(precision: float) -> float:
    """Below this, a singular value of the column-scaled Jacobian is numerical error."""
    return min(max(100 * precision, 1e-11), 1e-6)


def search(objective: LeastSquares, limits: Limits, start: Array) -> tuple[Optimum, Array, Array]:
    """The optimum, and the predictions and Jacobian at the last accepted point."""
    bijector, precision = objective.bijector, objective.precision

    def examine(theta: Array) -> _Point:
        local = objective.gauss_newton(theta)
        system = local.system * jnp.append(bijector.derivative(theta), 1.0)[None]
        usable = jnp.isfinite(local.value + jnp.square(system).sum())
        # LAPACK must never see a NaN: its iterations may not end.
        system = jnp.where(usable, system, 0.0)
        missing = max(theta.size - len(system), 0)  # There may be fewer points than estimates.
        triangle = jnp.linalg.qr(jnp.pad(system, [(0, missing), (0, 0)]), mode="r")[: theta.size]
        return _Point(
            theta,
            jnp.where(usable, local.value, jnp.inf),
            Quadratic(triangle[:, :-1], triangle[:, -1]),
            local.value_error,
            local.score_error,
            jnp.linalg.norm(triangle[:, :-1], axis=0) / local.mean_weight,
            local.predicted,
            local.jacobian,
        )

    def propose(point: _Point, radius: Array) -> tuple[Step, Array]:
        here = bijector.position(point.theta)
        below = jnp.where(
            point.theta > bijector.lower, bijector.position(bijector.lower) - here, 0.0
        )
        above = jnp.where(
            point.theta < bijector.upper, bijector.position(bijector.upper) - here, 0.0
        )
        step = bounded_step(point.model, below, above, radius, rank_cutoff(precision))
        trial = bijector.step(point.theta, step.change)
        trial = jnp.where(step.change <= below, bijector.lower, trial)
        trial = jnp.where(step.change >= above, bijector.upper, trial)
        return step, jnp.clip(trial, bijector.lower, bijector.upper)

    def iterate(state: _State) -> _State:
        old, new, first = state.point, examine(state.trial), state.solves == 0
        length = jnp.linalg.norm(state.step.change)
        # A leap onto a plateau can lower the value, but no gradient leads back from there.
        weakened = (new.effects < _LEAST_EFFECT_KEPT * old.effects) & (
            old.effects > 1e-9 * old.effects.max()
        )
        lost_sensitivity = weakened.any() & (length > 0.1)
        ratio = jnp.where(lost_sensitivity, -1.0, (old.value - new.value) / state.step.gain)
        # Near the optimum the gain is smaller than the solver's error, but the gradient is not.
        below_solver_noise = (state.step.gain < old.value_error) & ~first
        harmless = new.value < old.value + 10 * old.value_error
        accept = first | jnp.where(below_solver_noise, harmless, ratio > 1e-4)
        radius = jnp.where(ratio > 0.75, jnp.maximum(state.radius, 2 * length), state.radius)
        radius = jnp.where(ratio > 0.25, radius, length * jnp.where(accept, 0.5, 0.25))
        radius = jnp.where(first | (below_solver_noise & accept), state.radius, radius)
        point = jax.tree.map(lambda a, b: jnp.where(accept, a, b), new, old)
        step, trial = propose(point, jnp.minimum(radius, _LARGEST_RADIUS))
        # Such a step that did not bring the optimum closer is kept, but the next is shorter.
        stalled = below_solver_noise & ~(accept & (step.offset < state.step.offset))
        radius = jnp.minimum(jnp.where(stalled, 0.25 * length, radius), _LARGEST_RADIUS)
        return _State(point, step, trial, radius, state.stalls + stalled, state.solves + 1)

    def can_cut_short(state: _State) -> Array:
        small = state.step.undamped & (jnp.abs(state.step.change).max() < SMALL_STEP)
        return small & (state.step.offset < limits.shortcut)

    def is_searching(state: _State) -> Array:
        point, step = state.point, state.step
        arrived = step.offset <= jnp.maximum(limits.tolerance, point.offset_error)
        stuck = (state.stalls >= 6) | (state.radius < 1e-15) | ~jnp.isfinite(point.value)
        stop = arrived | can_cut_short(state) | stuck | (state.solves > limits.iterations)
        return (state.solves == 0) | ~stop

    observed = objective.observed
    none, zero = jnp.zeros((), int), jnp.zeros(())
    square, flat = jnp.zeros((start.size, start.size)), jnp.zeros_like(start)
    tall = jnp.zeros((observed.size, start.size))
    blank = _Point(
        start, zero, Quadratic(square, flat), zero, zero, flat, jnp.zeros_like(observed), tall
    )
    unset = Step(flat, zero, zero, jnp.array(False), flat)
    final = lax.while_loop(is_searching, iterate, _State(blank, unset, start, zero + 1, none, none))

    point, step, cut_short = final.point, final.step, can_cut_short(final)
    close = step.offset <= jnp.maximum(CONVERGED_OFFSET, 10 * point.offset_error)
    unbounded = jnp.isinf(jnp.where(point.theta > 0, bijector.upper, bijector.lower))
    optimum = traced_optimum(
        theta=jnp.where(cut_short, final.trial, point.theta),
        negative_log_likelihood=point.value,
        offset=step.offset,
        converged=jnp.isfinite(point.value) & (close | cut_short),
        iterations=final.solves - 1,
        runaway=unbounded & (jnp.abs(point.theta) > 100 * bijector.size) & (step.spread > 30),
    )
    return optimum, point.predicted, point.jacobian
