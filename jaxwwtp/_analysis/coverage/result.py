"""The result of a coverage check."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxwwtp._analysis.coverage.findings import undercoverage
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.intervals.findings import inherited_findings
from jaxwwtp._common.arrays import Floats, Ints
from jaxwwtp._common.errors import listed
from jaxwwtp._common.finding import Finding, gravest_first
from jaxwwtp._common.plain import Record, plain
from jaxwwtp._common.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Coverage(Result):
    """How often each kind of interval held the truth. Made by `coverage`."""

    title = "Coverage"

    def __init__(self, fit: Fit, methods: list[str], covered: Floats, settings: Record) -> None:
        self._fit, self._methods, self._covered, self._given = fit, methods, covered, settings

    @property
    def fit(self) -> Fit:
        """The fit whose estimates served as the truth."""
        return self._fit

    @property
    def rates(self) -> pd.DataFrame:
        """By parameter and method, the share of data sets whose interval held the truth.

        A data set that gave no interval counts as a miss.
        """
        return self._frame(np.nan_to_num(self._covered).mean(axis=0))

    @property
    def failed(self) -> pd.DataFrame:
        """By parameter and method, how many data sets gave no interval."""
        return self._frame(np.isnan(self._covered).sum(axis=0))

    @property
    def error(self) -> float:
        """The sampling error of a rate, if the intervals hold as they claim."""
        return float(
            np.sqrt(self._given["level"] * (1 - self._given["level"]) / len(self._covered))
        )

    def table(self) -> pd.DataFrame:
        """The rates."""
        return self.rates

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """What a reader should know, the gravest first."""
        findings = [] if self._given["noise"] else list(inherited_findings(self._fit))
        findings += self._undercoverage.values()
        if most := self.failed.max(axis=None):
            findings.append(
                Finding(
                    "failed_refits",
                    "note",
                    cause=f"Up to {most} data sets gave no interval; they count as misses.",
                )
            )
        return gravest_first(findings)

    def to_dict(self) -> Record:
        """The result as data that strict JSON can hold."""
        own = {"rates": self.rates, "failed": self.failed, "error": self.error}
        return plain(own | {"settings": self._given} | self._verdict_dict())

    @property
    def _undercoverage(self) -> dict[str, Finding]:
        return undercoverage(self.rates, len(self._covered), self._given["level"])

    def _frame(self, values: Floats | Ints) -> pd.DataFrame:
        return pd.DataFrame(values.T, self._fit.problem.spec.names, self._methods)

    def options(self) -> Record:
        return self._given

    def heading(self) -> str:
        return (
            f"Share of {len(self._covered):,} simulated data sets whose "
            f"{100 * self._given['level']:g}% "
            f"interval held the truth; sampling error {self.error:.2g}"
        )

    def conclusion(self) -> str:
        if sound := [method for method in self._methods if method not in self._undercoverage]:
            return (
                f"The {listed(sound)} intervals hold as often as they claim, within sampling error."
            )
        return "None of these intervals holds as often as it claims."

    def draw(self, figure: "Figure") -> None:
        from jaxwwtp._analysis.coverage.plot import draw_coverage

        draw_coverage(figure, self.rates, self._given["level"], self.error)
