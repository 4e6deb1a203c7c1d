"""Many solves side by side on one grid of steps, with the batch on the last axis.

Every operation is elementwise over the lanes, which suits vector units and GPUs alike. A pilot
run chooses the steps for its worst lane and records them. Later runs follow that grid, and report
each lane's largest error, so no lane's result depends on its neighbours.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import NamedTuple

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike
from jaxtyping import Float

from jaxwwtp._model.solver import Solver
from jaxwwtp._solve.hoisting import hoisted
from jaxwwtp._solve.stepping import FIRST_STEP, LONGEST_STEP, segment_ends, span_of
from jaxwwtp._solve.trajectory import Schedule, System

MOST_STEPS = 4096
_PILOT_ERROR = 0.7  # of the tolerance, which leaves room for lanes that the pilot did not have
# Sensitivities get a looser tolerance: a relative error e in them moves a refit by only about e
# standard errors.
_SENSITIVITY_SLACK = 100
_METHOD = diffrax.Tsit5

# Values as (states, lanes), and perhaps sensitivities as (states, varied, lanes).
Dual = list[Array]


class Solved(NamedTuple):
    """The result of lanes.

    Attributes:
        outputs: Values as (times, outputs, lanes), and perhaps sensitivities as (times, outputs,
            varied, lanes), each times the `size` of its value.
        error: Each lane's largest, over the tolerance. Above 1 or NaN, the lane must be redone.
        grid: Where each step ended.
    """

    outputs: Dual
    error: Float[Array, " lanes"]
    grid: Float[Array, " steps"]


class _Progress(NamedTuple):
    t: Array
    y: Dual
    rate: Dual
    step: Array
    steps: Array
    attempts: Array
    peak: Array
    error: Array
    grid: Array
    saved: Dual
    filled: Array


def size(value: ArrayLike) -> Array:
    """What a sensitivity is multiplied by, to share the unit and the tolerance of its state."""
    return jnp.where(jnp.abs(value) > 1e-100, jnp.abs(value), 1.0)


def _lifted(
    function: Callable[..., list[Array]], values: list[Array], varied: tuple[int, ...], lanes: int
) -> Callable[..., Dual]:
    """`function(states, values, *shared)` of scalars, as a function of a Dual and `shared`."""
    axes = [0 if x.ndim else None for x in values]
    free = [values[i] for i in varied]
    directions = [np.eye(len(varied))[:, [j]] * size(x)[None] for j, x in enumerate(free)]

    def lifted(y: Dual, *shared: Array) -> Dual:
        def in_lanes(states: list[Array], free: list[Array]) -> list[Array]:
            def one(states: list[Array], values: list[Array]) -> list[Array]:
                return [jnp.asarray(x, float) for x in function(states, values, *shared)]

            changed = dict(zip(varied, free, strict=True))
            given = [changed.get(i, x) for i, x in enumerate(values)]
            return jax.vmap(one, (0, axes), axis_size=lanes)(states, given)

        states = list(y[0]) if y else []
        if not varied:
            return [jnp.stack(in_lanes(states, []))]
        along = jax.vmap(partial(jax.jvp, in_lanes, (states, free)), out_axes=(None, 0))
        return list(map(jnp.stack, along((list(y[1]) if y else [], directions))))

    return lifted


def _combined(y: Sequence[ArrayLike], weights: Array | list[Array], stages: list[Dual]) -> Dual:
    def combine(start: Array, *parts: Array) -> Array:
        return sum((w * part for w, part in zip(weights, parts, strict=True)), start)

    return list(map(combine, y, *stages))


def _error_ratio(solver: Solver, error: Dual, sizes: Dual, peak: Array) -> Array:
    """As for a single solve, for each lane."""
    floor = 1e-2 * solver.rtol * jnp.maximum(peak, 1e-6 * _most(peak)[None]) + 1e-150
    squares = _total((error[0] / (solver.rtol * sizes[0] + (solver.atol or floor))) ** 2) / len(
        peak
    )
    if len(error) > 1:
        tolerance = solver.rtol * sizes[1] + (solver.atol or floor[:, None])
        of_sensitivities = _total(_total((error[1] / tolerance) ** 2)) / (
            error[1].size // peak.shape[1]
        )
        squares = jnp.maximum(squares, of_sensitivities / _SENSITIVITY_SLACK**2)
    return jnp.sqrt(squares)


# Written out, since XLA does not vectorise a reduction over a leading axis.
def _total(rows: Array) -> Array:
    return reduce(jnp.add, rows)


def _most(rows: Array) -> Array:
    return reduce(jnp.maximum, rows)


def solve_lanes(
    system: System,
    varied: tuple[int, ...],
    values: list[Array],
    schedule: Schedule,
    grid: Array,
    is_pilot: Array,
) -> Solved:
    """One experiment. Each value is a scalar or has one entry for each lane, as `varied` must."""
    equations, (times, inputs, forcing, _) = system.equations, schedule
    (lanes,), tableau = jnp.broadcast_shapes(*(x.shape for x in values)), _METHOD.tableau
    zero, none, span = jnp.zeros(()), jnp.zeros((), int), span_of(times)
    ends = segment_ends(forcing.stops, span)

    def rates(states: list[Array], values: list[Array], t: Array, segment: Array) -> list[Array]:
        p = system.parameters(tuple(values), forcing, forcing.inputs_at(t, segment))
        assert equations.rhs is not None
        found = equations.rhs(t, dict(zip(equations.states, states, strict=True)), p)
        return [found[name] for name in equations.states]

    def outputs(states: list[Array], values: list[Array], at: Array) -> list[Array]:
        x = dict(zip(equations.states, states, strict=True))
        p = system.parameters(tuple(values), forcing, inputs[at])
        return [x[k] if k in x else equations.outputs[k](times[at], x, p) for k in system.outputs]

    lift = partial(_lifted, values=values, varied=varied, lanes=lanes)
    initial = lift(lambda _, values: values[len(equations.parameters) :])([])
    derivative, observe = hoisted(lift(rates), initial, zero, none, keep_above=lanes), lift(outputs)

    def rate(y: Dual, t: Array, segment: Array) -> Dual:
        # Without barriers, XLA computes each stage again wherever it is used.
        return list(lax.optimization_barrier(derivative(lax.optimization_barrier(y), t, segment)))

    def save(now: _Progress, t: Array, until: Array, stages: list[Dual]) -> tuple[Dual, Array]:
        h, unit = t - now.t, jnp.eye(len(stages))
        dense = _METHOD.interpolation_cls(t0=now.t, t1=t, y0=unit[0] * 0, y1=unit[0], k=h * unit)

        def store(state: tuple[Dual, Array]) -> tuple[Dual, Array]:
            saved, at = state
            weights = lax.optimization_barrier(dense.evaluate(times[at]))
            found = lax.optimization_barrier(observe(_combined(now.y, weights, stages), at))
            update = partial(lax.dynamic_update_index_in_dim, index=at, axis=0)
            return list(map(update, saved, found)), at + 1

        def is_due(state: tuple[Dual, Array]) -> Array:
            return (state[1] < times.size) & (times[state[1]] < until)

        return lax.while_loop(is_due, store, (now.saved, now.filled))

    def attempt(segment: Array, now: _Progress) -> _Progress:
        planned = jnp.where(is_pilot, now.t + now.step, now.grid[now.steps])
        t, stages = jnp.minimum(planned, ends[segment]), [now.rate]
        h = t - now.t
        for row, c in zip(tableau.a_lower, tableau.c, strict=True):
            y = lax.optimization_barrier(_combined(now.y, [h * a for a in row], stages))
            stages.append(rate(y, now.t + c * h, segment))
        error = _combined([0.0] * len(y), [h * b for b in tableau.b_error], stages)
        sizes = [jnp.maximum(abs(a), abs(b)) for a, b in zip(now.y, y, strict=True)]
        peak = now.peak
        if system.solver.atol is None:
            peak = reduce(jnp.maximum, jnp.unstack(sizes[1], axis=1) if varied else (), peak)
            peak = jnp.maximum(peak, sizes[0])
        ratio = lax.optimization_barrier(_error_ratio(system.solver, error, sizes, peak))
        step, is_small = _next_step(h, ratio)
        accept = is_small | ~is_pilot
        step = jnp.where(accept & (t == ends[segment]), jnp.maximum(step, now.step), step)
        saved = save(now, t, reached := jnp.where(accept, t, now.t), stages)
        y, dydt, peak, worst = jax.tree.map(
            partial(jnp.where, accept),
            (y, stages[-1], peak, jnp.maximum(now.error, ratio)),
            (now.y, now.rate, now.peak, now.error),
        )
        grid = lax.dynamic_update_index_in_dim(now.grid, t, now.steps, 0)
        step = jnp.minimum(step, LONGEST_STEP * span)
        counts = (now.steps + accept, now.attempts + 1)
        return _Progress(reached, y, dydt, step, *counts, peak, worst, grid, *saved)

    def run_segment(segment: Array, before: _Progress) -> _Progress:
        def is_running(now: _Progress) -> Array:
            return (now.t < ends[segment]) & (now.attempts < MOST_STEPS)

        y = [before.y[0] + system.apply_jump(segment, ((), forcing))[:, None], *before.y[1:]]
        opened = before._replace(y=y, rate=rate(y, before.t, segment))
        return lax.while_loop(is_running, partial(attempt, segment), opened)

    blank = [jnp.zeros((times.size, *x.shape)) for x in jax.eval_shape(observe, initial, none)]
    records = (jnp.zeros_like(initial[0]), jnp.zeros(lanes), grid, blank, none)
    start = _Progress(zero, initial, initial, FIRST_STEP * span, none, none, *records)
    final = lax.fori_loop(0, forcing.stops.size, run_segment, start)
    error = jnp.where(final.filled == times.size, final.error, jnp.nan)
    return Solved(final.saved, error, final.grid)


def _next_step(step: Array, ratio: Array) -> tuple[Array, Array]:
    """The pilot's next step, and whether its last was small enough for every lane."""
    has_failed = ~jnp.isfinite(ratio)  # A few lanes that fail must not bring it to a halt.
    worst = jnp.where(has_failed, 0.0, ratio).max() / _PILOT_ERROR + 1e-10
    worst = jnp.where(has_failed.mean() > 0.25, 1e10, worst)
    return step * jnp.clip(0.9 * worst**-0.2, 0.1, 5.0), worst <= 1
