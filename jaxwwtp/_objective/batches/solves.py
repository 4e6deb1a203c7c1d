"""A problem's predictions for many sets of estimates, a chunk at a time."""

from dataclasses import dataclass, replace
from typing import Self

import jax
import numpy as np

from jaxwwtp._common.arrays import Floats
from jaxwwtp._objective.batches.lane_choice import blank_grids, lane_count, padded, suits_lanes
from jaxwwtp._objective.batches.predictions import lane_predictions, predictions
from jaxwwtp._objective.predictions import Design, Structure
from jaxwwtp._simulation.stiffness import implicit


@dataclass(frozen=True, eq=False)
class Solves:
    """Solves up to `capacity` rows: in lanes if there are `grids`, and else in turn.

    Attributes:
        may_switch: Whether a row that is too stiff for the solver goes to the implicit one.
    """

    structure: Structure
    design: Design
    capacity: int
    may_switch: bool = False
    grids: Floats | None = None

    def in_lanes(self, thetas: Floats) -> Self:
        """With grids from a pilot on the first rows, if lanes suit them."""
        if not suits_lanes(self.structure, self.design, slopes=False):
            return self
        pilots = np.resize(thetas, (lane_count(), thetas.shape[1]))
        _, error, grids = self._lanes(pilots, blank_grids(self.design), True)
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
        given = (self.design, padded(thetas, self.capacity), len(thetas))
        found, stalled = (np.asarray(x)[: len(thetas)] for x in predictions(self.structure, *given))
        if self.may_switch and stalled.any():
            system = replace(self.structure.system, solver=implicit(self.structure.system.solver))
            stiff = Solves(replace(self.structure, system=system), self.design, self.capacity)
            found = found.copy()
            found[stalled] = stiff(thetas[stalled])
        return found

    def _lanes(
        self, thetas: Floats, grids: Floats, is_pilot: bool
    ) -> tuple[Floats, Floats, Floats]:
        lanes = lane_count()
        rows = padded(thetas, -(-self.capacity // lanes) * lanes)
        given = (self.design, rows, len(thetas), grids, is_pilot)
        return jax.device_get(lane_predictions(self.structure, lanes, *given))
