"""Relative errors by sampling interval and noise level."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxwwtp._analysis.design.findings import sweep_findings
from jaxwwtp._analysis.fit.panels import time_axis
from jaxwwtp._analysis.point.panels import axis_unit, with_unit
from jaxwwtp._analysis.point.point import Point
from jaxwwtp._analysis.point.result import PointResult, by_row
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.finding import Finding, gravest_first
from jaxwwtp._common.plain import Record, plain
from jaxwwtp._common.text import format_percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SamplingSweep(PointResult):
    """Relative errors by sampling interval and noise factor. Made by `sampling_sweep`."""

    title = "Sampling sweep"

    def __init__(
        self,
        point: Point,
        index: pd.MultiIndex,
        expected: Floats,
        found: list[tuple[Floats, int]],
        given: Record,
    ) -> None:
        self._point, self._given, self._failed = point, given, sum(n for _, n in found)
        spreads = np.array([spread for spread, _ in found]) if found else np.nan
        self._expected, self._refitted = (
            pd.DataFrame(x, index, point.names) / np.abs(point.sizes) for x in (expected, spreads)
        )

    @property
    def relative_error(self) -> pd.DataFrame:
        """From the Fisher information."""
        return self._expected.copy()

    @property
    def refitted(self) -> pd.DataFrame:
        """The relative sd of the refits; NaN without any."""
        return self._refitted.copy()

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """What a reader should know, the gravest first."""
        own = sweep_findings(self._expected, self._refitted, self._given["refits"], self._failed)
        return gravest_first([*self._point.remarks(), *own])

    def table(self) -> pd.DataFrame:
        """The relative errors in percent."""
        parts = [self._expected]
        if self._given["refits"]:
            parts.append(self._refitted.add_suffix(" refits"))
        table = (100 * pd.concat(parts, axis=1)).map(lambda x: float(f"{x:.3g}"))
        return table.rename_axis(columns=None).reset_index("noise_factor")

    def to_dict(self) -> Record:
        """The result as data that strict JSON can hold."""
        own = {"relative_error": by_row(self._expected), "refitted": by_row(self._refitted)}
        return plain(own | {"settings": self.options()} | self._verdict_dict())

    def options(self) -> Record:
        return dict(self._given)

    def heading(self) -> str:
        unit = self._point.problem.model.time_unit
        interval = f"sampling interval in {unit}" if unit else "sampling interval"
        return f"Relative errors in percent, by {interval} and multiple of the noise"

    def conclusion(self) -> str:
        worst = self._expected.max(axis=1)
        return (
            f"The largest relative error runs from {format_percent(worst.min())} to "
            f"{format_percent(worst.max())}."
        )

    def draw(self, figure: "Figure") -> None:
        from jaxwwtp._analysis.design.plot import draw_sweep

        run = self._point.problem.spec.runs[0]
        label = with_unit("sampling interval", axis_unit(run))
        draw_sweep(figure, 100 * self._expected, 100 * self._refitted, label, time_axis(run)[1])
