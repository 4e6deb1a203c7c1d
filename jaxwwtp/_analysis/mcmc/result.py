"""The result of MCMC."""

import warnings
from collections.abc import Iterator
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxwwtp._analysis.fit.noise_summary import new_noise
from jaxwwtp._analysis.fit.prediction import band_table, by_experiment
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.intervals.findings import inherited_findings
from jaxwwtp._analysis.intervals.result import IntervalResult
from jaxwwtp._analysis.mcmc.density import NoisePlace, noise_of_draws
from jaxwwtp._analysis.mcmc.findings import review
from jaxwwtp._analysis.monte_carlo.propagation import propagators
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import as_level
from jaxwwtp._common.finding import Finding, gravest_first
from jaxwwtp._common.plain import Record, plain
from jaxwwtp._experiment.experiment import Experiment
from jaxwwtp._parallel.chunks import Running
from jaxwwtp._parallel.seeds import Stream, generator

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PREDICTED = 4000


def _arviz() -> ModuleType:
    with warnings.catch_warnings(action="ignore"):  # 0.23 announces 1.0 on import.
        import arviz

    return arviz


class Posterior(IntervalResult):
    """Draws from the posterior. Made by `mcmc`."""

    title = "Posterior"

    def __init__(
        self,
        fit: Fit,
        noise_places: tuple[NoisePlace, ...],
        priors: dict[str, str],
        values: Floats,
        statistics: dict[str, Floats],
        settings: Record,
    ) -> None:
        self._fit, self._noise_places, self._priors = fit, noise_places, priors
        self._values, self._statistics, self._given = values, statistics, settings

    @property
    def samples(self) -> pd.DataFrame:
        """The estimates by chain and draw."""
        return self._all.iloc[:, : self._fit.linearization.theta.size].copy()

    @property
    def noise_samples(self) -> pd.DataFrame:
        """The unknown noise parameters by chain and draw."""
        return self._all.iloc[:, self._fit.linearization.theta.size :].copy()

    @property
    def priors(self) -> dict[str, str]:
        """Each parameter's prior, in words."""
        return dict(self._priors)

    @property
    def divergences(self) -> int:
        """How many draws diverged after the warm-up."""
        return int(self._statistics["diverging"].sum())

    @property
    def diagnostics(self) -> pd.DataFrame:
        """ArviZ's rank-normalised R-hat, and its bulk and tail effective sample sizes."""
        return self._diagnostics.copy()

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Equal-tailed credible intervals.

        Args:
            level: The probability inside each.
        """
        return self._limits(level).iloc[: self._fit.linearization.theta.size]

    def predict(
        self, times: ArrayLike, experiment: str | Experiment | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Posterior predictive bands, in the layout of `Fit.predict`; `value` is the median.

        Args:
            times: In the model's unit.
            experiment: The name of one of the problem's, or a new one with other conditions.
            level: The probability inside each band.
        """
        fit, tails = self._fit, [(1 - as_level(level)) / 2, (1 + level) / 2]
        draws = self._all.iloc[:: -(-len(self._all) // _MOST_PREDICTED)]
        levels = noise_of_draws(fit.linearization.noise, self._noise_places, draws.to_numpy())
        random, frames = generator(self._given["seed"], Stream.MONTE_CARLO, 0), {}
        for each in propagators(
            fit.problem, fit.linearization.theta, fit.problem.spec.names, times, experiment
        ):
            curves = np.concatenate(list(each.outputs(draws, Running(False))))
            columns = {}
            for output, values in zip(each.system.outputs, np.moveaxis(curves, 2, 0), strict=True):
                noise = new_noise(fit.problem.spec, each.run, output)
                new = np.nan * values if noise is None else noise.draw(levels, values, random)
                parts = [np.median(values, axis=0), values.std(axis=0, ddof=1)]
                parts += [*np.quantile(values, tails, axis=0), *np.quantile(new, tails, axis=0)]
                columns[output] = parts
            frames[each.run.name] = band_table(each.times, columns)
        return by_experiment(frames)

    def to_arviz(self) -> Any:  # noqa: ANN401  The type depends on ArviZ's version.
        """The draws as ArviZ's InferenceData, or from ArviZ 1 on its DataTree."""
        arviz, names = _arviz(), [name.replace("/", "_") for name in self._priors]
        posterior = dict(zip(names, np.moveaxis(self._values, 2, 0).copy(), strict=True))
        groups = {
            "posterior": posterior,
            "sample_stats": {k: x.copy() for k, x in self._statistics.items()},
        }
        return (
            arviz.from_dict(**groups)
            if arviz.__version__.startswith("0.")
            else arviz.from_dict(groups)
        )

    def table(self) -> pd.DataFrame:
        """Medians, standard deviations, 95% intervals and diagnostics, for the noise too."""
        spread = self._all.clip(-1e100, 1e100).std().mask(self._escaped, np.inf)
        summary = pd.DataFrame({"median": self._all.median(), "stderr": spread})
        table = summary.join(self._limits(0.95)).join(
            self._diagnostics.round({"r_hat": 3, "ess_bulk": 0, "ess_tail": 0})
        )
        return table.assign(unit=self._fit.table().unit.reindex(table.index, fill_value=""))

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """What a reader should know, the gravest first."""
        return gravest_first([*self._review(), *inherited_findings(self._fit)])

    def to_dict(self) -> Record:
        """The result as data that strict JSON can hold."""
        own = {name: getattr(self, name) for name in ("priors", "divergences", "diagnostics")}
        own |= {"intervals": self._limits(0.95), "samples": self._all.reset_index().to_dict("list")}
        return plain(own | {"settings": self._given} | self._verdict_dict())

    @cached_property
    def _all(self) -> pd.DataFrame:
        chains, draws, size = self._values.shape
        index = pd.MultiIndex.from_product([range(chains), range(draws)], names=["chain", "draw"])
        return pd.DataFrame(
            self._values.reshape(-1, size), index, pd.Index(self._priors, name="parameter")
        )

    @cached_property
    def _diagnostics(self) -> pd.DataFrame:
        arviz, data = _arviz(), self.to_arviz()
        with warnings.catch_warnings(action="ignore"):  # about chains that never move
            found = {f"ess_{kind}": arviz.ess(data, method=kind) for kind in ("bulk", "tail")}
            found = ({"r_hat": arviz.rhat(data)} if len(self._values) > 1 else {}) | found
        names = [name.replace("/", "_") for name in self._priors]
        columns = {key: [float(values[name]) for name in names] for key, values in found.items()}
        return pd.DataFrame({"r_hat": np.nan} | columns, self._all.columns)

    @property
    def _escaped(self) -> pd.Series:
        """The parameters whose chains have drifted off without limit."""
        sizes = pd.Series(self._fit.linearization.sizes, self._fit.problem.spec.names).reindex(
            self._all.columns
        )
        return self._all.abs().max() > 1e9 * sizes

    def _limits(self, level: float) -> pd.DataFrame:
        tails = [(1 - as_level(level)) / 2, (1 + level) / 2]
        return self._all.quantile(tails).set_axis(["lower", "upper"]).T

    def _review(self) -> Iterator[Finding]:
        chains, draws, _ = self._values.shape
        return review(self._diagnostics, self._escaped, chains, draws, self.divergences)

    def options(self) -> Record:
        return self._given

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"intervals": self.table(), "samples": self._all}

    def heading(self) -> str:
        chains, draws, _ = self._values.shape
        return (
            f"Posterior by NUTS: {chains} x {draws:,} draws, {self.divergences:,} divergent, with "
            "95% credible intervals"
        )

    def details(self) -> list[str]:
        return [
            "Priors: " + "; ".join(f"{name} {words}" for name, words in self._priors.items()) + "."
        ]

    def conclusion(self) -> str:
        if any(finding.severity != "note" for finding in self._review()):
            return "The chains have not sampled the posterior reliably."
        return (
            f"The chains converged: R-hat is at most {self._diagnostics.r_hat.max():.3f}, and the "
            f"effective sample size at least {self._diagnostics.iloc[:, 1:].min(axis=None):.0f}."
        )

    def draw(self, figure: "Figure") -> None:
        from jaxwwtp._plots.distributions import draw_samples

        table = self._fit.table()
        summary = self.intervals().assign(
            estimate=table.estimate, linear_stderr=table.stderr, unit=table.unit
        )
        draw_samples(
            figure, self.samples.clip(-1e100, 1e100), summary, "posterior draws", always=True
        )
