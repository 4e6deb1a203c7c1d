"""`expected_errors`: how well planned experiments will determine the parameters."""

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxwwtp._analysis.design.findings import precision_findings
from jaxwwtp._analysis.fit.information import Directions
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.intervals.findings import inherited_findings
from jaxwwtp._analysis.point.fisher import (
    assumed_noise,
    expected_directions,
    point_rows,
)
from jaxwwtp._analysis.point.plans import with_experiment
from jaxwwtp._analysis.point.point import Point, point_of
from jaxwwtp._analysis.point.result import PointResult
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import counted, listed, require_type
from jaxwwtp._common.finding import Finding, gravest_first
from jaxwwtp._common.plain import Record, plain
from jaxwwtp._common.text import format_percent
from jaxwwtp._experiment.experiment import Experiment
from jaxwwtp._objective.problem import Problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CRITERIA = ("D", "A", "E", "modified-E")


def expected_errors(
    problem: Problem | Fit, experiments: Experiment | Iterable[Experiment] = ()
) -> "ExpectedErrors":
    """The standard errors that the Fisher information promises, at a fit's estimates or the starts.

    Args:
        problem: A problem, whose experiments may be planned ones, or a fit.
        experiments: Further planned experiments, to count with those.

    Returns:
        The errors and covariance once all experiments are done, and the gain from the planned ones.

    Raises:
        InputError: If a planned experiment does not suit the model.
        SolveError: If the model cannot be solved at these values.

    Example:
        >>> data = pd.DataFrame({"t": [1, 2, 3, 5, 8, 12], "y": [19, 36, 49, 66, 83, 94]})
        >>> fit = jw.fit(jw.Problem(jw.models.first_order(), jw.Experiment(data), ["y_max", "k"]))
        >>> repeat = jw.Experiment.planned(data.t, ["y"])
        >>> jw.expected_errors(fit, repeat).gain.round(2).tolist()
        [1.41, 1.41]
    """
    point = point_of(problem, "expected_errors")
    for experiment in experiments if isinstance(experiments, Iterable) else [experiments]:
        require_type(experiment, Experiment, "Each experiment")
        point = with_experiment(point, experiment)
    return ExpectedErrors(point)


class ExpectedErrors(PointResult):
    """The errors to expect once all experiments are done. Made by `expected_errors`."""

    title = "Expected errors"

    def __init__(self, point: Point) -> None:
        self._point, self._names = point, point.names
        self._directions = expected_directions(point)
        self._done = point.problem.spec.observations.observed.notna().to_numpy()

    @property
    def stderr(self) -> pd.Series:
        """The standard errors to expect; infinite for what will not be determined."""
        return pd.Series(self._directions.stderr, self._names, name="stderr")

    @property
    def covariance(self) -> pd.DataFrame:
        """The inverse of the expected Fisher information."""
        return pd.DataFrame(self._directions.covariance, self._names, self._names)

    @cached_property
    def gain(self) -> pd.Series:
        """By what factor the planned experiments shrink the errors that the done ones leave."""
        return (self._before / self.stderr).rename("gain")

    @property
    def criteria(self) -> pd.Series:
        """The design criteria of the relative errors, for which less is better.

        They are the geometric mean of the principal axes (D), the root mean square (A), the
        longest axis (E), and its ratio to the shortest (modified-E).
        """
        return criteria(self._directions, self._point.sizes)

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """What a reader should know, the gravest first."""
        point = self._point
        findings = [*point.remarks(), *assumed_noise(point), *self._checks()]
        if point.fit is not None:
            findings += inherited_findings(point.fit)
        return gravest_first([*findings, *precision_findings(point, self.table().relative_error)])

    def table(self) -> pd.DataFrame:
        """The values, their expected errors, and the gain over the experiments already done."""
        point = self._point
        table = pd.DataFrame({"value": point.values, "stderr": self.stderr})
        table["relative_error"] = self.stderr / np.abs(point.sizes)
        if self._done.any() and not self._done.all():
            table["gain"] = self.gain.round(2)
        return table.assign(unit=point.units)

    def to_dict(self) -> Record:
        """The result as data that strict JSON can hold."""
        own = {key: getattr(self, key) for key in ("stderr", "covariance", "gain", "criteria")}
        return plain(own | {"values": self.table().value} | self._verdict_dict())

    @cached_property
    def _before(self) -> pd.Series:
        rows = np.where(self._done[:, None], point_rows(self._point), 0.0)
        return pd.Series(expected_directions(self._point, rows).stderr, self._names)

    def _checks(self) -> list[Finding]:
        return []

    def heading(self) -> str:
        done = int(self._done.sum())
        parts = [(self._done.size - done, "planned point"), (done, "measured point")]
        return f"Errors to expect from {listed(counted(n, noun) for n, noun in parts if n)}"

    def conclusion(self) -> str:
        relative = self.table().relative_error
        if np.isinf(relative).any():
            return "Not every parameter will be determined."
        return (
            f"If the values are about right, the largest relative error will be "
            f"{format_percent(relative.max())}, for {relative.idxmax()}."
        )

    def draw(self, figure: "Figure") -> None:
        from jaxwwtp._plots.bars import draw_bars

        table = self.table()
        errors = {"so far": self._before} if "gain" in table else {}
        percent = 100 * pd.DataFrame(errors | {"expected": self.stderr})
        draw_bars(
            figure, percent.div(np.abs(self._point.sizes), axis=0), "relative error (%)", log=True
        )


def criteria(
    directions: Directions, sizes: Floats, focus: list[int] | slice = slice(None)
) -> pd.Series:
    """The four criteria of the parameters at the positions `focus`."""
    if np.isinf(directions.stderr[focus]).any():
        return pd.Series(np.inf, CRITERIA)
    axes = np.linalg.svd((directions.determined / sizes[:, None])[focus], compute_uv=False)
    values = [np.exp(np.log(axes).mean()), np.sqrt(np.mean(axes**2)), axes[0], axes[0] / axes[-1]]
    return pd.Series(values, CRITERIA)
