"""What the analyses that give intervals for a fit's parameters have in common."""

from abc import abstractmethod
from typing import TYPE_CHECKING

import pandas as pd

from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._common.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class IntervalResult(Result):
    """Intervals for the parameters of a fit."""

    _fit: Fit

    @property
    def fit(self) -> Fit:
        """The fit that was analysed."""
        return self._fit

    @abstractmethod
    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """The lower and the upper end by parameter.

        Args:
            level: The confidence level.
        """

    def _draw_beside_linear(self, figure: "Figure", method: str) -> None:
        from jaxwwtp._plots.intervals import draw_intervals

        both = {"Fisher": self._fit.intervals(), method: self.intervals()}
        draw_intervals(figure, both, self._fit.table())
