"""The result of `compare_intervals`."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxwwtp._analysis.bootstrap.result import Bootstrap
from jaxwwtp._analysis.comparison.interval_findings import objections
from jaxwwtp._analysis.coverage.result import Coverage
from jaxwwtp._analysis.curvature.result import Curvature
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.intervals.result import IntervalResult
from jaxwwtp._analysis.mcmc.result import Posterior
from jaxwwtp._analysis.profile.result import Profile
from jaxwwtp._analysis.sandwich.result import Sandwich
from jaxwwtp._common.errors import listed
from jaxwwtp._common.finding import Finding, gravest_first
from jaxwwtp._common.plain import Record, plain
from jaxwwtp._common.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


# From the fewest approximations to the most.
_METHOD_NAMES: dict[type[Result], str] = {
    Profile: "profile",
    Posterior: "posterior",
    Bootstrap: "bootstrap",
    Sandwich: "sandwich",
    Fit: "Fisher",
    Curvature: "Hessian",
}


def method_name(result: Fit | IntervalResult) -> str:
    """What a comparison calls the method that gave these intervals."""
    return next(name for kind, name in _METHOD_NAMES.items() if isinstance(result, kind))


class IntervalComparison(Result):
    """Intervals by several methods. Made by `compare_intervals`."""

    title = "Intervals compared"

    def __init__(
        self, fit: Fit, results: dict[str, Fit | IntervalResult], checks: list[Coverage]
    ) -> None:
        self._results, self._checks = results, checks
        self._fit = fit

    @property
    def fit(self) -> Fit:
        """The fit that was analysed."""
        return self._fit

    @property
    def recommended(self) -> str:
        """The method with the fewest failed assumptions, and of those the fewest approximations."""

        def rank(name: str) -> tuple[int, int]:
            preference = list(_METHOD_NAMES.values()).index(method_name(self._results[name]))
            return len(self._objections(name)), preference

        return min(self._results, key=rank)

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """By parameter, each method's lower and upper end.

        Args:
            level: The confidence level.
        """
        names = self.fit.problem.spec.names
        each = {
            name: result.intervals(level).reindex(names) for name, result in self._results.items()
        }
        return pd.concat(each, axis=1, names=["method", "end"])

    def table(self) -> pd.DataFrame:
        """The 95% intervals."""
        limits, table = self.intervals(), self.fit.table()
        cells = {
            name: [
                f"{a:.4g} to {b:.4g}".replace("nan to nan", "-") for a, b in limits[name].to_numpy()
            ]
            for name in self._results
        }
        return table[["estimate"]].assign(**cells, unit=table.unit)

    @property
    def findings(self) -> tuple[Finding, ...]:
        """What speaks against the recommended method too."""
        return gravest_first(self._objections(self.recommended))

    def to_dict(self) -> Record:
        """The result as data that strict JSON can hold."""
        limits = self.intervals()
        own = {
            "intervals": {name: limits[name] for name in self._results},
            "recommended": self.recommended,
        }
        return plain(own | self._verdict_dict())

    def _objections(self, name: str) -> list[Finding]:
        return objections(name, self._results[name], self._fit, self._checks)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"table": self.intervals().stack("method", future_stack=True)}

    def heading(self) -> str:
        return "95% intervals by each method"

    def conclusion(self) -> str:
        limits, best = self.intervals(), self.recommended
        chosen, differ = limits[best].to_numpy(), []
        with np.errstate(invalid="ignore"):
            for name in self._results:
                other = limits[name].to_numpy()
                apart = np.abs(other - chosen) > 0.1 * np.minimum(np.diff(chosen), np.diff(other))
                apart |= (np.isinf(other) != np.isinf(chosen)) & ~np.isnan(other)
                differ += list(limits.index[apart.any(axis=1)])
        if self.findings:
            return f"No method here meets all its assumptions; the {best} intervals come closest."
        if not np.isfinite(chosen).all():
            return f"Believe the {best} intervals: the data leave an end open."
        if not differ and len(self._results) > 1:
            return "The methods agree to a tenth of an interval's width, so any of them will do."
        opening = f"The methods differ for {listed(dict.fromkeys(differ))}. " if differ else ""
        return f"{opening}Believe the {best} intervals, which assume the least."

    def draw(self, figure: "Figure") -> None:
        from jaxwwtp._plots.intervals import draw_intervals

        limits = self.intervals()
        draw_intervals(figure, {name: limits[name] for name in self._results}, self.fit.table())
