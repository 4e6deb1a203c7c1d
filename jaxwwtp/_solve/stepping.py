"""The adaptive loop around a diffrax solver.

`diffrax.diffeqsolve` is not used because its run-time checks are host callbacks, which stop XLA
from fusing the loop and from caching it, and because it cannot add a dose between two steps.
"""

from enum import IntEnum
from typing import Any, NamedTuple, Protocol

import diffrax
import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxwwtp._model.solver import Solver
from jaxwwtp._solve.hoisting import hoisted
from jaxwwtp._solve.methods.chebyshev import Memory, Rkc
from jaxwwtp._solve.methods.selection import diffrax_solver

_EPS = 2.0**-52
FIRST_STEP = 1e-3  # of the whole span
LONGEST_STEP = 0.1


class Status(IntEnum):
    """How a solve ended."""

    OK = 0
    NOT_FINITE = 1
    TOO_MANY_STEPS = 2
    NO_STEADY_STATE = 3


class Flow(Protocol):
    """An ODE in segments. The last axis of `y` runs over the states."""

    def start(self, args: Any) -> Array:
        """The initial state."""

    def apply_jump(self, segment: Array, args: Any) -> Array:
        """What is added to `y` as a segment opens."""

    def rate(self, t: Any, y: Array, segment: Array, args: Any) -> Array:
        """dy/dt within a segment."""


class Outcome(NamedTuple):
    """The status of a solve, and the time and state that it reached."""

    status: Any
    time: Array
    state: Array


class _Progress(NamedTuple):
    t: Array
    y: Array
    step: Array
    last_error: Array
    peak: Array
    attempts: Array
    status: Array
    saved: Array
    filled: Array


def _error_ratio(solver: Solver, error: Array, size: Array, peak: Array) -> Array:
    if solver.atol is None:
        # Relative to what each state has reached, so that no choice of units needs tuning.
        atol = 1e-2 * solver.rtol * jnp.maximum(peak, 1e-6 * jnp.max(peak)) + 1e-150
    else:
        atol = jnp.full_like(peak, solver.atol)
    tolerance = solver.rtol * size + jnp.broadcast_to(atol, size.shape)
    return jnp.sqrt(jnp.mean(jnp.square(error / tolerance)))


def span_of(times: Array) -> Array:
    """Where a solve ends: just past the last time, so that a step encloses it."""
    return lax.stop_gradient(times[-1]) * (1 + 4 * _EPS) + 1e-100


def integrate_adaptive(
    flow: Flow, solver: Solver, stops: Array, times: Array, args: Any
) -> tuple[Array, Outcome]:
    """Solve from 0 and return `y` at the sorted `times`, with NaN past a failure.

    Segment i runs from `stops[i]` to the next stop. No step crosses a stop, and a time that falls
    on one sees the state after the jump.
    """
    method = diffrax_solver(solver)
    span = span_of(times)
    ends = jnp.minimum(jnp.append(stops[1:], jnp.inf), span)
    zero, none = jnp.zeros(()), jnp.zeros((), int)
    shape = (initial := flow.start(args)).shape
    rate = hoisted(lambda t, y, segment: flow.rate(t, y, segment, args), zero, initial, none)
    term = diffrax.ODETerm(rate)
    exponent = 1 / (method.error_order(term) or 1)

    def save(now: _Progress, until: Array, dense: Any) -> tuple[Array, Array]:
        def time_at(count: Array) -> Array:
            return lax.dynamic_index_in_dim(times, count, keepdims=False)

        def is_due(state: tuple[Array, Array]) -> Array:
            return (state[1] < times.size) & (time_at(state[1]) < until)

        def store(state: tuple[Array, Array]) -> tuple[Array, Array]:
            saved, count = state
            y = dense.evaluate(time_at(count))
            return lax.dynamic_update_index_in_dim(saved, y, count, 0), count + 1

        return lax.while_loop(is_due, store, (now.saved, now.filled))

    def run_segment(segment: Array, carried: tuple[_Progress, Any]) -> tuple[_Progress, Any]:
        end, (before, learnt) = ends[segment], carried

        def is_running(state: tuple[_Progress, Any]) -> Array:
            return (state[0].t < end) & (state[0].status == Status.OK.value)

        def attempt(state: tuple[_Progress, Any]) -> tuple[_Progress, Any]:
            now, memory = state
            shortest = 64 * _EPS * jnp.maximum(now.t, 1e-12 * span)
            t = jnp.minimum(now.t + jnp.maximum(now.step, shortest), end)
            y, error, dense, new_memory, result = method.step(
                term, now.t, t, now.y, segment, memory, False
            )
            error = jnp.zeros_like(y) if error is None else error
            size = jnp.maximum(jnp.abs(now.y), jnp.abs(y))
            peak = jnp.maximum(now.peak, size.reshape(-1, y.shape[-1]).max(axis=0))
            ratio = lax.stop_gradient(_error_ratio(solver, error, size, peak))
            usable = jnp.isfinite(ratio + peak.sum()) & diffrax.is_okay(result)
            ratio = jnp.where(usable, jnp.maximum(ratio, 1e-10), 1e10)
            # No step is short enough for a switch in the model that wakes a state from zero.
            at_minimum_step = (now.step <= shortest) | (solver.step is not None)
            accept = usable & ((ratio <= 1) | at_minimum_step)

            # PI control (Gustafsson 1991) avoids rejections where stability limits the step.
            log_error = jnp.log(ratio)
            growth = 0.9 * jnp.exp(exponent * (0.2 * now.last_error - 0.85 * log_error))
            step = (t - now.t) * jnp.clip(growth, 0.1, jnp.where(accept, 10.0, 0.9))
            step = jnp.where(accept & (t == end), jnp.maximum(step, now.step), step)

            reached = jnp.where(accept, t, now.t)
            saved, count = save(now, reached, method.interpolation_cls(t0=now.t, t1=t, **dense))
            attempts = now.attempts + jnp.where(accept & (t == end), 0, 1)
            status = jnp.where(attempts > solver.max_steps, Status.TOO_MANY_STEPS.value, 0)
            status = jnp.where(at_minimum_step & ~usable, Status.NOT_FINITE.value, status)
            y, last_error, peak, memory = jax.tree.map(
                lambda new, old: jnp.where(accept, new, old),
                (y, jnp.clip(log_error, -9.0, 0.0), peak, new_memory),
                (now.y, now.last_error, now.peak, memory),
            )
            step = jnp.minimum(step, LONGEST_STEP * span) if solver.step is None else now.step
            return _Progress(
                reached, y, step, last_error, peak, attempts, status, saved, count
            ), memory

        opened = before._replace(y=before.y + flow.apply_jump(segment, args))
        memory = method.init(term, opened.t, end, opened.y, segment)
        memory = Memory(memory.slope, *learnt) if learnt else memory
        after, memory = lax.while_loop(is_running, attempt, (opened, memory))
        return after, (memory.mode, memory.radius) if learnt else ()

    start = _Progress(
        t=zero,
        y=initial,
        step=FIRST_STEP * span if solver.step is None else zero + solver.step,
        last_error=zero,
        peak=jnp.zeros(shape[-1]),
        attempts=none,
        status=none,
        saved=jnp.full((times.size, *shape), jnp.nan),
        filled=none,
    )
    # Finding the fastest mode anew in each of an influent's segments would double the work.
    learnt = (jnp.zeros(shape[-1]), zero) if isinstance(method, Rkc) else ()
    final = lax.fori_loop(0, stops.size, run_segment, (start, learnt))[0]
    return final.saved, Outcome(final.status, final.t, final.y.reshape(-1, shape[-1])[0])
