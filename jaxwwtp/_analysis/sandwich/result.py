"""The result of `sandwich`."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.intervals.result import IntervalResult
from jaxwwtp._analysis.sandwich.findings import review
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import listed
from jaxwwtp._common.finding import Finding, gravest_first
from jaxwwtp._common.plain import Record, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Sandwich(IntervalResult):
    """Robust errors. Made by `sandwich`."""

    title = "Sandwich errors"

    def __init__(self, fit: Fit, lags: int, covariance: Floats, dof: Floats) -> None:
        self._fit, self._lags = fit, lags
        self._covariance, self._dof = covariance, dof

    @property
    def covariance(self) -> pd.DataFrame:
        """The robust covariance."""
        names = self._fit.problem.spec.names
        return pd.DataFrame(self._covariance, names, names, copy=True)

    @property
    def stderr(self) -> pd.Series:
        """The robust standard errors."""
        return pd.Series(
            np.sqrt(np.diag(self._covariance)), self._fit.problem.spec.names, name="stderr"
        )

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """t intervals, on the degrees of freedom of the points that determine each parameter.

        Args:
            level: The confidence level.
        """
        return self._fit.linearization.intervals(self.stderr, level, self._dof)

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """What a reader should know, the gravest first."""
        return gravest_first(review(self._fit, self._lags))

    def table(self) -> pd.DataFrame:
        """The estimates with robust errors, their ratio to the fit's, and 95% intervals."""
        parts = [self._fit.estimates, self.stderr, self._ratio, self.intervals()]
        return pd.concat(parts, axis=1).assign(unit=self._fit.table().unit)

    def to_dict(self) -> Record:
        """The result as data that strict JSON can hold."""
        own = {"stderr": self.stderr, "covariance": self.covariance, "intervals": self.intervals()}
        return plain(own | {"settings": self.options()} | self._verdict_dict())

    @property
    def _ratio(self) -> pd.Series:
        return (self.stderr / self._fit.stderr).rename("ratio")

    def options(self) -> Record:
        return {"lags": self._lags}

    def heading(self) -> str:
        return "Sandwich errors, their ratio to the fit's, and 95% intervals"

    def conclusion(self) -> str:
        apart = np.abs(np.log(self._ratio)) > 0.1 + 2 / np.sqrt(2 * self._dof)
        if apart.any():
            return (
                f"The noise model misjudges the error of {listed(apart.index[apart])}; use these."
            )
        return "The sandwich errors agree with the fit's, within their own uncertainty."

    def draw(self, figure: "Figure") -> None:
        self._draw_beside_linear(figure, "sandwich")
