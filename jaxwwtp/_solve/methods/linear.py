"""Linear solves that can stand inside a compiled loop."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

# LAPACK is a custom call, which stops XLA from fusing the loop around it. From here on it pays.
_LARGE = 48


def solver_for(matrix: Array) -> Callable[[Array], Array]:
    """A function that solves `matrix @ x = right`."""
    if len(matrix) >= _LARGE:
        factors = jax.scipy.linalg.lu_factor(matrix)
        return lambda right: jax.scipy.linalg.lu_solve(factors, right)
    inverse = _inverse(matrix)
    return lambda right: (inverse * right[None]).sum(axis=1)


def _inverse(matrix: Array) -> Array:
    """Gauss-Jordan elimination in place, with row pivoting, by masks instead of scatters."""
    size = len(matrix)
    index = jnp.arange(size)

    def eliminate(k: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        work, used_for = state
        column = lax.dynamic_index_in_dim(work, k, 1, keepdims=False)
        pivot = jnp.argmax(jnp.where(used_for < 0, jnp.abs(column), -1.0))
        row = jnp.where(index == k, 1.0, lax.dynamic_index_in_dim(work, pivot, 0, keepdims=False))
        row = row / lax.dynamic_index_in_dim(column, pivot, keepdims=False)
        rest = jnp.where(index[None] == k, 0.0, work) - column[:, None] * row[None]
        return jnp.where(index[:, None] == pivot, row[None], rest), jnp.where(
            index == pivot, k, used_for
        )

    work, used_for = lax.fori_loop(0, size, eliminate, (matrix, jnp.full(size, -1)))
    pivots = jnp.argmax(used_for[None] == index[:, None], axis=1)
    return work[pivots][:, used_for]
