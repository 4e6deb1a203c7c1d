"""A problem's predictions for many sets of estimates, a chunk at a time: in turn, or in lanes."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxwwtp._common.arrays import Floats
from jaxwwtp._objective.predictor import Predictor
from jaxwwtp._parallel.lanes import lane_count, padded
from jaxwwtp._simulation.stiffness import implicit
from jaxwwtp._solve.stepping import Status


@dataclass(frozen=True, eq=False)
class Solves:
    """Solves up to `capacity` rows: in lanes if there are `grids`, and else in turn.

    Attributes:
        may_switch: Whether a row that is too stiff for the solver goes to the implicit one.
    """

    predictor: Predictor
    capacity: int
    may_switch: bool = False
    grids: Floats | None = None

    def in_lanes(self, thetas: Floats) -> Self:
        """With grids from a pilot on the first rows, if lanes suit them."""
        if not self.predictor.suits_lanes(jacobian=False):
            return self
        pilots = np.resize(thetas, (lane_count(), thetas.shape[1]))
        _, error, grids = self._lanes(pilots, self.predictor.blank_grids(), True)
        return replace(self, grids=grids) if (error[: len(pilots)] <= 1).mean() > 0.5 else self

    def __call__(self, thetas: Floats) -> Floats:
        """The predictions as (rows, observations), with NaN where a solve failed."""
        if self.grids is None:
            return self._in_turn(thetas)
        found, error, _ = self._lanes(thetas, self.grids, False)
        found, redone = found[: len(thetas)], ~(error[: len(thetas)] <= 1)
        if redone.any():
            found = found.copy()
            found[redone] = self._in_turn(thetas[redone])
        return found

    def _in_turn(self, thetas: Floats) -> Floats:
        both = _predict_in_turn(self.predictor, padded(thetas, self.capacity), len(thetas))
        found, stalled = (np.asarray(x)[: len(thetas)] for x in both)
        if self.may_switch and stalled.any():
            stiff = self.predictor.with_solver(implicit(self.predictor.system.solver))
            found = found.copy()
            found[stalled] = Solves(stiff, self.capacity)(thetas[stalled])
        return found

    def _lanes(
        self, thetas: Floats, grids: Floats, is_pilot: bool
    ) -> tuple[Floats, Floats, Floats]:
        lanes = lane_count()
        rows = padded(thetas, -(-self.capacity // lanes) * lanes)
        given = (self.predictor, rows, len(thetas), grids, is_pilot)
        return jax.device_get(_predict_in_lanes(lanes, *given))


@jax.jit
def _predict_in_turn(predictor: Predictor, thetas: Array, count: Array) -> tuple[Array, Array]:
    """For the first `count` rows of `thetas`: the predictions, and whether the steps ran out.

    In turn and not under `vmap`, where on a CPU every solve would wait for the slowest.
    """

    def add(i: Array, done: tuple[Array, Array]) -> tuple[Array, Array]:
        found, status = predictor.predict_with_status(thetas[i])
        store = partial(lax.dynamic_update_index_in_dim, index=i, axis=0)
        return store(done[0], found), store(done[1], (status == Status.TOO_MANY_STEPS.value).any())

    blank = jnp.zeros((len(thetas), predictor.count)), jnp.zeros(len(thetas), bool)
    return lax.fori_loop(0, count, add, blank)


@partial(jax.jit, static_argnums=0)
def _predict_in_lanes(
    lanes: int, predictor: Predictor, thetas: Array, count: Array, grids: Array, is_pilot: Array
) -> tuple[Array, Array, Array]:
    """The predictions, each row's error, and the grids."""

    def add(block: Array, done: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        theta = lax.dynamic_slice_in_dim(thetas, block * lanes, lanes).T
        (found,), error, grids = predictor.in_lanes(theta, done[2], is_pilot, jacobian=False)
        store = partial(lax.dynamic_update_slice_in_dim, start_index=block * lanes, axis=0)
        return store(done[0], found.T), store(done[1], error), grids

    blank = jnp.zeros((len(thetas), predictor.count)), jnp.zeros(len(thetas)), grids
    return lax.fori_loop(0, (count + lanes - 1) // lanes, add, blank)
