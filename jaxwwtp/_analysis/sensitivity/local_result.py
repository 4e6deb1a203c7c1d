"""Local sensitivity functions and their ranking."""

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxwwtp._analysis.fit.prediction import has_curve
from jaxwwtp._analysis.point.panels import series_panels
from jaxwwtp._analysis.point.point import Point
from jaxwwtp._analysis.point.result import PointResult, by_row
from jaxwwtp._analysis.point.scaling import LEAST_INFLUENCE, Scale, output_scales
from jaxwwtp._analysis.sensitivity.differences import STENCILS, difference_jacobian
from jaxwwtp._analysis.sensitivity.findings import local_findings
from jaxwwtp._common.arrays import Flags, Floats
from jaxwwtp._common.errors import InputError, as_number, counted, listed, require_choice
from jaxwwtp._common.finding import Finding, gravest_first
from jaxwwtp._common.plain import Record, plain
from jaxwwtp._experiment.run import resampled

if TYPE_CHECKING:
    from matplotlib.figure import Figure


KINDS = ("absolute", "scaled", "relative")
_MOST_SHOWN, _STEPS = 6, tuple(10.0**-k for k in range(1, 13))


class Sensitivity(PointResult):
    """Sensitivity functions. Rows are by experiment, output and time. Made by `sensitivity`."""

    title = "Sensitivity"

    def __init__(
        self, point: Point, scale: Scale, method: str, step: float, at_samples: bool
    ) -> None:
        self._point, self._method, self._step, self._at_samples = point, method, step, at_samples
        if method == "autodiff":
            self._predicted, self._jacobian = point.linearized
        else:
            self._jacobian = difference_jacobian(point, method, step)
            self._predicted = point.predict(point.values[None], 2 * len(point.chosen))[0]
        self._scales = output_scales(point, self._predicted, scale)

    @property
    def absolute(self) -> pd.DataFrame:
        """dy/dp."""
        return self._frame(self._jacobian)

    @property
    def scaled(self) -> pd.DataFrame:
        """p dy/dp, in the unit of the output."""
        return self._frame(self._jacobian * self._point.sizes)

    @property
    def relative(self) -> pd.DataFrame:
        """d ln(y)/d ln(p); NaN where the output is zero within the solver's error."""
        return self.scaled.div(np.where(self._vanishes, np.nan, self._predicted), axis=0)

    @property
    def ranking(self) -> pd.DataFrame:
        """Delta-msqr (Brun et al. 2002) overall and by output, the most influential first."""
        squares = self.scaled.div(self._scales.values, axis=0) ** 2
        by_output = squares.groupby("output", sort=False).mean().T.rename_axis(columns=None)
        ranking = np.sqrt(pd.concat([squares.mean().rename("overall"), by_output], axis=1))
        return ranking.iloc[np.argsort(-ranking.iloc[:, 0].to_numpy(), kind="stable")]

    def influential(self, fraction: float = LEAST_INFLUENCE) -> list[str]:
        """The parameters whose delta-msqr is above `fraction` of the largest, in order.

        Args:
            fraction: At least 0 and below 1.
        """
        if not 0 <= as_number(fraction, "fraction") < 1:
            raise InputError(f"fraction must be at least 0 and below 1, not {fraction:g}.")
        overall = self.ranking.iloc[:, 0]
        return list(overall.index[overall > fraction * overall.max()])

    def extrema(self, kind: str = "scaled") -> pd.DataFrame:
        """By output and parameter: `minimum`, `maximum`, the larger as `extreme`, its `time`.

        Args:
            kind: Which sensitivities: "absolute", "scaled" or "relative".
        """
        require_choice(kind, KINDS, "kind")
        blocks = {}
        for output, block in getattr(self, kind).groupby("output", sort=False):
            values = block.to_numpy()
            at = np.nan_to_num(np.abs(values)).argmax(axis=0)
            columns = {"minimum": block.min(), "maximum": block.max()}
            blocks[output] = pd.DataFrame(columns).assign(
                extreme=values[at, np.arange(at.size)],
                time=block.index.get_level_values("time")[at],
                experiment=block.index.get_level_values("experiment")[at],
            )
        return pd.concat(blocks, names=["output"])

    def difference_errors(self, steps: Iterable[float] = _STEPS) -> pd.DataFrame:
        """By step, the norm of each kind of difference's error over that of the exact result.

        Args:
            steps: Relative steps; by default the powers of ten from 0.1 to 1e-12.
        """
        weights = self._point.sizes / self._scales.values[:, None]
        exact = self._point.linearized[1] * weights

        def error(method: str, step: float) -> float:
            found = difference_jacobian(self._point, method, step) * weights
            return float(np.linalg.norm(found - exact) / (np.linalg.norm(exact) or np.nan))

        index = pd.Index([as_number(step, "A step") for step in steps], name="step")
        return pd.DataFrame({m: [error(m, step) for step in index] for m in STENCILS}, index)

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """What a reader should know, the gravest first."""
        own = local_findings(self._point, self.influential(), self._vanishes)
        return gravest_first([*self._point.remarks(), *self._scales.findings, *own])

    def table(self) -> pd.DataFrame:
        """The ranking; with many outputs, the overall column and the most sensitive output."""
        ranking = self.ranking
        if ranking.shape[1] <= 8:
            return ranking.iloc[:, : 1 if ranking.shape[1] == 2 else None]
        return ranking.iloc[:, :1].assign(remark="most in " + ranking.iloc[:, 1:].idxmax(axis=1))

    def to_dict(self) -> Record:
        """The result as data that strict JSON can hold."""
        own = {"ranking": self.ranking, "scaled": by_row(self.scaled), "outputs": self._predicted}
        own |= {"parameters": pd.Series(self._point.values, self._point.names)}
        return plain(own | {"settings": self.options()} | self._verdict_dict())

    @cached_property
    def _vanishes(self) -> Flags:
        series = self._point.cells.droplevel("time").factorize()[0]
        peak = pd.Series(np.abs(self._predicted)).groupby(series).transform("max").to_numpy()
        return np.abs(self._predicted) <= self._point.precision * peak

    def _frame(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, self._point.cells, self._point.names, copy=True)

    def options(self) -> Record:
        step = {} if self._method == "autodiff" else {"step": self._step}
        return {"method": self._method, **step, "scale": self._scales.description}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"ranking": self.ranking, "scaled": self.scaled, "extrema": self.extrema()}

    def heading(self) -> str:
        return (
            f"Root mean square of p dy/dp over {counted(self._predicted.size, 'point')}, with "
            f"each output divided by {self._scales.description}"
        )

    def conclusion(self) -> str:
        if not (leaders := self.influential(0.5)):
            return "The outputs depend on none of these parameters."
        return f"The outputs respond most to {listed(leaders)}."

    def draw(self, figure: "Figure") -> None:
        from jaxwwtp._plots.curves import draw_curve_panels

        point, scaled = self._point, self.scaled
        sparse = scaled.groupby(["experiment", "output"]).size().min() < 40
        if self._at_samples and sparse and all(map(has_curve, point.problem.spec.runs)):
            dense = _on_fine_grid(point)
            scaled = pd.DataFrame(dense.linearized[1] * dense.sizes, dense.cells, dense.names)
        shown = scaled[self.ranking.index[:_MOST_SHOWN]]
        draw_curve_panels(figure, series_panels(point, shown, "p d{}/dp", with_units=True))


def _on_fine_grid(point: Point) -> Point:
    """The point with enough times for a smooth curve."""
    runs = []
    for run in point.problem.spec.runs:
        times = run.observations.time
        grid = np.linspace(0.0 if run.conditions.is_dynamic else times.min(), times.max(), 200)
        runs.append(resampled(run, dict.fromkeys(run.observations.output.unique(), grid)))
    return point.with_runs(runs)
