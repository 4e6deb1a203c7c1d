"""`sandwich`: errors that do not trust the noise model."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxwwtp._analysis.fit.fitting import require_optimum
from jaxwwtp._analysis.fit.linearization import satterthwaite
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.intervals.findings import boundary_findings, inherited_findings
from jaxwwtp._analysis.intervals.result import IntervalResult
from jaxwwtp._common.errors import as_count, listed
from jaxwwtp._common.finding import Finding, gravest_first
from jaxwwtp._common.plain import plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def sandwich(fit: Fit, lags: int = 0) -> "Sandwich":
    """The covariance with each point's variance taken from its own residual (HC2).

    Args:
        fit: A converged fit.
        lags: Also allow for correlation with this many neighbours in a series (Newey & West 1987).
    """
    require_optimum(fit, "A sandwich covariance")
    return Sandwich(fit, as_count(lags, "lags", 0))


class Sandwich(IntervalResult):
    """Robust errors. Made by `sandwich`."""

    title, _method_name = "Sandwich errors", "sandwich"

    def __init__(self, fit: Fit, lags: int) -> None:
        self._fit, self._lags = fit, lags
        information, directions = fit.linearization, fit.linearization.directions
        found = information.noise.density(information.z, information.observed)
        scores = information.leverage_adjusted(
            np.asarray(found.gradient) / np.sqrt(found.information + 1e-200)
        )
        response = directions.influence @ directions.determined.T
        shifts = response * scores[:, None]
        covariance = shifts.T @ shifts
        ordered = fit.problem.spec.observations.sort_values("time", kind="stable")
        for index in ordered.groupby(["run", "column"]).groups.values():
            for lag in range(1, min(lags, len(index) - 1) + 1):
                products = shifts[index[lag:]].T @ shifts[index[:-lag]]
                covariance += (1 - lag / (lags + 1)) * (products + products.T)
        lost = np.isinf(information.stderr)
        self._covariance = np.where(lost[:, None] | lost[None], directions.covariance, covariance)
        count = scores.size
        self._dof = satterthwaite(response.T, np.arange(count), np.ones(count)) / (1 + 2 * lags / 3)
        self._dof = np.clip(self._dof, 1, max(fit.dof, 1))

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
        """t intervals, on the degrees of freedom of the points that determine each parameter."""
        return self._fit.linearization.intervals(self.stderr, level, self._dof)

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """What a reader should know, the gravest first."""
        met = ("changing_variance", "sd_too_small", *["autocorrelated"] * bool(self._lags))
        findings = [*inherited_findings(self._fit, met), *boundary_findings(self._fit)]
        reach = 2 / (1 - min(self._fit.diagnostics.lag_1.fillna(0).max(), 0.9999))
        if self._lags and self._lags < reach - 2:
            message = f"The residuals stay correlated over about {reach:.0f} points. Use more lags."
            findings.append(Finding("few_lags", "warning", message))
        return gravest_first(findings)

    def table(self) -> pd.DataFrame:
        """The estimates with robust errors, their ratio to the fit's, and 95% intervals."""
        parts = [self._fit.estimates, self.stderr, self._ratio, self.intervals()]
        return pd.concat(parts, axis=1).assign(unit=self._fit.table().unit)

    def to_dict(self) -> dict[str, Any]:
        """The result as data that strict JSON can hold."""
        own = {"stderr": self.stderr, "covariance": self.covariance, "intervals": self.intervals()}
        return plain(own | {"settings": self.options()} | self._verdict_dict())

    @property
    def _ratio(self) -> pd.Series:
        return (self.stderr / self._fit.stderr).rename("ratio")

    def options(self) -> dict[str, Any]:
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
        self._draw_beside_linear(figure)
