"""A solution's steps, handed out from last to first in bounded memory.

The solve runs in windows of a fixed number of steps. Only the dense output of one window is held,
with checkpoints from which the earlier ones are computed again. When the checkpoints run out,
every other one is dropped.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float

from jaxwwtp._solve.methods.chebyshev import Spectrum
from jaxwwtp._solve.methods.interface import DenseInfo
from jaxwwtp._solve.stepping import (
    Index,
    Progress,
    Scalar,
    State,
    Status,
    Stepper,
    first_progress,
    first_spectrum,
    spectrum_of,
)

WINDOW_STEPS, CHECKPOINTS = 512, 256

_Tree = TypeVar("_Tree")


class Checkpoint(NamedTuple):
    """All that a solve needs to go on. `is_opening` says that the segment's jump is still due."""

    progress: Progress
    spectrum: Spectrum | None
    segment: Index
    is_opening: Bool[Array, ""]


class Tape(NamedTuple):
    """The dense output of consecutive steps, in the first `filled` rows."""

    starts: Float[Array, " steps"]
    ends: Float[Array, " steps"]
    dense: DenseInfo
    filled: Index


class Window(NamedTuple):
    """A stretch of a solve. `peak` is the largest size of each state over the whole solve."""

    first: Checkpoint
    last: Checkpoint
    tape: Tape
    peak: Float[Array, " states"]


class _Sweep(NamedTuple):
    """The next window to compute, and the next to hand out, which the first pass does not know."""

    at: Checkpoint
    number: Index
    wanted: Index
    is_first_pass: Bool[Array, ""]
    checkpoints: Checkpoint
    stride: Index
    tape: Tape
    peak: Float[Array, " states"]
    failed: Bool[Array, ""]


def row_of(rows: _Tree, index: Index) -> _Tree:
    """One row of each array."""
    return jax.tree.map(partial(lax.dynamic_index_in_dim, index=index, keepdims=False), rows)


def fold_backwards(
    stepper: Stepper,
    initial: State,
    jump: Callable[[Index], State],
    ends: Float[Array, " segments"],
    visit: Callable[[_Tree, Window], _Tree],
    carried: _Tree,
) -> tuple[_Tree, Bool[Array, ""]]:
    """Solve, and pass `carried` through `visit` for each window from the last to the first.

    Also returns whether the solve failed. `ends` holds the time at which each segment closes.
    """
    none, true = jnp.zeros((), int), jnp.ones((), bool)
    progress = first_progress(stepper.solver, initial, stepper.span)
    start = Checkpoint(progress, first_spectrum(stepper.method, initial.shape[-1]), none, true)

    # One loop serves the first pass and the recomputation, so that both take the same steps.
    def advance(state: tuple[_Sweep, _Tree]) -> tuple[_Sweep, _Tree]:
        now, carried = state
        checkpoints, stride = _with_checkpoint(now)
        after, tape = _record(stepper, jump, ends, now.at, now.tape)
        is_over = after.progress.t >= stepper.span
        # A window that stops early, short of the end, has met a failure or a time that is NaN.
        failed = (after.progress.status != Status.OK.value) | (
            ~is_over & (tape.filled < WINDOW_STEPS)
        )
        is_due = jnp.where(now.is_first_pass, is_over, now.number == now.wanted)
        peak = jnp.maximum(now.peak, after.progress.peak)
        window = Window(now.at, after, tape, peak)
        carried = lax.cond(is_due & ~failed, visit, lambda same, _: same, carried, window)
        wanted = jnp.where(is_due, now.number - 1, now.wanted)
        slot = jnp.maximum(wanted, 0) // stride
        at, number = _select(
            is_due, (row_of(checkpoints, slot), slot * stride), (after, now.number + 1)
        )
        is_first_pass = now.is_first_pass & ~is_due
        sweep = _Sweep(at, number, wanted, is_first_pass, checkpoints, stride, tape, peak, failed)
        return sweep, carried

    def sample_step() -> DenseInfo:
        method_state = stepper.restart(progress, stepper.span, none, start.spectrum)
        return stepper.attempt(progress, method_state, stepper.span, none).dense

    blank = jnp.zeros(WINDOW_STEPS)
    tape = Tape(blank, blank, _zero_rows(jax.eval_shape(sample_step), WINDOW_STEPS), none)
    checkpoints = _zero_rows(start, CHECKPOINTS)
    first = _Sweep(start, none, none, true, checkpoints, none + 1, tape, progress.peak, ~true)
    final, carried = lax.while_loop(
        lambda state: (state[0].wanted >= 0) & ~state[0].failed, advance, (first, carried)
    )
    return carried, final.failed


def _with_checkpoint(now: _Sweep) -> tuple[Checkpoint, Index]:
    """The checkpoints and the number of windows between them, with this window's if it is due."""
    is_full = now.number == now.stride * CHECKPOINTS

    def thinned(rows: Array) -> Array:
        return jnp.concatenate([rows[::2], rows[1::2]])

    checkpoints = lax.cond(
        is_full, partial(jax.tree.map, thinned), lambda same: same, now.checkpoints
    )
    stride = jnp.where(is_full, 2 * now.stride, now.stride)
    slot = now.number // stride
    kept = _select(now.number % stride == 0, now.at, row_of(checkpoints, slot))
    return _with_row(checkpoints, kept, slot), stride


def _record(
    stepper: Stepper, jump: Callable[[Index], State], ends: Array, start: Checkpoint, tape: Tape
) -> tuple[Checkpoint, Tape]:
    """Solve until the tape is full, or the solve ends. The tape's old steps are overwritten."""

    def has_room(now: Progress, tape: Tape, end: Scalar) -> Array:
        return now.is_short_of(end) & (tape.filled < WINDOW_STEPS)

    def is_running(state: tuple[Checkpoint, Tape]) -> Array:
        at, tape = state
        return has_room(at.progress, tape, stepper.span) & (at.segment < ends.size)

    def run_segment(state: tuple[Checkpoint, Tape]) -> tuple[Checkpoint, Tape]:
        (before, spectrum, segment, is_opening), tape = state
        end = ends[segment]

        def advance(state: tuple[Progress, Tape, object]) -> tuple[Progress, Tape, object]:
            now, tape, method_state = state
            tried = stepper.attempt(now, method_state, end, segment)
            step = (now.t, tried.end, tried.dense)
            columns = _with_row((tape.starts, tape.ends, tape.dense), step, tape.filled)
            tape = Tape(*columns, tape.filled + tried.accepted)
            return tried.progress, tape, tried.method_state

        opened = before._replace(y=before.y + jnp.where(is_opening, jump(segment), 0.0))
        after, tape, method_state = lax.while_loop(
            lambda state: has_room(state[0], state[1], end),
            advance,
            (opened, tape, stepper.restart(opened, end, segment, spectrum)),
        )
        is_closed = ~(after.t < end)
        return Checkpoint(after, spectrum_of(method_state), segment + is_closed, is_closed), tape

    return lax.while_loop(
        is_running,
        run_segment,
        (start, tape._replace(filled=jnp.zeros((), int))),
    )


def _select(condition: Array, chosen: _Tree, otherwise: _Tree) -> _Tree:
    return jax.tree.map(partial(jnp.where, condition), chosen, otherwise)


def _with_row(rows: _Tree, row: _Tree, index: Index) -> _Tree:
    return jax.tree.map(partial(lax.dynamic_update_index_in_dim, index=index, axis=0), rows, row)


def _zero_rows(row: _Tree, count: int) -> _Tree:
    return jax.tree.map(lambda x: jnp.zeros((count, *x.shape), x.dtype), row)
