"""The result of a bootstrap."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import scipy

from jaxwwtp._analysis.bootstrap.resampling import Resampler
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.intervals.findings import t_widening
from jaxwwtp._analysis.intervals.result import IntervalResult
from jaxwwtp._common.errors import InputError, as_count, as_level, listed, require_choice
from jaxwwtp._common.finding import Finding, gravest_first
from jaxwwtp._common.plain import plain
from jaxwwtp._common.text import format_percent
from jaxwwtp._objective.problem import Problem, problem_of
from jaxwwtp._optimize.levenberg_marquardt import Optimum

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_INHERITED = {
    "autocorrelated": "The fit's residuals are autocorrelated, but they are redrawn independently, "
    "so these intervals are too narrow as well. A block bootstrap allows for it.",
    "changing_variance": "The scatter changes with the signal, which only a wild bootstrap keeps.",
    "biased": "The fit is biased, and resampling cannot show an error of the model.",
    "derivative_mismatch": "The refits use the same incomplete derivatives as the fit.",
    "rival_optimum": "The refits start from the best optimum, so they may miss its rivals.",
    "exact_fit": "The residuals are rounding errors, so the spread says nothing about noise.",
}


_MET = {"block": ("autocorrelated",), "wild": ("changing_variance",)}


class Bootstrap(IntervalResult):
    """Estimates refitted to resampled data. Made by `bootstrap`."""

    title, _method_name = "Bootstrap", "bootstrap"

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
        """Confidence intervals: "percentile", or "bca" to correct for bias and skew."""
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
            # Where a refit that ran away stopped is an accident.
            beyond = [
                (self._runaway[:, j] & (x * values > 0) & (np.abs(values) <= abs(x))).any()
                for x in limits
            ]
            rows.append(np.where(beyond, np.copysign(np.inf, limits), limits))
        return pd.DataFrame(rows, self._fit.problem.spec.names, ["lower", "upper"])

    def problem(self, sample: int) -> Problem:
        """The problem with one sample's data, to look into a refit that failed or strayed."""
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
        inherited = [
            Finding(finding.code, finding.severity, _INHERITED[finding.code])
            for finding in self._fit.findings
            if finding.code in _INHERITED and finding.code not in _MET.get(self._method, ())
        ]
        # A parametric bootstrap draws from the noise model, whatever the residuals say of it.
        repeated = {"synthetic", "vanishing_noise"}
        repeated |= {"sd_too_small", "sd_too_large"} if self._method == "parametric" else set()
        inherited += [finding for finding in self._fit.findings if finding.code in repeated]
        return gravest_first([*self._review_refits(), *inherited, *self._review_spread()])

    def to_dict(self) -> dict[str, Any]:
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

    def _review_refits(self) -> Iterator[Finding]:
        count, names = len(self._ends.theta), self._fit.problem.spec.names
        if self.failed:
            share = self.failed / count
            message = f"{self.failed:,} of {count:,} refits failed and are left out."
            if share > 0.005:
                message += " They tend to be the extreme ones, so the intervals may be too narrow."
            severity: Any = "failure" if share > 0.1 else "warning" if share > 0.005 else "note"
            yield Finding("failed_refits", severity, message)
        if count - self.failed < 200:
            message = f"{count - self.failed} samples are too few to place a 95% interval's ends."
            yield Finding("few_samples", "warning", f"{message} Use 1,000 or more.")
        if self._undetermined.any():
            message = f"The data do not determine {listed(names[self._undetermined])}."
            yield Finding("undetermined", "failure", f"{message} No resampling can change that.")
        if (away := pd.Series(self._runaway.sum(axis=0), names)).any():
            counts = listed(f"{name} ({n:,})" for name, n in away[away > 0].items())
            message = f"In some refits an estimate grows without limit: {counts}. "
            yield Finding("runaway", "warning", message + "Its standard error is infinite.")
        if self._resampler.few_blocks:
            message = (
                f"Fewer than 15 stretches fit into {listed(self._resampler.few_blocks)}, so the "
                "intervals are still too narrow."
            )
            yield Finding("few_blocks", "warning", message)
        if self._resampler.too_short:
            message = (
                f"There are too few residuals to redraw for {listed(self._resampler.too_short)}, "
                "so the fitted noise model stands in."
            )
            yield Finding("short_series", "note", message)

    def _review_spread(self) -> Iterator[Finding]:
        fit, samples, known = self._fit, self.samples, ~self._undetermined
        bijector, names = fit.linearization.bijector, fit.problem.spec.names
        shares = ((samples <= bijector.lower) | (samples >= bijector.upper)).mean()
        if (pressed := shares[known & (shares > 0.025)]).size:
            counts = listed(f"{name} ({format_percent(x)})" for name, x in pressed.items())
            message = f"Many refits end on a bound for {counts}. The bound sets that end of the "
            yield Finding("on_bound", "warning", message + "interval, not the data.")
        widening = t_widening(self._resampler.dof)
        if (short := known & (widening > 1.1)).any():
            message = (
                "A bootstrap treats the estimated noise level as exact. With so few points, the "
                f"interval of {listed(names[short])} should be up to {widening[short].max():.2g} "
                "times as wide."
            )
            yield Finding("few_points", "warning", message)

    def options(self) -> dict[str, Any]:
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


def _bca(values: Any, estimate: float, acceleration: float, tails: Any) -> Any:
    """The levels at which to read the samples for Efron's (1987) BCa interval."""
    below = np.mean(values < estimate) + 0.5 * np.mean(values == estimate)
    bias = scipy.stats.norm.ppf(np.clip(below, 0.5 / values.size, 1 - 0.5 / values.size))
    z = bias + scipy.stats.norm.ppf(tails)
    return scipy.stats.norm.cdf(bias + z / np.maximum(1 - acceleration * z, 1e-9))
