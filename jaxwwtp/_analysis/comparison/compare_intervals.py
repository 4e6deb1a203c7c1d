"""`compare_intervals`: every kind of interval in one table, and which to believe."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxwwtp._analysis.coverage.coverage import Coverage
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.intervals.findings import NOISE_VIOLATIONS
from jaxwwtp._analysis.intervals.result import IntervalResult
from jaxwwtp._common.errors import InputError, listed
from jaxwwtp._common.finding import Finding, gravest_first
from jaxwwtp._common.plain import plain
from jaxwwtp._common.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# From the fewest approximations to the most.
_PREFERENCE = ("profile", "posterior", "bootstrap", "sandwich", "Fisher", "Hessian")
_SPOILERS = (*NOISE_VIOLATIONS, "few_blocks", "few_lags", "few_samples", "r_hat", "low_ess")


def compare_intervals(*results: Fit | IntervalResult | Coverage) -> "IntervalComparison":
    """Set the intervals of one fit's analyses side by side. `coverage` informs the verdict."""
    for result in results:
        if not isinstance(result, Fit | IntervalResult | Coverage):
            raise InputError(f"{type(result).__name__} gives no intervals for parameters.")
    fits = {result if isinstance(result, Fit) else result.fit for result in results}
    if len(fits) != 1:
        raise InputError("compare_intervals takes analyses of one and the same fit.")
    named: dict[str, Any] = {"Fisher": fits.pop()}
    for result in dict.fromkeys(results):
        if isinstance(result, IntervalResult):
            name = result._method_name
            if name == "bootstrap" and (kind := result.options()["method"]) != "residual":
                name = f"{kind} bootstrap"
            named[name if name not in named else f"{name} {len(named) + 1}"] = result
    return IntervalComparison(named, [result for result in results if isinstance(result, Coverage)])


def comparisons(results: list[Any]) -> list["IntervalComparison"]:
    """One for each fit that has two analyses with intervals among `results`, and none yet."""
    done = {result.fit for result in results if isinstance(result, IntervalComparison)}
    fits = [result.fit for result in results if isinstance(result, IntervalResult)]
    return [
        compare_intervals(
            *(r for r in results if isinstance(r, IntervalResult | Coverage) and r.fit is fit)
        )
        for fit in dict.fromkeys(fits)
        if fits.count(fit) > 1 and fit not in done
    ]


class IntervalComparison(Result):
    """Intervals by several methods. Made by `compare_intervals`."""

    title = "Intervals compared"

    def __init__(self, results: dict[str, Any], checks: list[Coverage]) -> None:
        self._results, self._checks = results, checks
        self._fit: Fit = results["Fisher"]

    @property
    def fit(self) -> Fit:
        """The fit that was analysed."""
        return self._fit

    @property
    def recommended(self) -> str:
        """The method with the fewest failed assumptions, and of those the fewest approximations."""

        def rank(name: str) -> tuple[int, int]:
            return len(self._objections(name)), _PREFERENCE.index(
                getattr(self._results[name], "_method_name", name)
            )

        return min(self._results, key=rank)

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """By parameter, each method's lower and upper end."""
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

    def to_dict(self) -> dict[str, Any]:
        """The result as data that strict JSON can hold."""
        limits = self.intervals()
        own = {
            "intervals": {name: limits[name] for name in self._results},
            "recommended": self.recommended,
        }
        return plain(own | self._verdict_dict())

    def _objections(self, name: str) -> list[Finding]:
        shared = ("undetermined", "no_influence", "runaway", "better_optimum")
        found = [
            f
            for f in self._results[name].findings
            if f.code in _SPOILERS or (f.severity == "failure" and f.code not in shared)
        ]
        if (
            self._results[name]
            .intervals()
            .reindex(self.fit.problem.spec.names)
            .isna()
            .any(axis=None)
        ):
            found.append(Finding("incomplete", "note", f"The {name} lacks some intervals."))
        for check in self._checks:
            # Not having been checked is no merit.
            checked = name.lower() in check._methods
            found += [f for k, f in check._shortfalls().items() if not checked or k == name.lower()]
        return found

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
