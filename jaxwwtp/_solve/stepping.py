"""The adaptive loop around a diffrax solver.

`diffrax.diffeqsolve` is not used because its run-time checks are host callbacks, which stop XLA
from fusing the loop and from caching it, and because it cannot add a dose between two steps.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from typing import NamedTuple, Protocol, TypeVar

import diffrax
import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from jaxwwtp._common.arrays import AnyArray
from jaxwwtp._model.solver import Solver
from jaxwwtp._solve.hoisting import hoisted
from jaxwwtp._solve.methods.chebyshev import Rkc, RkcState, Spectrum
from jaxwwtp._solve.methods.interface import DenseInfo
from jaxwwtp._solve.methods.selection import diffrax_solver

_EPS = 2.0**-52
FIRST_STEP = 1e-3  # of the whole span
LONGEST_STEP = 0.1

Args = TypeVar("Args")
_Args_contra = TypeVar("_Args_contra", contravariant=True)
Scalar = Float[Array, ""]
Index = Int[Array, ""]
# The states, perhaps stacked on their sensitivities along leading axes.
State = Float[Array, "*stack states"]


class Status(IntEnum):
    """How a solve ended."""

    OK = 0
    NOT_FINITE = 1
    TOO_MANY_STEPS = 2
    NO_STEADY_STATE = 3


class Flow(Protocol[_Args_contra]):
    """An ODE in segments, with a pytree of arrays as its `args`."""

    def start(self, args: _Args_contra) -> State:
        """The initial state."""

    def apply_jump(self, segment: Index, args: _Args_contra) -> State:
        """What is added to `y` as a segment opens."""

    def rate(self, t: Scalar, y: State, segment: Index, args: _Args_contra) -> State:
        """dy/dt within a segment."""


class Outcome(NamedTuple):
    """The status of a solve, and the time and state that it reached."""

    status: Index
    time: Scalar
    state: Float[Array, " states"]


class Progress(NamedTuple):
    """How far a solve has come.

    Attributes:
        last_error: The logarithm of the last accepted step's error over its tolerance.
        peak: The largest size that each state has reached.
    """

    t: Scalar
    y: State
    step: Scalar
    last_error: Scalar
    peak: Float[Array, " states"]
    attempts: Index
    status: Index

    def is_short_of(self, end: Scalar) -> Bool[Array, ""]:
        """Whether the solve has yet to reach `end`, and has not failed."""
        return (self.t < end) & (self.status == Status.OK.value)


class Attempt(NamedTuple):
    """One step, accepted or not. `end` and `dense` describe the step that was tried."""

    progress: Progress
    method_state: object
    accepted: Bool[Array, ""]
    end: Scalar
    dense: DenseInfo


def error_ratio(solver: Solver, error: State, size: State, peak: Array) -> Scalar:
    """The root mean square of a step's error over its tolerance."""
    if solver.atol is None:
        # Relative to what each state has reached, so that no choice of units needs tuning.
        atol = 1e-2 * solver.rtol * jnp.maximum(peak, 1e-6 * jnp.max(peak)) + 1e-150
    else:
        atol = jnp.full_like(peak, solver.atol)
    tolerance = solver.rtol * size + jnp.broadcast_to(atol, size.shape)
    return jnp.sqrt(jnp.mean(jnp.square(error / tolerance)))


def span_of(times: Float[AnyArray, " times"]) -> Scalar:
    """Where a solve ends: just past the last time, so that a step encloses it."""
    return lax.stop_gradient(times[-1]) * (1 + 4 * _EPS) + 1e-100


def segment_ends(stops: Float[AnyArray, " segments"], span: Scalar) -> Float[Array, " segments"]:
    """When each segment closes."""
    return jnp.minimum(jnp.append(stops[1:], jnp.inf), span)


def first_progress(solver: Solver, y: State, span: Scalar) -> Progress:
    """A solve that stands at time 0."""
    zero, none = jnp.zeros(()), jnp.zeros((), int)
    step = FIRST_STEP * span if solver.step is None else zero + solver.step
    return Progress(zero, y, step, zero, jnp.zeros(y.shape[-1]), none, none)


def first_spectrum(method: diffrax.AbstractSolver, states: int) -> Spectrum | None:
    """RKC's estimate of the fastest mode, before it has made one. Other methods need none."""
    return Spectrum(jnp.zeros(states), jnp.zeros(())) if isinstance(method, Rkc) else None


def spectrum_of(method_state: object) -> Spectrum | None:
    """What to keep across a restart: finding RKC's fastest mode anew would double the work."""
    return method_state.spectrum if isinstance(method_state, RkcState) else None


