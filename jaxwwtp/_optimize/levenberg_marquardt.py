"""The compiled search for the maximum of the likelihood."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxwwtp._objective.likelihood.arrays import Scatter
from jaxwwtp._objective.likelihood.density import misfit
from jaxwwtp._objective.predictions import Design, Structure, linearize
from jaxwwtp._optimize.bijector import Space
from jaxwwtp._optimize.trust_region import Quadratic, Step, bounded_step

# A search has converged if the optimum is this close, in standard errors.
CONVERGED_OFFSET = 0.01
SMALL_STEP = 0.05  # that may be taken unchecked
_LARGEST_RADIUS = 1.0
_LEAST_EFFECT_KEPT = 0.3  # by a parameter, over one long step


Derived = Callable[[Array], tuple[Array, Array]]  # a quantity and its gradient


class Limits(NamedTuple):
    """When a search stops.

    Attributes:
        tolerance: The offset, in standard errors, at which to stop.
        shortcut: A larger offset at which to stop if the next step is small. That step is then
            taken unchecked, which saves a solve.
    """

    iterations: Any
    tolerance: Any
    shortcut: Any


class Setting(NamedTuple):
    """The arrays that all searches of one problem share."""

    design: Design
    scatter: Scatter
    space: Space
    limits: Limits
    pull: Any = None  # the target and the sd for a derived quantity


class Optimum(NamedTuple):
    """Where a search ended. The misfit is infinite if the model failed at the start.

    Attributes:
        runaway: The estimates that have gone far towards a missing bound, and are still free.
    """

    theta: Any
    misfit: Any
    offset: Any
    converged: Any
    iterations: Any
    runaway: Any


class _Point(NamedTuple):
    theta: Array
    misfit: Array
    model: Quadratic
    misfit_noise: Array
    offset_noise: Array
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


def search(
    structure: Structure,
    setting: Setting,
    observed: Array,
    start: Array,
    derived: Derived | None = None,
) -> tuple[Optimum, Array, Array]:
    """The optimum, and the predictions and Jacobian at the last accepted point."""
    design, scatter, space, limits, _ = setting
    precision = structure.system.precision

    def examine(theta: Array) -> _Point:
        predicted, jacobian = linearize(structure, design, theta)
        value, terms, row_scale, score = misfit(scatter, predicted, observed, precision)
        rows = scatter.fresh_part(terms, jacobian) * row_scale[:, None]
        system = jnp.concatenate([rows, score[:, None]], axis=1)
        if derived is not None:
            # A made-up observation of the derived quantity, which draws it towards a target.
            (target, sd), (actual, slope) = setting.pull, derived(theta)
            system = jnp.vstack([system, jnp.append(slope, target - actual) / sd])
            value += 0.5 * system[-1, -1] ** 2
        system *= jnp.append(space.stretch(theta), 1.0)[None]
        usable = jnp.isfinite(value + jnp.square(system).sum())
        # LAPACK must never see a NaN: its iterations may not end.
        triangle = jnp.linalg.qr(jnp.where(usable, system, 0.0), mode="r")[: theta.size]
        error = precision * jnp.abs(predicted) * row_scale
        return _Point(
            theta,
            jnp.where(usable, value, jnp.inf),
            Quadratic(triangle[:, :-1], triangle[:, -1]),
            error @ jnp.abs(score) + 2.0**-50 * (jnp.abs(value) + score.size),
            jnp.sqrt(jnp.mean(error**2)),
            jnp.linalg.norm(triangle[:, :-1], axis=0) / jnp.abs(row_scale).mean(),
            predicted,
            jacobian,
        )

    def propose(point: _Point, radius: Array) -> tuple[Step, Array]:
        here = space.position(point.theta)
        below = jnp.where(point.theta > space.lower, space.position(space.lower) - here, 0.0)
        above = jnp.where(point.theta < space.upper, space.position(space.upper) - here, 0.0)
        step = bounded_step(point.model, below, above, radius, rank_cutoff(precision))
        # sinh(u + d) by the addition theorem, which keeps every digit of a small step.
        trial = point.theta * jnp.cosh(step.change) + space.stretch(point.theta) * jnp.sinh(
            step.change
        )
        trial = jnp.where(step.change <= below, space.lower, trial)
        trial = jnp.where(step.change >= above, space.upper, trial)
        return step, jnp.clip(trial, space.lower, space.upper)

    def iterate(state: _State) -> _State:
        old, new, first = state.point, examine(state.trial), state.solves == 0
        length = jnp.linalg.norm(state.step.change)
        # A leap onto a plateau can lower the misfit, but no gradient leads back from there.
        faded = (new.effects < _LEAST_EFFECT_KEPT * old.effects) & (
            old.effects > 1e-9 * old.effects.max()
        )
        stranded = faded.any() & (length > 0.1)
        ratio = jnp.where(stranded, -1.0, (old.misfit - new.misfit) / state.step.gain)
        # Near the optimum the misfit drowns in the solver's error, but the gradient does not.
        drowned = (state.step.gain < old.misfit_noise) & ~first
        harmless = new.misfit < old.misfit + 10 * old.misfit_noise
        accept = first | jnp.where(drowned, harmless, ratio > 1e-4)
        radius = jnp.where(ratio > 0.75, jnp.maximum(state.radius, 2 * length), state.radius)
        radius = jnp.where(ratio > 0.25, radius, length * jnp.where(accept, 0.5, 0.25))
        radius = jnp.where(first | (drowned & accept), state.radius, radius)
        point = jax.tree.map(lambda a, b: jnp.where(accept, a, b), new, old)
        step, trial = propose(point, jnp.minimum(radius, _LARGEST_RADIUS))
        # A drowned step that did not bring the optimum closer is kept, but the next is shorter.
        stalled = drowned & ~(accept & (step.offset < state.step.offset))
        radius = jnp.minimum(jnp.where(stalled, 0.25 * length, radius), _LARGEST_RADIUS)
        return _State(point, step, trial, radius, state.stalls + stalled, state.solves + 1)

    def can_cut_short(state: _State) -> Array:
        small = state.step.undamped & (jnp.abs(state.step.change).max() < SMALL_STEP)
        return small & (state.step.offset < limits.shortcut)

    def is_searching(state: _State) -> Array:
        point, step = state.point, state.step
        arrived = step.offset <= jnp.maximum(limits.tolerance, point.offset_noise)
        stuck = (state.stalls >= 6) | (state.radius < 1e-15) | ~jnp.isfinite(point.misfit)
        stop = arrived | can_cut_short(state) | stuck | (state.solves > limits.iterations)
        return (state.solves == 0) | ~stop

    none, zero = jnp.zeros((), int), jnp.zeros(())
    square, flat = jnp.zeros((start.size, start.size)), jnp.zeros_like(start)
    tall = jnp.zeros((observed.size, start.size))
    blank = _Point(
        start, zero, Quadratic(square, flat), zero, zero, flat, jnp.zeros_like(observed), tall
    )
    unset = Step(flat, zero, zero, jnp.array(False), flat)
    final = lax.while_loop(is_searching, iterate, _State(blank, unset, start, zero + 1, none, none))

    point, step, cut_short = final.point, final.step, can_cut_short(final)
    close = step.offset <= jnp.maximum(CONVERGED_OFFSET, 10 * point.offset_noise)
    unbounded = jnp.isinf(jnp.where(point.theta > 0, space.upper, space.lower))
    optimum = Optimum(
        theta=jnp.where(cut_short, final.trial, point.theta),
        misfit=point.misfit,
        offset=step.offset,
        converged=jnp.isfinite(point.misfit) & (close | cut_short),
        iterations=final.solves - 1,
        runaway=unbounded & (jnp.abs(point.theta) > 100 * space.size) & (step.spread > 30),
    )
    return optimum, point.predicted, point.jacobian
