"""A model solved for many sets of values."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxwwtp._engine.observation import Design, Structure, predict
from jaxwwtp._engine.trajectory import Schedule, System, trajectory


@partial(jax.jit, static_argnums=0)
def trajectories(system: System, values: Array, schedule: Schedule, count: Array) -> Array:
    """The outputs for the first `count` rows of `values`, as (rows, times, outputs).

    In turn and not under `vmap`, where on a CPU every solve would wait for the slowest.
    """

    def add(i: Array, done: Array) -> Array:
        outputs = trajectory(system, tuple(jnp.unstack(values[i])), schedule)[0]
        return lax.dynamic_update_index_in_dim(done, outputs, i, 0)

    shape = (len(values), schedule.times.size, len(system.outputs))
    return lax.fori_loop(0, count, add, jnp.zeros(shape))


@partial(jax.jit, static_argnums=0)
def predictions(structure: Structure, design: Design, thetas: Array, count: Array) -> Array:
    """The model's value at each observation, for the first `count` rows of `thetas`."""

    def add(i: Array, done: Array) -> Array:
        return lax.dynamic_update_index_in_dim(done, predict(structure, design, thetas[i]), i, 0)

    return lax.fori_loop(0, count, add, jnp.zeros((len(thetas), design.cells.size)))
