"""A problem's experiments solved for many sets of estimates: in turn, or in lanes."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxwwtp._objective.predictions import Design, Structure, each_experiment, predict_with_status
from jaxwwtp._solve.lanes import Solved, size, solve_lanes
from jaxwwtp._solve.stepping import Status
from jaxwwtp._solve.trajectory import Schedule


@partial(jax.jit, static_argnums=0)
def predictions(
    structure: Structure, design: Design, thetas: Array, count: Array
) -> tuple[Array, Array]:
    """For the first `count` rows of `thetas`: the predictions, and whether the steps ran out.

    In turn and not under `vmap`, where on a CPU every solve would wait for the slowest.
    """

    def add(i: Array, done: tuple[Array, Array]) -> tuple[Array, Array]:
        found, status = predict_with_status(structure, design, thetas[i])
        store = partial(lax.dynamic_update_index_in_dim, index=i, axis=0)
        return store(done[0], found), store(done[1], (status == Status.TOO_MANY_STEPS.value).any())

    blank = jnp.zeros((len(thetas), design.cells.size)), jnp.zeros(len(thetas), bool)
    return lax.fori_loop(0, count, add, blank)


def observe_lanes(
    structure: Structure, design: Design, theta: Array, grids: Array, is_pilot: Array, slopes: bool
) -> Solved:
    """For `theta` as (estimates, lanes): the predictions and perhaps the Jacobian, lanes last."""
    varied, columns = structure.varied, np.array(structure.columns)

    def one(given: tuple[Array, Array, Array], schedule: Schedule) -> Solved:
        fixed, slots, grid = given
        values = list(fixed)
        for i, slot in zip(varied, slots, strict=True):
            values[i] = jnp.where(slot >= 0, theta[slot], fixed[i])
        return solve_lanes(structure.system, varied * slopes, values, schedule, grid, is_pilot)

    solved = each_experiment(one, (design.values, design.slots, grids), design.schedules)
    found = [x.reshape(-1, *x.shape[3:])[design.cells] for x in solved.outputs]
    if slopes:
        acts = design.slots[:, columns] == jnp.arange(columns.size)[None]
        experiment = design.cells // (solved.outputs[0][0].size // theta.shape[1])
        factors = jnp.where(acts[experiment][..., None], 1 / size(theta)[None], 0.0)
        found[1] = found[1][:, columns] * factors
    is_lost = jnp.isnan(solved.error).any(axis=0)
    return Solved(found, jnp.where(is_lost, jnp.nan, solved.error.max(axis=0)), solved.grid)


@partial(jax.jit, static_argnums=(0, 1))
def lane_predictions(
    structure: Structure,
    lanes: int,
    design: Design,
    thetas: Array,
    count: Array,
    grids: Array,
    is_pilot: Array,
) -> tuple[Array, Array, Array]:
    """The predictions, each row's error, and the grids."""

    def add(block: Array, done: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        theta = lax.dynamic_slice_in_dim(thetas, block * lanes, lanes).T
        (found,), error, grids = observe_lanes(structure, design, theta, done[2], is_pilot, False)
        store = partial(lax.dynamic_update_slice_in_dim, start_index=block * lanes, axis=0)
        return store(done[0], found.T), store(done[1], error), grids

    blank = jnp.zeros((len(thetas), design.cells.size)), jnp.zeros(len(thetas)), grids
    return lax.fori_loop(0, (count + lanes - 1) // lanes, add, blank)
