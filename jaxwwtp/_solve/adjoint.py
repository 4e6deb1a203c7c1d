"""The gradient of a weighted sum of a solution, by the continuous adjoint method.

For dy/dt = f(t, y, p) and the sum of w_k . y(t_k), the adjoint a obeys da/dt = -(df/dy)' a, is zero
after the last time, and gains w_k on passing t_k backwards. The gradient is the integral of
(df/dp)' a, plus the terms of the jumps and of the initial state. The adjoint and that integral are
solved together under their own error control, against the dense output of the forward solve.

The loop integrates by the rate's hoisted coefficients, and not by the parameters. The chain rule
from the former to the latter is applied outside it.
"""

import dataclasses
from functools import partial
from typing import NamedTuple

import diffrax
import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.flatten_util import ravel_pytree
from jaxtyping import Bool, Float

from jaxwwtp._model.solver import Solver
from jaxwwtp._solve.checkpointing import Tape, Window, fold_backwards, row_of
from jaxwwtp._solve.hoisting import Factored, factored
from jaxwwtp._solve.methods.chebyshev import Spectrum
from jaxwwtp._solve.methods.interface import Time
from jaxwwtp._solve.methods.quadrature import Tsit5WithQuadratures
from jaxwwtp._solve.methods.selection import backward_method, recording_method
from jaxwwtp._solve.sensitivity import leaves_at, scale_of, with_leaves
from jaxwwtp._solve.stepping import (
    Args,
    Flow,
    Index,
    Progress,
    Scalar,
    State,
    Status,
    Stepper,
    error_ratio,
    first_progress,
    first_spectrum,
    segment_ends,
    span_of,
    spectrum_of,
)

# A backward step spans at most this many forward steps, lest it miss a brief change in the state.
_MOST_STEPS_SPANNED = 4


class _Backward(NamedTuple):
    """The backward solve, at the forward time `t`.

    Attributes:
        progress: Its `y` is the flattened adjoint, and then the integrals within this segment.
        gradient: By the coefficients that serve all segments.
        sample: The last of the times whose weight has yet to be added.
        cursor: The forward step that holds `t`, or a later one.
    """

    t: Scalar
    progress: Progress
    spectrum: Spectrum | None
    gradient: list[Array]
    sample: Index
    cursor: Index

    @property
    def is_sound(self) -> Bool[Array, ""]:
        return self.progress.status == Status.OK.value


def solve_adjoint(
    flow: Flow[Args],
    solver: Solver,
    varied: tuple[int, ...],
    stops: Float[Array, " segments"],
    times: Float[Array, " times"],
    args: Args,
    weights: Float[Array, "times *stack states"],
) -> Float[Array, " varied"]:
    """The gradient of `sum(weights * y(times))` by the leaves `varied` of `args`, end to end.

    It is NaN if the forward or the backward solve fails.
    """
    values, span, none = leaves_at(args, varied), span_of(times), jnp.zeros((), int)
    initial, start_pullback = jax.vjp(lambda x: flow.start(with_leaves(args, varied, x)), values)

    def rate_and_jump(values: list[Array], t: Scalar, y: State, segment: Index) -> list[State]:
        given = with_leaves(args, varied, values)
        return [flow.rate(t, y, segment, given), flow.apply_jump(segment, given)]

    model = factored(rate_and_jump, values, span, initial, none)
    equations = _AdjointEquations(solver, model, segment_ends(stops, span), times, weights)
    rate = jax.jit(lambda t, y, segment: model.remainder(model.coefficients, t, y, segment)[0])
    forward = Stepper(
        solver, recording_method(solver), diffrax.ODETerm(rate), span, partial(error_ratio, solver)
    )
    jump = partial(equations.jump, model.coefficients)
    final, failed = fold_backwards(
        forward, initial, jump, equations.ends, equations.through_window, equations.at_end()
    )
    (of_start,) = start_pullback(equations.adjoint_in(final.progress.y))
    gradient = ravel_pytree(_added(model.pullback(final.gradient), of_start))[0]
    return jnp.where(final.is_sound & ~failed, gradient, jnp.nan)


