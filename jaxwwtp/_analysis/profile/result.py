"""The result of profiling."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.intervals.findings import inherited_findings
from jaxwwtp._analysis.intervals.result import IntervalResult
from jaxwwtp._analysis.profile.continuation import Trace, threshold
from jaxwwtp._analysis.profile.findings import review
from jaxwwtp._common.errors import as_level, listed
from jaxwwtp._common.finding import Finding, gravest_first
from jaxwwtp._common.plain import Record, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Profile(IntervalResult):
    """Profile-likelihood intervals. Made by `profile`."""

    title = "Profiles"

    def __init__(
        self,
        fit: Fit,
        best: Fit,
        traces: dict[str, Trace],
        reach: float,
        extend: Callable[[float], dict[str, Trace]],
    ) -> None:
        self._fit, self._best, self._traces = fit, best, traces
        self._reach, self._extend = reach, extend

    @property
    def best_fit(self) -> Fit:
        """The fit at the profiles' centre: the given one, or a better one that they found."""
        return self._best

    @property
    def curves(self) -> pd.DataFrame:
        """Each profile's points: the `value`, the signed profile t `tau`, and all estimates."""
        frames = {}
        for name, (_, down, up) in self._traces.items():
            points = [*down.points[:0:-1], *up.points]
            own = {
                "value": [p.value for p in points],
                "tau": [*-np.array(down.tau[:0:-1]), *up.tau],
            }
            estimates = pd.DataFrame(
                [p.theta for p in points], columns=list(self._fit.problem.spec.names)
            )
            frames[name] = pd.concat([pd.DataFrame(own), estimates], axis=1)
        return pd.concat(frames, names=["quantity", "point"])

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Where each profile passes the level. An end that the data do not set is infinite.

        Args:
            level: The confidence level.
        """
        traces = self._traces if as_level(level) <= self._reach else self._extend(level)
        rows = [trace.interval(level) for trace in traces.values()]
        return pd.DataFrame(rows, pd.Index(traces, name="parameter"), ["lower", "upper"])

    def table(self) -> pd.DataFrame:
        """The estimates with their 95% profile intervals, and the linear ones for comparison."""
        table, quantities = self.intervals(), [trace.quantity for trace in self._traces.values()]
        table.insert(0, "estimate", [q.value for q in quantities])
        half = np.array([threshold(0.95, q.correction.dof) * q.stderr for q in quantities])
        table["linear lower"], table["linear upper"] = table.estimate - half, table.estimate + half
        return table.assign(unit=self._fit.table().unit.reindex(table.index, fill_value=""))

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """What a reader should know, the gravest first."""
        return gravest_first(
            [*review(self._fit, self._best, self._traces), *inherited_findings(self._best)]
        )

    def to_dict(self) -> Record:
        """The result as data that strict JSON can hold."""
        curves = {name: self.curves.loc[name].to_dict("list") for name in self._traces}
        own = {"estimates": self.table().estimate, "intervals": self.intervals(), "curves": curves}
        return plain(own | self._verdict_dict())

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"intervals": self.table(), "curves": self.curves}

    def heading(self) -> str:
        return "95% intervals from the profile likelihood"

    def conclusion(self) -> str:
        table = self.table()
        linear = table[["linear lower", "linear upper"]].to_numpy()
        with np.errstate(invalid="ignore"):
            apart = np.abs(table[["lower", "upper"]].to_numpy() - linear) > 0.1 * np.diff(linear)
        apart |= np.isinf(linear) != np.isinf(table[["lower", "upper"]].to_numpy())
        if (differ := table.index[apart.any(axis=1)]).size:
            return f"The linear interval misleads for {listed(differ)}; use the profile's."
        if np.isinf(linear).all():
            return "Neither the profiles nor the linear approximation set any end."
        return "The profiles agree with the linear intervals."

    def draw(self, figure: "Figure") -> None:
        from jaxwwtp._analysis.profile.plot import draw_profiles

        quantities = [trace.quantity for trace in self._traces.values()]
        summary = self.table().assign(
            stderr=[q.stderr for q in quantities],
            limit=[threshold(0.95, q.correction.dof) for q in quantities],
        )
        draw_profiles(figure, self.curves, summary)
