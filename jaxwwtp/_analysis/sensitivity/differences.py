"""Jacobians by finite differences, to set beside the exact one."""

import numpy as np

from jaxwwtp._analysis.point.point import Point
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import InputError, as_number
from jaxwwtp._objective.failure import failure_at

STENCILS = {"forward": (1, 0), "backward": (0, -1), "central": (1, -1)}


def difference_jacobian(point: Point, method: str, step: float) -> Floats:
    """The Jacobian from a change of each value by `step` times its size."""
    if not 0 < as_number(step, "step") < 1:
        raise InputError(f"step is relative, so it must lie between 0 and 1, not {step:g}.")
    changes = np.diag(step * np.abs(point.sizes))
    high, low = (point.values + side * changes for side in STENCILS[method])
    values = np.vstack([high, low])
    predicted = point.predict(values, len(values))
    failed = np.flatnonzero(~np.isfinite(predicted).all(axis=1))
    if failed.size:
        raise failure_at(point.problem.spec, point.with_values(values[failed[0]]))
    above, below = np.split(predicted, 2)
    with np.errstate(invalid="ignore", divide="ignore"):  # A step can vanish in rounding.
        return np.asarray((above - below).T / np.diag(high - low))
