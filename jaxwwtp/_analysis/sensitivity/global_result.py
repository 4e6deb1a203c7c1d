"""What the results of the global methods share."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import stats

from jaxwwtp._analysis.point.panels import series_panels
from jaxwwtp._analysis.point.point import Point
from jaxwwtp._analysis.point.result import PointResult, by_row
from jaxwwtp._analysis.sensitivity.findings import global_findings
from jaxwwtp._common.arrays import Flags, Floats
from jaxwwtp._common.errors import (
    SolveError,
    as_level,
    listed,
    require_choice,
)
from jaxwwtp._common.finding import Finding, gravest_first
from jaxwwtp._common.plain import Record, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BLOCKS = 8


class GlobalSensitivity(PointResult):
    """Indices from sums that were kept for each of a few blocks of the samples.

    A subclass turns sums into indices. Leaving out one block at a time gives their intervals.
    """

    title = "Global sensitivity"
    _statistics: tuple[str, ...]  # the last one ranks the parameters
    _axis_label: str

    def __init__(
        self,
        point: Point,
        centre: Floats,
        sums: dict[str, Floats],
        settings: Record,
        cut_off: dict[str, float],
    ) -> None:
        self._cut_off = cut_off
        self._point, self._centre, self._given = point, centre, settings
        self._solved = int(sums["count"].sum())
        if self._solved < max(settings["samples"] / 2, 2) or not sums["count"].all():
            raise SolveError(
                f"The model could be solved for only {self._solved:,} of {settings['samples']:,} "
                "samples. Narrow the bounds or the distributions."
            )
        whole = {key: part.sum(axis=0) for key, part in sums.items()}
        with np.errstate(divide="ignore", invalid="ignore"):
            self._variance, self._cells = self._indices(whole)
            self._overall = self._summed(self._variance, self._cells)
            self._without_each = [
                self._summed(*self._indices({key: whole[key] - sums[key][i] for key in sums}))
                for i in range(BLOCKS)
            ]

    def over_time(self, statistic: str | None = None) -> pd.DataFrame:
        """A statistic by experiment, output and time; NaN where the output does not vary.

        Args:
            statistic: Such as "first_order"; by default the one that ranks the parameters.
        """
        values = np.where(self._varies[:, None], self._cells[self._named(statistic)], np.nan)
        return pd.DataFrame(values, self._point.cells, self._point.names)

    def by_output(self, statistic: str | None = None) -> pd.DataFrame:
        """A statistic for each output, with each time weighted by the output's variance there.

        Args:
            statistic: Such as "first_order"; by default the one that ranks the parameters.
        """
        return self._by_output(self._variance, self._cells, self._named(statistic)).T

    def plot_over_time(self) -> "Figure":
        """The leading parameters' indices against time."""
        from matplotlib import pyplot

        self.draw_over_time(figure := pyplot.figure(layout="constrained"))
        return figure

    def intervals(self, level: float = 0.95, statistic: str | None = None) -> pd.DataFrame:
        """The sampling error of a statistic, by the jackknife over eight blocks.

        Args:
            level: The confidence level.
            statistic: Such as "first_order"; by default the one that ranks the parameters.
        """
        name = self._named(statistic)
        spread = np.std([each[name] for each in self._without_each], axis=0) * np.sqrt(BLOCKS - 1)
        half = stats.t.isf((1 - as_level(level)) / 2, BLOCKS - 1) * spread
        return pd.DataFrame(
            {"lower": self._overall[name] - half, "upper": self._overall[name] + half}
        )

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """What a reader should know, the gravest first."""
        limits = self.intervals()
        shared = global_findings(
            self._point,
            failed=self._given["samples"] - self._solved,
            cut_off=self._cut_off,
            varies=self._varies,
            half_width=(limits.upper - limits.lower).max() / 2,
            largest_index=self._ranked.abs().max(),
        )
        return gravest_first([*shared, *self._checks()])

    def table(self) -> pd.DataFrame:
        """Each statistic with the half-width of its 95% interval, the most influential first."""
        columns = {}
        for name in self._statistics:
            columns[name] = self._overall[name]
            columns[f"{name}_error"] = self.intervals(statistic=name).upper - self._overall[name]
        return pd.DataFrame(columns).loc[self._ranked.index].round(4)

    def to_dict(self) -> Record:
        """The result as data that strict JSON can hold."""
        own: Record = {name: self._overall[name] for name in self._statistics}
        own["intervals"] = {name: self.intervals(statistic=name) for name in self._statistics}
        own["over_time"] = {name: by_row(self.over_time(name)) for name in self._statistics}
        return plain(own | {"settings": self.options()} | self._verdict_dict())

    @abstractmethod
    def _indices(self, sums: dict[str, Floats]) -> tuple[Floats, dict[str, Floats]]:
        """Each observation's variance, and each statistic as (observations, parameters)."""

    def _variance_of(self, sums: dict[str, Floats]) -> Floats:
        mean = sums["y"] / sums["count"]
        return np.maximum(sums["yy"] / sums["count"] - mean**2, 0.0)

    def _checks(self) -> Iterator[Finding]:
        yield from ()

    @cached_property
    def _varies(self) -> Flags:
        """Where the outputs vary by more than the solver's error."""
        size = pd.Series(np.abs(self._centre) + np.sqrt(self._variance))
        peak = size.groupby(self._point.cells.codes[1]).transform("max").to_numpy()
        return np.sqrt(self._variance) > 100 * self._point.precision * peak

    def _by_output(self, variance: Floats, cells: dict[str, Floats], name: str) -> pd.DataFrame:
        outputs = self._point.cells.get_level_values("output")
        weights = pd.Series(np.where(self._varies, variance, 0.0), outputs)
        weighted = pd.DataFrame(np.nan_to_num(cells[name]), outputs, self._point.names).mul(
            weights.to_numpy(), axis=0
        )
        totals = weights.groupby(level=0, sort=False).sum().replace(0.0, np.nan)
        return weighted.groupby(level=0, sort=False).sum().div(totals, axis=0)

    def _summed(self, variance: Floats, cells: dict[str, Floats]) -> dict[str, pd.Series]:
        return {key: self._by_output(variance, cells, key).mean().rename(key) for key in cells}

    def _named(self, statistic: str | None) -> str:
        name = self._statistics[-1] if statistic is None else statistic
        require_choice(name, self._statistics, "statistic")
        return name

    @property
    def _ranked(self) -> pd.Series:
        return self._overall[self._statistics[-1]].sort_values(ascending=False, key=np.abs)

    def options(self) -> Record:
        return dict(self._given)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"summary": self.table(), **{key: self.over_time(key) for key in self._statistics}}

    def conclusion(self) -> str:
        ranked = self._ranked.abs()
        if ranked.isna().all():
            return "The outputs depend on none of these parameters."
        weak = ranked.index[ranked < 0.02 * ranked.max()]
        leaders = listed(ranked.index[ranked > ranked.max() / 2])
        hardly = f", and hardly on {listed(weak)}" if weak.size else ""
        return f"Over these ranges the outputs depend most on {leaders}{hardly}."

    def draw(self, figure: "Figure") -> None:
        from jaxwwtp._plots.bars import draw_bars

        order = self._ranked.index
        limits = {name: self.intervals(statistic=name).loc[order] for name in self._statistics}
        draw_bars(figure, self.table()[list(self._statistics)], self._axis_label, limits)

    def draw_over_time(self, figure: "Figure") -> None:
        """Draw what `plot_over_time` shows.

        Args:
            figure: An empty Matplotlib figure.
        """
        from jaxwwtp._plots.curves import draw_curve_panels

        shown = self.over_time()[self._ranked.index[:6]]
        label = self._statistics[-1].replace("_", " ") + " for {}"
        draw_curve_panels(figure, series_panels(self._point, shown, label))
