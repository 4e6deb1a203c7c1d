"""Many searches of one problem, each with its own data and start, in compiled chunks."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from jaxwwtp._engine.observation import Structure
from jaxwwtp._estimation.chunks import map_chunks
from jaxwwtp._estimation.coordinates import Space
from jaxwwtp._estimation.layout import Layout
from jaxwwtp._estimation.levenberg_marquardt import Limits, Optimum, Setting, search

Floats = NDArray[np.float64]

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
    """Runs searches of one problem. `vectorize` runs a chunk's searches side by side."""

    layout: Layout
    limits: Limits = _LOOK_ONLY
    vectorize: bool = False
    space: Space | None = None  # in place of the layout's

    @property
    def capacity(self) -> int:
        """The searches in a chunk."""
        most = 1024 if self.vectorize and jax.default_backend() != "cpu" else 64
        return int(np.clip(most * _VALUES_IN_CHUNK // 64 // self.layout.design.cells.size, 1, most))

    def one(self, observed: Floats, start: Floats) -> tuple[Optimum, Floats, Floats]:
        """One search, with the predictions and the Jacobian where it ended."""
        arguments = self._arguments(observed[None], start[None])
        optima, predicted, jacobian = jax.device_get(_in_turn(*arguments, 1))
        return Optimum(*(column[0] for column in optima)), predicted, jacobian

    def chunk(self, observed: Floats, starts: Floats) -> Optimum:
        """Up to `capacity` searches."""
        arguments, count = self._arguments(observed, starts), len(starts)
        optima = _side_by_side(*arguments) if self.vectorize else _in_turn(*arguments, count)[0]
        return Optimum(*(np.array(column)[:count] for column in optima))

    def many(
        self,
        work: Callable[[range], Optimum],
        count: int,
        label: str,
        progress: bool | None = None,
        executor: Executor | None = None,
    ) -> Optimum:
        """`work` on consecutive chunks of `range(count)`, on all cores, joined in order."""
        chunks = map_chunks(work, count, self.capacity, self.vectorize, label, progress, executor)
        return Optimum(*map(np.concatenate, zip(*chunks, strict=True)))

    def _arguments(self, observed: Floats, starts: Floats) -> tuple[Any, ...]:
        layout, limits = self.layout, self.limits
        limits = Limits(int(limits.iterations), float(limits.tolerance), float(limits.shortcut))
        rows = np.minimum(np.arange(self.capacity), len(starts) - 1)
        shared = Setting(layout.design, layout.scatter, self.space or layout.space, limits)
        return layout.structure, shared, observed[rows], starts[rows]