@dataclasses.dataclass(frozen=True, eq=False)
class _AdjointEquations:
    """The backward solve. The remainder of `model` gives a segment's rate and its jump."""

    solver: Solver
    model: Factored[list[State]]
    ends: Float[Array, " segments"]
    times: Float[Array, " times"]
    weights: Float[Array, "times *stack states"]

    @property
    def size(self) -> int:
        """The number of entries in the adjoint."""
        return self.weights.size // self.times.size

    def adjoint_in(self, z: Array) -> State:
        return z[: self.size].reshape(self.weights.shape[1:])

    def jump(self, coefficients: list[Array], segment: Index) -> State:
        return self.model.remainder(coefficients, *self._examples(), segment)[1]

    def at_end(self) -> _Backward:
        none = jnp.zeros((), int)
        integrals = sum(x.size for x in self._rate_in(none).coefficients)
        z = jnp.zeros(self.size + integrals)
        return _Backward(
            t=self.times[-1],
            progress=first_progress(self.solver, z, self.ends[-1]),
            spectrum=first_spectrum(recording_method(self.solver), self.size),
            gradient=[jnp.zeros_like(x) for x in self.model.coefficients],
            sample=none + self.times.size - 1,
            cursor=none,
        )

    def through_window(self, now: _Backward, window: Window) -> _Backward:
        first, last = window.first, window.last

        def through_segment(state: tuple[Index, _Backward]) -> tuple[Index, _Backward]:
            segment, now = state
            is_first = segment == first.segment
            opening = jnp.maximum(row_of(self.ends, jnp.maximum(segment - 1, 0)), first.progress.t)
            rate = self._rate_in(segment)
            now = self._back_to(jnp.where(is_first, first.progress.t, opening), now, rate, window)

            z, unravel = now.progress.y, ravel_pytree(rate.coefficients)[1]
            of_rate = rate.pullback(unravel(z[self.size :]))
            jumped = jnp.where(~is_first | first.is_opening, self.adjoint_in(z), 0.0)
            _, pullback = jax.vjp(partial(self.jump, segment=segment), self.model.coefficients)
            gradient = _added(now.gradient, _added(of_rate, pullback(jumped)[0]))
            # The next segment has coefficients of its own, so its integrals start from zero.
            progress = now.progress._replace(y=jnp.where(jnp.arange(z.size) < self.size, z, 0.0))
            return segment - 1, now._replace(progress=progress, gradient=gradient)

        return lax.while_loop(
            lambda state: (state[0] >= first.segment) & state[1].is_sound,
            through_segment,
            (last.segment - last.is_opening, now._replace(cursor=window.tape.filled - 1)),
        )[1]

    def _examples(self) -> tuple[Scalar, State]:
        return jnp.zeros(()), jnp.zeros(self.weights.shape[1:])

    def _rate_in(self, segment: Index) -> Factored[State]:
        """With this segment's inputs among the coefficients, and not those of every segment."""

        def rate(coefficients: list[Array], t: Scalar, y: State) -> State:
            return self.model.remainder(coefficients, t, y, segment)[0]

        return factored(rate, self.model.coefficients, *self._examples())

    def _back_to(
        self, opening: Scalar, now: _Backward, rate: Factored[State], window: Window
    ) -> _Backward:
        """Solve back to `opening` within one segment, and add the weights on the way."""
        tape, coefficients = window.tape, ravel_pytree(rate.coefficients)[0]
        method = backward_method(self.solver, coefficients.size)
        interpolation = recording_method(self.solver).interpolation_cls
        # Times its coefficient, an integral has the unit of the weighted sum.
        norm = partial(
            self._error_ratio, scale_of(coefficients), (jnp.abs(self.weights) * window.peak).sum()
        )

        def is_due(sample: Index, t: Scalar) -> Array:
            return (sample >= 0) & (row_of(self.times, jnp.maximum(sample, 0)) >= t)

        def to_next_sample(now: _Backward) -> _Backward:
            sampled = row_of(self.times, jnp.maximum(now.sample, 0))
            target = jnp.where(is_due(now.sample, opening), sampled, opening)
            # Time is counted back from here, which resolves a fast transient after a late sample.
            length = now.t - target

            def backward_rate(elapsed: Time, z: Array, cursor: Index) -> Array | list[Array]:
                t = now.t - elapsed
                start, end, dense = row_of(tape[:3], _step_at(tape, t, opening, cursor))
                y = interpolation(t0=start, t1=end, **dense).evaluate(t)
                _, pullback = jax.vjp(lambda y, c: rate.remainder(c, t, y), y, rate.coefficients)
                rates = jax.tree.leaves(pullback(self.adjoint_in(z)))
                return rates if isinstance(method, Tsit5WithQuadratures) else ravel_pytree(rates)[0]

            term = diffrax.ODETerm(jax.jit(backward_rate))
            stepper = Stepper(self.solver, method, term, self.ends[-1], norm)

            def advance(state: tuple[Progress, object, Index]) -> tuple[Progress, object, Index]:
                progress, method_state, cursor = state
                t = now.t - progress.t
                cursor = _step_at(tape, t, opening, cursor)
                step = jnp.minimum(progress.step, _longest_step(tape, t, cursor))
                tried = stepper.attempt(progress._replace(step=step), method_state, length, cursor)
                return tried.progress, tried.method_state, cursor

            def add_weight(state: tuple[State, Index]) -> tuple[State, Index]:
                adjoint, sample = state
                return adjoint + row_of(self.weights, sample), sample - 1

            begun = now.progress._replace(t=jnp.zeros(()), attempts=jnp.zeros((), int))
            progress, method_state, cursor = lax.while_loop(
                lambda state: state[0].is_short_of(length),
                advance,
                (begun, stepper.restart(begun, length, now.cursor, now.spectrum), now.cursor),
            )
            adjoint, sample = lax.while_loop(
                lambda state: is_due(state[1], target),
                add_weight,
                (self.adjoint_in(progress.y), now.sample),
            )
            z = lax.dynamic_update_slice(progress.y, adjoint.ravel(), (0,))
            spectrum = spectrum_of(method_state)
            return _Backward(target, progress._replace(y=z), spectrum, now.gradient, sample, cursor)

        return lax.while_loop(
            lambda now: ((now.t > opening) | is_due(now.sample, opening)) & now.is_sound,
            to_next_sample,
            now,
        )

    def _error_ratio(
        self, scales: Array, total: Scalar, error: Array, size: Array, peak: Array
    ) -> Scalar:
        """The worse of the adjoint's and the integrals'. `total` is the weighted sum's size."""
        relative, n = dataclasses.replace(self.solver, atol=None), self.size
        ratio = error_ratio(relative, error[:n], size[:n], peak[:n])
        if not scales.size:
            return ratio
        floor = jnp.maximum(peak[n:] * scales, total)
        return jnp.maximum(
            ratio, error_ratio(relative, error[n:] * scales, size[n:] * scales, floor)
        )


def _step_at(tape: Tape, t: Scalar, opening: Scalar, cursor: Index) -> Index:
    """The forward step that holds `t`, sought back from `cursor` as far as `opening`."""
    t = lax.stop_gradient(t)

    def is_later(step: Index) -> Array:
        start = row_of(tape.starts, step)
        return (step > 0) & (start >= t) & (start > opening)

    return lax.while_loop(is_later, lambda step: step - 1, cursor)


def _longest_step(tape: Tape, t: Scalar, cursor: Index) -> Scalar:
    earliest = cursor - _MOST_STEPS_SPANNED + 1
    return jnp.where(earliest > 0, t - row_of(tape.starts, jnp.maximum(earliest, 0)), jnp.inf)


def _added(first: list[Array], second: list[Array]) -> list[Array]:
    return [a + b for a, b in zip(first, second, strict=True)]
