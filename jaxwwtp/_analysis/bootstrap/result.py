"""The result of a bootstrap."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import scipy

from jaxwwtp._analysis.bootstrap.findings import review_inherited, review_refits, review_spread
from jaxwwtp._analysis.bootstrap.resampling import Resampler
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.intervals.result import IntervalResult
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import InputError, as_count, as_level, listed, require_choice
from jaxwwtp._common.finding import Finding, gravest_first
from jaxwwtp._common.plain import Record, plain
from jaxwwtp._objective.problem import Problem, problem_of
from jaxwwtp._optimize.levenberg_marquardt import Optimum

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Bootstrap(IntervalResult):
    """Estimates refitted to resampled data. Made by `bootstrap`."""

    title = "Bootstrap"

    def __init__(
        self, fit: Fit, method: str, resampler: Resampler, ends: Optimum, block: int | None = None
    ) -> None:
        self._block = block
        self._fit, self._method, self._resampler, self._ends = fit, method, resampler, ends
        # Refits do not move along a direction without effect, which is no sign of precision.
        self._undetermined = np.isinf(fit.stderr.to_numpy())
        self._runaway = ends.runaway[ends.converged] & ~self._undetermined
        self._unbounded = self._undetermined | self._runaway.any(axis=0)

    @property
    def samples(self) -> pd.DataFrame:
        """The estimates of each refit that converged, indexed by the sample's number."""
        index = pd.Index(np.flatnonzero(self._ends.converged), name="sample")
        return pd.DataFrame(self._ends.theta[index], index, self._fit.problem.spec.names)

    @property
    def failed(self) -> int:
        """How many refits did not converge, and are left out."""
        return int(np.count_nonzero(~self._ends.converged))

    @property
    def stderr(self) -> pd.Series:
        """The samples' standard deviations; infinite for what the data do not determine."""
        return self.samples.std().mask(self._unbounded, np.inf).rename("stderr")

    @property
    def correlation(self) -> pd.DataFrame:
        """The samples' correlations."""
        lost = self._unbounded
        return self.samples.corr().mask(lost[:, None] | lost[None])

    def intervals(self, level: float = 0.95, method: str = "percentile") -> pd.DataFrame:
        """Confidence intervals from the samples.

        Args:
            level: The confidence level.
            method: "percentile", or "bca" to correct for bias and skew.
        """
        require_choice(method, ("percentile", "bca"), "method")
        tails = np.array([1 - as_level(level), 1 + level]) / 2
        samples, rows = self.samples.to_numpy(), []
        for j, acceleration in enumerate(self._resampler.acceleration()):
            if self._undetermined[j] or len(samples) < 2:
                rows.append(np.array([-np.inf, np.inf]))
                continue
            values, estimate = samples[:, j], self._fit.linearization.theta[j]
            at = tails if method == "percentile" else _bca(values, estimate, acceleration, tails)
            # Weibull's rule, the (n + 1)p-th value, is the one that is unbiased in coverage.
            limits = np.quantile(values, at, method="weibull")
            # A diverging refit stops at an arbitrary value, so an end at or beyond one is infinite.
            beyond = [
                (self._runaway[:, j] & (x * values > 0) & (np.abs(values) <= abs(x))).any()
                for x in limits
            ]
            rows.append(np.where(beyond, np.copysign(np.inf, limits), limits))
        return pd.DataFrame(rows, self._fit.problem.spec.names, ["lower", "upper"])

    def problem(self, sample: int) -> Problem:
        """The problem with one sample's data, to look into a refit that failed or strayed.

        Args:
            sample: Its number, from 0.
        """
        if as_count(sample, "sample", 0) >= (count := len(self._ends.theta)):
            raise InputError(f"There is no sample {sample}; they run from 0 to {count - 1}.")
        noise = self._resampler.noise(range(sample, sample + 1))[0]
        return problem_of(self._fit.problem.spec.with_observed(self._resampler.data(noise)))

    def table(self) -> pd.DataFrame:
        """The fit's estimates with the bootstrap's bias, errors and 95% percentile intervals."""
        estimates = self._fit.estimates
        bias = (self.samples.mean() - estimates).mask(self._unbounded).rename("bias")
        table = pd.concat([estimates, bias, self.stderr, self.intervals()], axis=1)
        return table.assign(unit=self._fit.table().unit)

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """What a reader should know, the gravest first."""
        fit, resampler = self._fit, self._resampler
        return gravest_first(
            [
                *review_refits(fit, resampler, self._ends),
                *review_inherited(fit, self._method),
                *review_spread(fit, resampler, self.samples),
            ]
        )

    def to_dict(self) -> Record:
        """The result as data that strict JSON can hold."""
        samples = self.samples
        return plain(
            {
                "settings": self.options(),
                "failed": self.failed,
                "stderr": self.stderr,
                "bias": self.table().bias,
                "correlation": self.correlation,
                "intervals": self.intervals(),
                "bca_intervals": self.intervals(method="bca"),
                "sample_numbers": samples.index.to_numpy(),
                "samples": samples.to_dict("list"),
                "runaway": {
                    name: np.flatnonzero(ran)
                    for name, ran in zip(samples, self._ends.runaway.T, strict=True)
                    if ran.any()
                },
            }
            | self._verdict_dict()
        )

    def options(self) -> Record:
        count, seed = len(self._ends.theta), self._resampler.seed
        return {"method": self._method, "samples": count, "seed": seed} | (
            {"block": self._block} if self._block else {}
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        bca = self.intervals(method="bca").add_prefix("bca_")
        return {"intervals": self.table().join(bca), "samples": self.samples}

    def heading(self) -> str:
        count = len(self._ends.theta)
        return (
            f"{self._method.capitalize()} bootstrap: {count:,} refits, "
            f"{self.failed:,} failed, with 95% percentile intervals"
        )

    def conclusion(self) -> str:
        known, count = ~self._undetermined, len(self.samples)
        if count < 2 or not known.any():
            return "The bootstrap gives no interval."
        errors = self._fit.stderr[known]
        # The same quantile on both sides, so that only a difference in shape or spread counts.
        offsets = self.intervals()[known].sub(self._fit.estimates[known], axis=0)
        apart = (
            (offsets.div(errors, axis=0) - scipy.stats.norm.ppf([0.025, 0.975])).abs().max(axis=1)
        )
        # 2.67 / sqrt(n) is the sampling error of a normal 2.5% point, in standard deviations.
        if (differ := apart.index[apart > 0.25 + 3 * 2.67 / np.sqrt(count)]).size:
            return (
                f"The bootstrap and the linear approximation disagree for {listed(differ)}. The "
                "likely cause is the model's curvature, a bound or the shape of the scatter, which "
                "only the bootstrap follows."
            )
        return "The bootstrap agrees with the linear approximation, within its sampling error."

    def draw(self, figure: "Figure") -> None:
        from jaxwwtp._plots.distributions import draw_samples

        summary = self.table().assign(linear_stderr=self._fit.stderr)
        draw_samples(figure, self.samples, summary, "bootstrap refits")


def _bca(values: Floats, estimate: float, acceleration: float, tails: Floats) -> Floats:
    """The levels at which to read the samples for Efron's (1987) BCa interval."""
    below = np.mean(values < estimate) + 0.5 * np.mean(values == estimate)
    bias = scipy.stats.norm.ppf(np.clip(below, 0.5 / values.size, 1 - 0.5 / values.size))
    z = bias + scipy.stats.norm.ppf(tails)
    return np.asarray(scipy.stats.norm.cdf(bias + z / np.maximum(1 - acceleration * z, 1e-9)))
