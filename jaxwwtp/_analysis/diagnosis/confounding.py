"""Which parameters make up for each other, and what fixing some would gain."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxwwtp._analysis.point.fisher import expected_directions, point_rows
from jaxwwtp._analysis.point.point import Point
from jaxwwtp._common.arrays import Floats

# The least ratio of an error to that with all others fixed at which a parameter counts as tied.
# For two parameters, it corresponds to a correlation of 0.99.
_LEAST_INFLATION = 7.0


class Confounding(NamedTuple):
    """A parameter's error with all free, with its `partners` fixed, and with all others fixed."""

    error: float
    with_partners_fixed: float
    with_all_fixed: float
    partners: list[int]


class ConditionalErrors:
    """Relative errors with some of a point's unknowns fixed."""

    def __init__(self, point: Point) -> None:
        self._point = point
        self._r_factor = np.linalg.qr(point_rows(point), mode="r")

    def errors(self, fixed: Sequence[int] = ()) -> Floats:
        """The relative error of each unknown; infinite for the `fixed` ones."""
        rows = self._r_factor.copy()
        rows[:, list(fixed)] = 0
        return expected_directions(self._point, rows).stderr / np.abs(self._point.sizes)

    def confounding(self, j: int) -> Confounding:
        """The fewest others, taken greedily, whose fixing brings the error near its least."""
        others = [i for i in range(self._r_factor.shape[1]) if i != j]
        error, with_all_fixed = self.errors()[j], self.errors(others)[j]
        # Free the others one by one while that does little harm; the rest are the partners.
        partners = others if error > _LEAST_INFLATION * with_all_fixed else []
        limit = (
            _LEAST_INFLATION * with_all_fixed
            if np.isinf(error)
            else np.sqrt(error * with_all_fixed)
        )
        while partners:
            options = {i: self.errors([k for k in partners if k != i])[j] for i in partners}
            if options[least := min(options, key=options.__getitem__)] > limit:
                break
            partners = [k for k in partners if k != least]
        return Confounding(error, self.errors(partners)[j], with_all_fixed, partners)