@dataclass(frozen=True, eq=False)
class Stepper:
    """A method with step-size control, for one right-hand side.

    Attributes:
        term: The rate as a function of the time, the state and one index, such as the segment.
        error_ratio: Of a step's error, the state's size and its peak. Above 1, it is rejected.
    """

    solver: Solver
    method: diffrax.AbstractSolver
    term: diffrax.ODETerm
    span: Scalar
    error_ratio: Callable[[State, State, Array], Scalar]

    def restart(
        self, now: Progress, end: Scalar, index: Index, spectrum: Spectrum | None
    ) -> object:
        """The method's own state after a discontinuity."""
        state = self.method.init(self.term, now.t, end, now.y, index)
        return state if spectrum is None else RkcState(state.rate, spectrum)

    def attempt(self, now: Progress, method_state: object, end: Scalar, index: Index) -> Attempt:
        """Try one step, which stops at `end`, and choose the length of the next."""
        solver, exponent = self.solver, 1 / (self.method.error_order(self.term) or 1)
        shortest = 64 * _EPS * jnp.maximum(now.t, 1e-12 * self.span)
        t = jnp.minimum(now.t + jnp.maximum(now.step, shortest), end)
        y, error, dense, new_state, result = self.method.step(
            self.term, now.t, t, now.y, index, method_state, False
        )
        error = jnp.zeros_like(y) if error is None else error
        size = jnp.maximum(jnp.abs(now.y), jnp.abs(y))
        peak = jnp.maximum(now.peak, size.reshape(-1, y.shape[-1]).max(axis=0))
        ratio = lax.stop_gradient(self.error_ratio(error, size, peak))
        usable = jnp.isfinite(ratio + peak.sum()) & diffrax.is_okay(result)
        ratio = jnp.where(usable, jnp.maximum(ratio, 1e-10), 1e10)
        # Accept at the minimum step: across a discontinuity at y = 0 no relative tolerance is met.
        at_minimum_step = (now.step <= shortest) | (solver.step is not None)
        accept = usable & ((ratio <= 1) | at_minimum_step)

        # PI control (Gustafsson 1991) avoids rejections where stability limits the step.
        log_error = jnp.log(ratio)
        growth = 0.9 * jnp.exp(exponent * (0.2 * now.last_error - 0.85 * log_error))
        step = (t - now.t) * jnp.clip(growth, 0.1, jnp.where(accept, 10.0, 0.9))
        step = jnp.where(accept & (t == end), jnp.maximum(step, now.step), step)
        step = jnp.minimum(step, LONGEST_STEP * self.span) if solver.step is None else now.step

        attempts = now.attempts + jnp.where(accept & (t == end), 0, 1)
        status = jnp.where(attempts > solver.max_steps, Status.TOO_MANY_STEPS.value, 0)
        status = jnp.where(at_minimum_step & ~usable, Status.NOT_FINITE.value, status)
        reached, y, last_error, peak, method_state = jax.tree.map(
            partial(jnp.where, accept),
            (t, y, jnp.clip(log_error, -9.0, 0.0), peak, new_state),
            (now.t, now.y, now.last_error, now.peak, method_state),
        )
        progress = Progress(reached, y, step, last_error, peak, attempts, status)
        return Attempt(progress, method_state, accept, t, dense)


class _Saved(NamedTuple):
    states: Float[Array, "times *stack states"]
    filled: Index


def integrate_adaptive(
    flow: Flow[Args],
    solver: Solver,
    stops: Float[Array, " segments"],
    times: Float[Array, " times"],
    args: Args,
) -> tuple[Float[Array, "times *stack states"], Outcome]:
    """Solve from 0 and return `y` at the sorted `times`, with NaN past a failure.

    Segment i runs from `stops[i]` to the next stop. No step crosses a stop, and a time that falls
    on one sees the state after the jump.
    """
    method, span = diffrax_solver(solver), span_of(times)
    ends, none = segment_ends(stops, span), jnp.zeros((), int)
    start = first_progress(solver, flow.start(args), span)
    rate = hoisted(lambda t, y, segment: flow.rate(t, y, segment, args), start.t, start.y, none)
    stepper = Stepper(solver, method, diffrax.ODETerm(rate), span, partial(error_ratio, solver))

    def save(saved: _Saved, until: Scalar, dense: diffrax.AbstractLocalInterpolation) -> _Saved:
        def next_time(saved: _Saved) -> Scalar:
            return lax.dynamic_index_in_dim(times, saved.filled, keepdims=False)

        def is_due(saved: _Saved) -> Array:
            return (saved.filled < times.size) & (next_time(saved) < until)

        def store(saved: _Saved) -> _Saved:
            y = dense.evaluate(next_time(saved))
            states = lax.dynamic_update_index_in_dim(saved.states, y, saved.filled, 0)
            return _Saved(states, saved.filled + 1)

        return lax.while_loop(is_due, store, saved)

    def run_segment(
        segment: Index, carried: tuple[Progress, _Saved, Spectrum | None]
    ) -> tuple[Progress, _Saved, Spectrum | None]:
        end, (before, saved, spectrum) = ends[segment], carried

        def advance(state: tuple[Progress, _Saved, object]) -> tuple[Progress, _Saved, object]:
            now, saved, method_state = state
            tried = stepper.attempt(now, method_state, end, segment)
            dense = method.interpolation_cls(t0=now.t, t1=tried.end, **tried.dense)
            return tried.progress, save(saved, tried.progress.t, dense), tried.method_state

        opened = before._replace(y=before.y + flow.apply_jump(segment, args))
        after, saved, method_state = lax.while_loop(
            lambda state: state[0].is_short_of(end),
            advance,
            (opened, saved, stepper.restart(opened, end, segment, spectrum)),
        )
        return after, saved, spectrum_of(method_state)

    states = start.y.shape[-1]
    blank = _Saved(jnp.full((times.size, *start.y.shape), jnp.nan), none)
    final, saved, _ = lax.fori_loop(
        0, stops.size, run_segment, (start, blank, first_spectrum(method, states))
    )
    return saved.states, Outcome(final.status, final.t, final.y.reshape(-1, states)[0])
