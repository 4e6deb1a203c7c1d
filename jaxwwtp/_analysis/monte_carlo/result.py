"""The result of a Monte Carlo run."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import stats

from jaxwwtp._analysis.fit.panels import panel_title, time_axis
from jaxwwtp._analysis.fit.prediction import by_experiment
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.monte_carlo.ensemble import Ensemble
from jaxwwtp._analysis.monte_carlo.findings import sampling_findings, source_findings
from jaxwwtp._analysis.monte_carlo.sources import Draws, Source
from jaxwwtp._analysis.point.panels import with_unit
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import as_level, as_number, listed, require_known
from jaxwwtp._common.finding import Finding, gravest_first
from jaxwwtp._common.plain import Record, plain
from jaxwwtp._common.result import Result
from jaxwwtp._objective.problem import Problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class MonteCarlo(Result):
    """The outputs' distributions in time. Made by `monte_carlo`.

    Tables have a row for each time, or for each experiment and time if there are several.
    """

    title = "Monte Carlo"

    def __init__(
        self,
        problem: Problem,
        fit: Fit | None,
        source: Source,
        draws: Draws,
        ensembles: list[Ensemble],
        settings: Record,
        limits: dict[str, float],
    ) -> None:
        self._problem, self._fit, self._source = problem, fit, source
        self._draws, self._ensembles, self._given = draws, ensembles, settings
        self._limits, self._outputs = limits, ensembles[0].outputs

    @property
    def fit(self) -> Fit | None:
        """The fit that was analysed, if there is one."""
        return self._fit

    @property
    def problem(self) -> Problem:
        """The problem whose model was run."""
        return self._problem

    @property
    def samples(self) -> pd.DataFrame:
        """The parameter values that were used."""
        return self._draws.values.copy()

    @property
    def failed(self) -> int:
        """How many solves failed, and are left out."""
        return sum(len(self._draws.values) - ensemble.summary.count for ensemble in self._ensembles)

    @property
    def mean(self) -> pd.DataFrame:
        """Each output's mean."""
        return self._each(lambda e: e.summary.mean)

    @property
    def sd(self) -> pd.DataFrame:
        """Each output's standard deviation."""
        return self._each(lambda e: e.summary.sd)

    @property
    def error(self) -> pd.DataFrame:
        """The Monte Carlo error of the mean; an upper estimate for "lhs" and "sobol"."""
        return self._each(lambda e: e.summary.sd / np.sqrt(e.independent_samples(self._draws)))

    def bands(self, level: float = 0.95) -> pd.DataFrame:
        """By output: `mean`, `sd`, `median`, and the percentiles `lower` and `upper`.

        `error` is the larger Monte Carlo error of those two. `linear_lower` and `linear_upper` are
        the band by linear error propagation.

        Args:
            level: The share of the samples between `lower` and `upper`.
        """
        tail = (1 - as_level(level)) / 2
        z = stats.norm.isf(tail)

        def error(e: Ensemble) -> Floats:
            step = min(np.sqrt(tail * (1 - tail) / e.independent_samples(self._draws)), tail)
            lower, upper = (
                e.summary.quantile(x + step) - e.summary.quantile(x - step)
                for x in (tail, 1 - tail)
            )
            return np.maximum(lower, upper) / 2

        parts = {
            "mean": self.mean,
            "sd": self.sd,
            "median": self._each(lambda e: e.summary.quantile(0.5)),
            "lower": self._each(lambda e: e.summary.quantile(tail)),
            "upper": self._each(lambda e: e.summary.quantile(1 - tail)),
            "error": self._each(error),
            "linear_lower": self._each(lambda e: e.linear_value - z * e.linear_sd),
            "linear_upper": self._each(lambda e: e.linear_value + z * e.linear_sd),
        }
        table = pd.concat(parts, axis=1, names=["statistic", "output"]).swaplevel(axis=1)
        return table[[(output, name) for output in self._outputs for name in parts]]

    def exceedance(self, output: str, limit: float) -> pd.DataFrame:
        """The `probability` that an output is above a limit at each time, with its `error`.

        Args:
            output: The name of an output, or of an element of one.
            limit: In the unit of that output.
        """
        at, step = self._position(output), len(self._outputs)
        frames = {
            e.run.name: self._chance(
                e, limit, range(at, e.linear_value.size, step), pd.Index(e.times, name="time")
            )
            for e in self._ensembles
        }
        return by_experiment(frames)

    def ever_exceeds(self, output: str, limit: float) -> pd.DataFrame:
        """By experiment, the `probability` that an output is above a limit at any of the times.

        Args:
            output: The name of an output, or of an element of one.
            limit: In the unit of that output.
        """
        at = self._position(output) - len(self._outputs)
        rows = [
            self._chance(e, limit, [at], pd.Index([e.run.name], name="experiment"))
            for e in self._ensembles
        ]
        return pd.concat(rows)

    def table(self) -> pd.DataFrame:
        """Each output at the time when it is least certain, with its 95% band."""
        rows = {}
        for name, output, band in self._series():
            time = band.sd.idxmax()
            label = output if len(self._ensembles) == 1 else f"{output} in {name}"
            row = band.loc[[time], ["mean", "sd", "lower", "upper", "error"]].iloc[0]
            rows[label] = {"time": time, **row, "unit": self._problem.spec.units[output]}
        return pd.DataFrame.from_dict(rows, "index").rename_axis("output")

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """What a reader should know, the gravest first."""
        own = sampling_findings(self._problem, self._fit, self._draws, self._ensembles)
        return gravest_first([*own, *source_findings(self._fit, self._source, self._draws)])

    def to_dict(self) -> Record:
        """The result as data that strict JSON can hold."""
        bands: dict[str, Record] = {}
        for name, output, band in self._series():
            bands.setdefault(name, {})[output] = band.reset_index().to_dict("list")
        limits = {k: {"limit": x, "ever": self.ever_exceeds(k, x)} for k, x in self._limits.items()}
        own = {"settings": self._given, "failed": self.failed, "bands": bands, "limits": limits}
        return plain(own | self._verdict_dict())

    @cached_property
    def _bands(self) -> pd.DataFrame:
        return self.bands()

    def _series(self) -> Iterator[tuple[str, str, pd.DataFrame]]:
        """The 95% band of each output that varies, in each experiment."""
        found = []
        for name in (ensemble.run.name for ensemble in self._ensembles):
            table = self._bands if len(self._ensembles) == 1 else self._bands.loc[name]
            found += [(name, output, table[output].dropna()) for output in self._outputs]
        found = [entry for entry in found if len(entry[2])]
        varying = [
            entry for entry in found if entry[2].sd.max() > 1e-6 * entry[2]["mean"].abs().max()
        ]
        return iter(varying or found)

    def _each(self, values: Callable[[Ensemble], Floats]) -> pd.DataFrame:
        return by_experiment({e.run.name: e.frame(values(e)) for e in self._ensembles})

    def _position(self, output: str) -> int:
        require_known([output], self._outputs, "This Monte Carlo run", "output")
        return self._outputs.index(output)

    def _chance(
        self, ensemble: Ensemble, limit: float, columns: Iterable[int], index: pd.Index
    ) -> pd.DataFrame:
        share = ensemble.summary.above(as_number(limit, "limit"), list(columns))
        count = ensemble.independent_samples(self._draws)
        # Laplace's rule of succession keeps the error above zero when no sample exceeds the limit.
        guarded = (share * count + 1) / (count + 2)
        return pd.DataFrame(
            {"probability": share, "error": np.sqrt(guarded * (1 - guarded) / count)}, index
        )

    def options(self) -> Record:
        return self._given

    def tables(self) -> dict[str, pd.DataFrame]:
        bands = {(name, output): band for name, output, band in self._series()}
        return {"bands": pd.concat(bands, names=["experiment", "output"])}

    def heading(self) -> str:
        time = with_unit("time", self._problem.model.time_unit)
        return (
            f"Monte Carlo with {len(self._draws.values):,} samples from {self._draws.origin}: each "
            f"output at the {time} when it is least certain, with "
            "its 95% band and the Monte Carlo error of that"
        )

    def conclusion(self) -> str:
        chances = [
            f'In "{name}", {output} exceeds {limit:g} at some time with probability '
            f"{row.probability:.3g} (Monte Carlo error {row.error:.1g})."
            for output, limit in self._limits.items()
            for name, row in self.ever_exceeds(output, limit).iterrows()
        ]
        return " ".join([*chances, self._against_linear()])

    def _against_linear(self) -> str:
        differ = []
        for _, output, band in self._series():
            apart = np.maximum(
                abs(band.lower - band.linear_lower), abs(band.upper - band.linear_upper)
            )
            if (apart - 3 * band.error).max() > 0.1 * (band.upper - band.lower).max():
                differ.append(output)
        if differ:
            return (
                f"The linear band misleads for {listed(dict.fromkeys(differ))}; use the "
                "percentiles."
            )
        return "The percentile bands agree with the linear ones."

    def draw(self, figure: "Figure") -> None:
        from jaxwwtp._analysis.monte_carlo.plot import draw_bands

        runs, panels = {e.run.name: e.run for e in self._ensembles}, []
        series = list(self._series())
        if len(series) > 16:
            asked = {*self._limits, *self._problem.spec.observations.output}
            series = [entry for entry in series if entry[1] in asked] or series
        for name, output, band in series:
            (label, factor), unit = time_axis(runs[name]), self._problem.spec.units[output]
            y_label = with_unit(output, unit)
            timed, limit = band.set_axis(band.index * factor), self._limits.get(output)
            panels.append((panel_title(runs[name]), label, y_label, timed, limit))
        draw_bands(figure, panels)
