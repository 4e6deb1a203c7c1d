"""The standard errors of many fits, computed as a single fit's are."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxwwtp._analysis.fit.information import information_at
from jaxwwtp._common.arrays import Floats
from jaxwwtp._objective.flat import FlatObjective
from jaxwwtp._objective.likelihood.likelihood import pointwise_losses
from jaxwwtp._objective.likelihood.noise_parameters import best_parameters
from jaxwwtp._parallel.lanes import lane_count, padded

_AT_ONCE = 64


def errors_at(
    objective: FlatObjective, observed: Floats, thetas: Floats, grids: Floats | None
) -> Floats:
    """For each row: the standard errors, and then the log-likelihood. In lanes, given `grids`."""
    found, left = np.full((len(thetas), thetas.shape[1] + 1), np.nan), np.arange(len(thetas))
    if grids is not None:
        is_precise = np.zeros(len(thetas), bool)
        for rows in _blocks(left, lane_count()):
            given = (padded(x[rows], lane_count()) for x in (observed, thetas))
            summaries, error = jax.device_get(_in_lanes(objective, *given, grids))
            found[rows], is_precise[rows] = summaries[: rows.size], error[: rows.size] <= 1
        left = left[~is_precise]
    size = int(np.clip(2**18 // observed.shape[1], 1, _AT_ONCE))
    for rows in _blocks(left, size):
        given = (padded(x[rows], size) for x in (observed, thetas))
        found[rows] = np.asarray(_in_turn(objective, *given, rows.size))[: rows.size]
    return found


def _blocks(rows: np.ndarray, size: int) -> list[np.ndarray]:
    return [rows[first : first + size] for first in range(0, rows.size, size)]


def _summary(
    objective: FlatObjective, observed: Array, theta: Array, predicted: Array, jacobian: Array
) -> Array:
    noise = objective.noise
    information = information_at(objective.with_data(observed), theta, predicted, jacobian)
    best = best_parameters(noise, predicted, observed, objective.precision)
    losses = pointwise_losses(noise, best, information.terms, observed)
    return jnp.append(information.directions.stderr, -losses.sum())


@jax.jit
def _in_turn(objective: FlatObjective, observed: Array, thetas: Array, count: Array) -> Array:
    def add(i: Array, done: Array) -> Array:
        row = _summary(objective, observed[i], thetas[i], *objective.predictor.linearize(thetas[i]))
        return lax.dynamic_update_index_in_dim(done, row, i, 0)

    return lax.fori_loop(0, count, add, jnp.zeros((len(thetas), thetas.shape[1] + 1)))


@jax.jit
def _in_lanes(
    objective: FlatObjective, observed: Array, thetas: Array, grids: Array
) -> tuple[Array, Array]:
    solved = objective.predictor.in_lanes(thetas.T, grids, jnp.array(False), jacobian=True)
    summarise = jax.vmap(partial(_summary, objective), (0, 0, 1, 2))
    return summarise(observed, thetas, *solved.outputs), solved.error
