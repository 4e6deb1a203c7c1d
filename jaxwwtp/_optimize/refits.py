"""Many searches of one problem, each with its own data and start, in compiled chunks."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxwwtp._common.arrays import AnyArray, Floats, Ints
from jaxwwtp._optimize.lane_search import search_lanes
from jaxwwtp._optimize.levenberg_marquardt import Limits, Optimum, search, traced_optimum
from jaxwwtp._optimize.protocol import Refittable
from jaxwwtp._parallel.chunks import Running, map_chunks
from jaxwwtp._parallel.lanes import (
    is_accelerated,
    lane_count,
    padded,
)

_VALUES_IN_CHUNK = 2**18
_NO_SEARCH = Limits(0, 0.0, 0.0)


@jax.jit
def _in_turn(
    objective: Refittable, limits: Limits, observed: Array, starts: Array, count: Array
) -> tuple[Optimum, Array, Array]:
    """The first `count` searches. One program serves a fit, a multistart and a bootstrap."""
    size, width = starts.shape
    floats = jnp.zeros(size)
    flags = jnp.zeros((size, width), bool)
    optima = traced_optimum(starts, floats, floats, flags[:, 0], jnp.zeros(size, int), flags)

    def add(i: Array, done: tuple[Optimum, Array, Array]) -> tuple[Optimum, Array, Array]:
        optimum, *last = search(objective.with_data(observed[i]), limits, starts[i])
        store = partial(lax.dynamic_update_index_in_dim, index=i, axis=0)
        return jax.tree.map(store, done[0], optimum), last[0], last[1]

    points = observed.shape[1]
    return lax.fori_loop(0, count, add, (optima, jnp.zeros(points), jnp.zeros((points, width))))


@jax.jit
def _under_vmap(objective: Refittable, limits: Limits, observed: Array, starts: Array) -> Optimum:
    return jax.vmap(lambda y, start: search(objective.with_data(y), limits, start)[0])(
        observed, starts
    )


@dataclass(frozen=True, eq=False)
class Refits:
    """Runs searches of one problem: in lanes if there are `grids`, under `vmap`, or in turn."""

    objective: Refittable
    limits: Limits = _NO_SEARCH
    under_vmap: bool = False
    grids: Floats | None = None

    @property
    def capacity(self) -> int:
        """The searches in a chunk."""
        return self._in_lanes_at_once() if self.grids is not None else self._at_once()

    @property
    def needs_full_chunks(self) -> bool:
        """Whether a chunk costs the same however few searches it holds."""
        return self.under_vmap or self.grids is not None

    def _at_once(self) -> int:
        most = 1024 if self.under_vmap and is_accelerated() else 64
        return int(np.clip(most * _VALUES_IN_CHUNK // 64 // self.objective.observed.size, 1, most))

    def _in_lanes_at_once(self) -> int:
        return lane_count() * int(
            np.clip(2 * _VALUES_IN_CHUNK // 64 // self.objective.observed.size, 1, 16)
        )

    def in_lanes(self, observed: Floats, starts: Floats) -> Self:
        """With grids from a pilot on these refits, if lanes suit them."""
        if (blank := self.objective.lane_grids()) is None:
            return self
        _, error, grids = self._lanes(observed, starts, blank, True)
        return replace(self, grids=grids) if (error[: len(starts)] <= 1).mean() > 0.5 else self

    def one(self, observed: Floats, start: Floats) -> tuple[Optimum, Floats, Floats]:
        """One search, with the predictions and the Jacobian where it ended."""
        arguments = self._arguments(observed[None], start[None], self._at_once())
        optima, predicted, jacobian = jax.device_get(_in_turn(*arguments, 1))
        return Optimum(*(column[0] for column in optima)), predicted, jacobian

    def chunk(self, observed: Floats, starts: Floats) -> Optimum:
        """Up to `capacity` searches."""
        if self.grids is None:
            return self.in_full(observed, starts)
        optima = self._lanes(observed, starts, self.grids, False)[0]
        ends = Optimum(*(np.array(column[: len(starts)]) for column in optima))
        if (left := np.flatnonzero(~ends.converged)).size:
            for column, redone in zip(
                ends, self.in_full(observed[left], starts[left]), strict=True
            ):
                column[left] = redone
        return ends

    def in_full(self, observed: Floats, starts: Floats) -> Optimum:
        """Any number of searches, each with adaptive steps and a trust region."""
        size, parts = self._at_once(), []
        for first in range(0, len(starts), size):
            rows, count = slice(first, first + size), min(size, len(starts) - first)
            given = self._arguments(observed[rows], starts[rows], size)
            optima = _under_vmap(*given) if self.under_vmap else _in_turn(*given, count)[0]
            parts.append([np.asarray(column)[:count] for column in optima])
        return joined(parts)

    def many(
        self, work: Callable[[range], Optimum], count: int, label: str, running: Running
    ) -> Optimum:
        """`work` on consecutive chunks of `range(count)`, joined in order."""
        return joined(
            map_chunks(work, count, self.capacity, self.needs_full_chunks, label, running)
        )

    def _lanes(
        self, observed: Floats, starts: Floats, grids: Floats, is_pilot: bool
    ) -> tuple[Optimum, Floats, Floats]:
        given = (
            *self._arguments(observed, starts, self._in_lanes_at_once()),
            len(starts),
            grids,
            is_pilot,
        )
        return jax.device_get(search_lanes(lane_count(), *given))

    def _arguments(
        self, observed: Floats, starts: Floats, rows: int
    ) -> tuple[Refittable, Limits, Floats, Floats]:
        limits = self.limits  # Of the same types every time, so that nothing compiles again.
        limits = Limits(int(limits.iterations), float(limits.tolerance), float(limits.shortcut))
        return self.objective, limits, padded(observed, rows), padded(starts, rows)


def keep_better(refits: Refits, ends: Optimum, observed: Floats, rows: Ints, start: Floats) -> None:
    """Refit some rows from another start, and keep in `ends` whatever is better."""
    if rows.size:
        again = refits.in_full(observed[rows], np.tile(start, (rows.size, 1)))
        lower = again.negative_log_likelihood < ends.negative_log_likelihood[rows] - 1e-3
        better = again.converged & (lower | ~ends.converged[rows])
        for column, retried in zip(ends, again, strict=True):
            column[rows[better]] = retried[better]


def joined(parts: Iterable[Iterable[AnyArray]]) -> Optimum:
    """The ends of several chunks as one."""
    return Optimum(*map(np.concatenate, zip(*parts, strict=True)))
