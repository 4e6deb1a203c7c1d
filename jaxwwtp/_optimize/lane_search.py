"""Refits in lanes: Gauss-Newton steps from starts that are already near their optimum.

A lane gives up at the first sign that it needs more, such as a bound, a long step, a worse fit
or a solve outside the tolerance. The caller hands those to the full search.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxwwtp._optimize.bijector import Bijector
from jaxwwtp._optimize.levenberg_marquardt import SMALL_STEP, Limits, Optimum, traced_optimum
from jaxwwtp._optimize.protocol import Refittable

_MOST_ROUNDS = 8


class _Refit(NamedTuple):
    theta: Array
    value: Array
    offset: Array
    converged: Array
    is_open: Array
    solves: Array
    error: Array


def _stepped(
    bijector: Bijector, limits: Limits, now: _Refit, value: Array, products: Array, error: Array
) -> _Refit:
    """One lane after a solve."""
    norms = jnp.sqrt(jnp.diagonal(products)[:-1])
    root = jnp.linalg.cholesky(products[:-1, :-1] / (norms[:, None] * norms[None]))
    target = jax.scipy.linalg.solve_triangular(root, products[:-1, -1] / norms, lower=True)
    change = (
        jax.scipy.linalg.solve_triangular(root.T, target) / norms / bijector.derivative(now.theta)
    )
    trial = bijector.step(now.theta, change)
    offset, longest = jnp.linalg.norm(target), jnp.abs(change).max()
    inside = ((trial > bijector.lower) & (trial < bijector.upper)).all()
    sound = (error <= 1) & (value < now.value + 1e-3) & inside & (jnp.linalg.norm(change) < 1)
    sound &= jnp.diagonal(root).min() > 1e-5  # Normal equations square the condition.
    cut_short = (offset < limits.shortcut) & (longest < SMALL_STEP)
    arrived = cut_short | (offset <= limits.tolerance)
    theta = jnp.where(arrived & ~cut_short, now.theta, trial)
    return _Refit(theta, value, offset, sound & arrived, sound & ~arrived, now.solves + 1, error)


@partial(jax.jit, static_argnums=0)
def search_lanes(
    lanes: int,
    objective: Refittable,
    limits: Limits,
    observed: Array,
    starts: Array,
    count: Array,
    grids: Array,
    is_pilot: Array,
) -> tuple[Optimum, Array, Array]:
    """The first `count` rows' optima, the error of each one's last solve, and the grids."""

    def run_round(state: tuple[_Refit, Array, Array]) -> tuple[_Refit, Array, Array]:
        # Those still open go first, so that a few slow refits do not keep every block running.
        order = jnp.argsort(~state[0].is_open, stable=True)

        def run_block(block: Array, done: tuple[_Refit, Array]) -> tuple[_Refit, Array]:
            rows = lax.dynamic_slice_in_dim(order, block * lanes, lanes)
            now = jax.tree.map(lambda x: x[rows], done[0])
            *sums, grids = objective.normal_equations(now.theta, observed[rows], done[1], is_pilot)
            new = jax.vmap(partial(_stepped, objective.bijector, limits))(now, *sums)
            changed = jnp.where(now.is_open, rows, len(starts))
            return jax.tree.map(lambda x, y: x.at[changed].set(y, mode="drop"), done[0], new), grids

        blocks = (state[0].is_open.sum() + lanes - 1) // lanes
        refits, grids = lax.fori_loop(0, blocks, run_block, state[:2])
        return refits, grids, state[2] + 1

    def is_running(state: tuple[_Refit, Array, Array]) -> Array:
        return state[0].is_open.any() & (state[2] < jnp.where(is_pilot, 1, _MOST_ROUNDS))

    unknown, none = jnp.full(len(starts), jnp.inf), jnp.zeros(len(starts), int)
    first = _Refit(
        starts, unknown, unknown, none > 0, jnp.arange(len(starts)) < count, none, unknown
    )
    last, grids, _ = lax.while_loop(is_running, run_round, (first, grids, jnp.zeros((), int)))
    optima = traced_optimum(*last[:4], last.solves - 1, jnp.zeros(starts.shape, bool))
    return optima, last.error, grids
