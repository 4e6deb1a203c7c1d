"""A stabilised explicit method for mildly stiff models, as a diffrax solver.

RKC (Sommeijer, Shampine & Verwer 1998) is of order 2. Its stable step grows with the square of its
number of stages, and it needs no linear algebra, which suits a plant with its many states.
"""

from functools import cache
from typing import ClassVar, NamedTuple

import diffrax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from jaxwwtp._common.arrays import Floats
from jaxwwtp._solve.methods.interface import SUCCESS, DenseInfo, Time

_MOST_STAGES, _SAFETY, _FIRST_ITERATIONS = 200, 1.2, 12


class Spectrum(NamedTuple):
    """The Jacobian's dominant eigenvector and its spectral radius, from power iteration."""

    mode: Float[Array, " states"]
    radius: Float[Array, ""]


class RkcState(NamedTuple):
    """What one step hands to the next: the rate at its end, and the spectrum."""

    rate: Float[Array, "*stack states"]
    spectrum: Spectrum


def _coefficients(stages: int) -> Floats:
    """A row for each stage, from the Chebyshev polynomials and their first two derivatives.

    A row holds the stage's time, and the weights that give the next stage from this one, the one
    before, this one's rate and the rate at the start of the step.
    """
    w0 = 1 + 2 / (13 * stages**2)
    value, first, second = [1.0, w0], [0.0, 1.0], [0.0, 0.0]
    for _ in range(stages):
        second.append(2 * w0 * second[-1] - second[-2] + 4 * first[-1])
        first.append(2 * w0 * first[-1] - first[-2] + 2 * value[-1])
        value.append(2 * w0 * value[-1] - value[-2])
    w1 = first[stages] / second[stages]
    b = [second[max(j, 2)] / first[max(j, 2)] ** 2 for j in range(stages + 1)]
    rows = np.zeros((_MOST_STAGES + 1, 5))
    rows[0, 0] = b[1] * w1
    for j in range(1, stages):
        time = w1 * b[j] * first[j]
        own = 2 * b[j + 1] * w1 / b[j]
        rows[j] = time, own * w0 / w1, -b[j + 1] / b[j - 1], own, -own * (1 - b[j] * value[j])
    rows[stages] = 1, 1, 0, 0, 0  # The last pass only takes the rate at the end.
    return rows


@cache
def _table() -> Floats:
    return np.stack([_coefficients(max(count, 2)) for count in range(_MOST_STAGES + 1)])


class Rkc(diffrax.AbstractAdaptiveSolver):
    """The last axis of `y` runs over the states; any others stack sensitivities under them.

    Attributes:
        quadratures: How many of the last states are integrals, on which no rate depends.
    """

    quadratures: int = 0

    term_structure: ClassVar = diffrax.ODETerm
    interpolation_cls: ClassVar = diffrax.ThirdOrderHermitePolynomialInterpolation

    def order(self, terms: diffrax.ODETerm) -> int:
        return 2

    def error_order(self, terms: diffrax.ODETerm) -> int:
        return 3

    def func(self, terms: diffrax.ODETerm, t0: Time, y0: Array, args: object) -> Array:
        return terms.vf(t0, y0, args)

    def init(self, terms: diffrax.ODETerm, t0: Time, t1: Time, y0: Array, args: object) -> RkcState:
        unknown = Spectrum(jnp.zeros(y0.shape[-1] - self.quadratures), jnp.zeros(()))
        return RkcState(terms.vector_field(t0, y0, args), unknown)

    def step(
        self,
        terms: diffrax.ODETerm,
        t0: Time,
        t1: Time,
        y0: Array,
        args: object,
        solver_state: RkcState,
        made_jump: object,
    ) -> tuple[Array, Array, DenseInfo, RkcState, diffrax.RESULTS]:
        h, (first, (mode, radius)) = t1 - t0, solver_state
        own = (*(0,) * (y0.ndim - 1), slice(mode.size))
        increment = 1e-8 * jnp.linalg.norm(y0[own]) + 1e-100
        # A little of every mode, so that one which becomes the fastest is found soon.
        seed = 1e-3 * np.cos(np.arange(mode.size) ** 2) / np.sqrt(mode.size)

        def iterate(_: Array, found: tuple[Array, Array]) -> tuple[Array, Array]:
            along = (found[0] + seed) / jnp.linalg.norm(found[0] + seed)
            moved = jnp.pad(y0[own] + increment * along, (0, self.quadratures))
            moved = jnp.broadcast_to(moved, y0.shape)
            change = (terms.vector_field(t0, moved, args)[own] - first[own]) / increment
            change = jnp.where(jnp.isfinite(change), change, 0.0)
            size = jnp.linalg.norm(change)
            return change / (size + 1e-300), size

        count = jnp.where(radius == 0, _FIRST_ITERATIONS, 1)
        mode, size = lax.fori_loop(0, count, iterate, (mode, radius))
        radius = jnp.maximum(size, 0.95 * radius) + 1e-300
        needed = 1 + jnp.floor(jnp.sqrt(1.54 * _SAFETY * h * radius + 1))
        stages, table = jnp.minimum(needed, _MOST_STAGES).astype(int), jnp.asarray(_table())

        def row(j: int | Array) -> Array:
            return lax.dynamic_slice(table, (stages, j, 0), (1, 1, 5))[0, 0]

        def advance(j: Array, last: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            (y, before, _), (time, mu, nu, on_own, on_first) = last, jnp.unstack(row(j))
            rate = terms.vector_field(t0 + time * h, y, args)
            new = y0 + mu * (y - y0) + nu * (before - y0) + h * (on_own * rate + on_first * first)
            return new, y, rate

        start = (y0 + h * row(0)[0] * first, y0, first)
        y1, _, rate = lax.fori_loop(1, stages + 1, advance, start)
        error = 0.8 * (y0 - y1) + 0.4 * h * (first + rate)
        error = jnp.where(needed > _MOST_STAGES, jnp.inf, error)
        dense = {"y0": y0, "y1": y1, "k0": h * first, "k1": h * rate}
        return y1, error, dense, RkcState(rate, Spectrum(mode, radius)), SUCCESS
