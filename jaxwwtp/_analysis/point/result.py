"""What the results of analyses at a point share."""

import pandas as pd

from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.point.point import Point
from jaxwwtp._common.plain import Record
from jaxwwtp._common.result import Result
from jaxwwtp._objective.problem import Problem


class PointResult(Result):
    """An analysis of a problem or a fit."""

    _point: Point

    @property
    def fit(self) -> Fit | None:
        """The fit that was analysed, or None for a problem at its start values."""
        return self._point.fit

    @property
    def problem(self) -> Problem:
        """The problem that was analysed."""
        return self._point.origin


def by_row(frame: pd.DataFrame) -> Record:
    """A table with a composite index as columns of plain lists."""
    keys = frame.index.to_frame(index=False).to_dict("list")
    return {**keys, "values": frame.to_dict("list")}
