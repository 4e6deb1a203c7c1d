"""Which parameters make up for each other, and what fixing some would gain."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxwwtp._analysis.point.fisher import expected_directions, point_rows
from jaxwwtp._analysis.point.point import Point
from jaxwwtp._common.arrays import Floats

# An error this many times what it would be alone comes, for two, from a correlation of 0.99.
TIED = 7.0


class Tie(NamedTuple):
    """A parameter's error with all free, with its `partners` fixed, and with all others fixed."""

    error: float
    untied: float
    alone: float
    partners: list[int]


class Ties:
    """Relative errors with some of a point's unknowns fixed."""

    def __init__(self, point: Point) -> None:
        self._point = point
        self._triangle = np.linalg.qr(point_rows(point), mode="r")

    def errors(self, fixed: Sequence[int] = ()) -> Floats:
        """The relative error of each unknown; infinite for the `fixed` ones."""
        rows = self._triangle.copy()
        rows[:, list(fixed)] = 0
        return expected_directions(self._point, rows).stderr / np.abs(self._point.sizes)

    def of(self, j: int) -> Tie:
        """The fewest others, taken greedily, whose fixing brings the error near its least."""
        others = [i for i in range(self._triangle.shape[1]) if i != j]
        error, alone = self.errors()[j], self.errors(others)[j]
        # Free the others one by one while that does little harm; the rest are the partners.
        partners = others if error > TIED * alone else []
        limit = TIED * alone if np.isinf(error) else np.sqrt(error * alone)
        while partners:
            options = {i: self.errors([k for k in partners if k != i])[j] for i in partners}
            if options[least := min(options, key=options.__getitem__)] > limit:
                break
            partners = [k for k in partners if k != least]
        return Tie(error, self.errors(partners)[j], alone, partners)
