"""A stabilised explicit method for mildly stiff models, as a diffrax solver.

RKC (Sommeijer, Shampine & Verwer 1998) is of order 2. Its stable step grows with the square of its
number of stages, and it needs no linear algebra, which suits a plant with its many states.
"""

from functools import cache
from typing import Any, ClassVar, NamedTuple

import diffrax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_MOST_STAGES, _SAFETY, _FIRST_ITERATIONS = 200, 1.2, 12


class Memory(NamedTuple):
    """The rate at the start of the step, and the fastest mode with the size of its eigenvalue."""

    slope: Array
    mode: Array
    radius: Array


def _coefficients(stages: int) -> Any:
    """By stage: its time, then the next one's weights on it, the one before, its rate and F0."""
    w0 = 1 + 2 / (13 * stages**2)
    value, slope, bend = [1.0, w0], [0.0, 1.0], [0.0, 0.0]
    for _ in range(stages):
        bend.append(2 * w0 * bend[-1] - bend[-2] + 4 * slope[-1])
        slope.append(2 * w0 * slope[-1] - slope[-2] + 2 * value[-1])
        value.append(2 * w0 * value[-1] - value[-2])
    w1 = slope[stages] / bend[stages]
    b = [bend[max(j, 2)] / slope[max(j, 2)] ** 2 for j in range(stages + 1)]
    rows = np.zeros((_MOST_STAGES + 1, 5))
    rows[0, 0] = b[1] * w1
    for j in range(1, stages):
        time = w1 * b[j] * slope[j]
        own = 2 * b[j + 1] * w1 / b[j]
        rows[j] = time, own * w0 / w1, -b[j + 1] / b[j - 1], own, -own * (1 - b[j] * value[j])
    rows[stages] = 1, 1, 0, 0, 0  # The last pass only takes the rate at the end.
    return rows


@cache
def _table() -> Any:
    return np.stack([_coefficients(max(count, 2)) for count in range(_MOST_STAGES + 1)])


class Rkc(diffrax.AbstractAdaptiveSolver):
    """The last axis of `y` runs over the states; any others stack sensitivities under them."""

    term_structure: ClassVar = diffrax.ODETerm
    interpolation_cls: ClassVar[Any] = diffrax.ThirdOrderHermitePolynomialInterpolation

    def order(self, terms: Any) -> int:
        return 2

    def error_order(self, terms: Any) -> int:
        return 3

    def func(self, terms: Any, t0: Any, y0: Any, args: Any) -> Any:
        return terms.vf(t0, y0, args)

    def init(self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any) -> Memory:
        return Memory(terms.vector_field(t0, y0, args), jnp.zeros(y0.shape[-1]), jnp.zeros(()))

    def step(
        self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any, solver_state: Any, made_jump: Any
    ) -> Any:
        h, own, (first, mode, radius) = t1 - t0, (0,) * (y0.ndim - 1), solver_state
        nudge = 1e-8 * jnp.linalg.norm(y0[own]) + 1e-100
        # A little of every mode, so that one which becomes the fastest is found soon.
        stir = 1e-3 * np.cos(np.arange(mode.size) ** 2) / np.sqrt(mode.size)

        def iterate(_: Array, found: tuple[Array, Array]) -> tuple[Array, Array]:
            along = (found[0] + stir) / jnp.linalg.norm(found[0] + stir)
            moved = jnp.broadcast_to(y0[own] + nudge * along, y0.shape)
            change = (terms.vector_field(t0, moved, args)[own] - first[own]) / nudge
            change = jnp.where(jnp.isfinite(change), change, 0.0)
            size = jnp.linalg.norm(change)
            return change / (size + 1e-300), size

        count = jnp.where(radius == 0, _FIRST_ITERATIONS, 1)
        mode, size = lax.fori_loop(0, count, iterate, (mode, radius))
        radius = jnp.maximum(size, 0.95 * radius) + 1e-300
        needed = 1 + jnp.floor(jnp.sqrt(1.54 * _SAFETY * h * radius + 1))
        stages, table = jnp.minimum(needed, _MOST_STAGES).astype(int), jnp.asarray(_table())

        def row(j: Any) -> Array:
            return lax.dynamic_slice(table, (stages, j, 0), (1, 1, 5))[0, 0]

        def advance(j: Array, last: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            (y, before, _), (time, mu, nu, on_own, on_first) = last, jnp.unstack(row(j))
            slope = terms.vector_field(t0 + time * h, y, args)
            new = y0 + mu * (y - y0) + nu * (before - y0) + h * (on_own * slope + on_first * first)
            return new, y, slope

        start = (y0 + h * row(0)[0] * first, y0, first)
        y1, _, slope = lax.fori_loop(1, stages + 1, advance, start)
        error = 0.8 * (y0 - y1) + 0.4 * h * (first + slope)
        error = jnp.where(needed > _MOST_STAGES, jnp.inf, error)
        dense = {"y0": y0, "y1": y1, "k0": h * first, "k1": h * slope}
        return y1, error, dense, Memory(slope, mode, radius), diffrax.RESULTS.successful
