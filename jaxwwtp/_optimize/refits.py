"""Many searches of one problem, each with its own data and start, in compiled chunks."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxwwtp._common.arrays import Floats
from jaxwwtp._objective.batches.lane_choice import (
    blank_grids,
    is_accelerated,
    lane_count,
    padded,
    suits_lanes,
)
from jaxwwtp._objective.layout import Layout
from jaxwwtp._objective.predictions import Structure
from jaxwwtp._optimize.bijector import Space
from jaxwwtp._optimize.lane_search import search_lanes
from jaxwwtp._optimize.levenberg_marquardt import Limits, Optimum, Setting, search
from jaxwwtp._parallel.chunks import Running, map_chunks

_VALUES_IN_CHUNK = 2**18
_LOOK_ONLY = Limits(0, 0.0, 0.0)


@partial(jax.jit, static_argnums=0)
def _in_turn(
    structure: Structure, shared: Setting, observed: Array, starts: Array, count: Array
) -> tuple[Optimum, Array, Array]:
    """The first `count` searches. One program serves a fit, a multistart and a bootstrap."""
    size, width = starts.shape
    floats = jnp.zeros(size)
    flags = jnp.zeros((size, width), bool)
    optima = Optimum(starts, floats, floats, flags[:, 0], jnp.zeros(size, int), flags)

    def add(i: Array, done: tuple[Optimum, Array, Array]) -> tuple[Optimum, Array, Array]:
        optimum, *last = search(structure, shared, observed[i], starts[i])
        store = partial(lax.dynamic_update_index_in_dim, index=i, axis=0)
        return jax.tree.map(store, done[0], optimum), last[0], last[1]

    points = observed.shape[1]
    return lax.fori_loop(0, count, add, (optima, jnp.zeros(points), jnp.zeros((points, width))))


@partial(jax.jit, static_argnums=0)
def _side_by_side(structure: Structure, shared: Setting, observed: Array, starts: Array) -> Optimum:
    return jax.vmap(lambda y, start: search(structure, shared, y, start)[0])(observed, starts)


@dataclass(frozen=True, eq=False)
class Refits:
    """Runs searches of one problem: in lanes if there are `grids`, under `vmap`, or in turn."""

    layout: Layout
    limits: Limits = _LOOK_ONLY
    under_vmap: bool = False
    space: Space | None = None  # in place of the layout's
    grids: Floats | None = None

    @property
    def capacity(self) -> int:
        """The searches in a chunk."""
        return self._in_lanes_at_once() if self.grids is not None else self._at_once()

    def _at_once(self) -> int:
        most = 1024 if self.under_vmap and is_accelerated() else 64
        return int(np.clip(most * _VALUES_IN_CHUNK // 64 // self.layout.design.cells.size, 1, most))

    def _in_lanes_at_once(self) -> int:
        return lane_count() * int(
            np.clip(2 * _VALUES_IN_CHUNK // 64 // self.layout.design.cells.size, 1, 16)
        )

    def in_lanes(self, observed: Floats, starts: Floats) -> Self:
        """With grids from a pilot on these refits, if lanes suit them."""
        layout = self.layout
        if not suits_lanes(layout.structure, layout.design, slopes=True):
            return self
        _, error, grids = self._lanes(observed, starts, blank_grids(layout.design), True)
        return replace(self, grids=grids) if (error[: len(starts)] <= 1).mean() > 0.5 else self

    def one(self, observed: Floats, start: Floats) -> tuple[Optimum, Floats, Floats]:
        """One search, with the predictions and the Jacobian where it ended."""
        arguments = self._arguments(observed[None], start[None], self._at_once())
        optima, predicted, jacobian = jax.device_get(_in_turn(self.layout.structure, *arguments, 1))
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
        structure, size, parts = self.layout.structure, self._at_once(), []
        for first in range(0, len(starts), size):
            rows, count = slice(first, first + size), min(size, len(starts) - first)
            given = (structure, *self._arguments(observed[rows], starts[rows], size))
            optima = _side_by_side(*given) if self.under_vmap else _in_turn(*given, count)[0]
            parts.append([np.asarray(column)[:count] for column in optima])
        return _joined(parts)

    def many(
        self, work: Callable[[range], Optimum], count: int, label: str, running: Running
    ) -> Optimum:
        """`work` on consecutive chunks of `range(count)`, joined in order."""
        fill = self.under_vmap or self.grids is not None
        return _joined(map_chunks(work, count, self.capacity, fill, label, running))

    def _lanes(self, observed: Floats, starts: Floats, grids: Floats, is_pilot: bool) -> Any:
        given = (
            *self._arguments(observed, starts, self._in_lanes_at_once()),
            len(starts),
            grids,
            is_pilot,
        )
        return jax.device_get(search_lanes(self.layout.structure, lane_count(), *given))

    def _arguments(self, observed: Floats, starts: Floats, rows: int) -> tuple[Any, ...]:
        layout, limits = self.layout, self.limits
        limits = Limits(int(limits.iterations), float(limits.tolerance), float(limits.shortcut))
        shared = Setting(layout.design, layout.scatter, self.space or layout.space, limits)
        return shared, padded(observed, rows), padded(starts, rows)


def _joined(parts: Any) -> Optimum:
    return Optimum(*map(np.concatenate, zip(*parts, strict=True)))
