"""The findings of a bootstrap."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from jaxwwtp._analysis.bootstrap.resampling import Resampler
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.intervals.findings import t_widening
from jaxwwtp._common.errors import listed
from jaxwwtp._common.finding import Finding, Severity
from jaxwwtp._common.text import format_percent
from jaxwwtp._optimize.levenberg_marquardt import Optimum

# The cause and the remedy of each finding of the fit that a bootstrap restates.
_RESTATED = {
    "autocorrelated": (
        "The fit's residuals are autocorrelated, but they are redrawn independently, so these "
        "intervals are too narrow as well.",
        "A block bootstrap allows for it.",
    ),
    "changing_variance": (
        "The scatter changes with the signal, which only a wild bootstrap keeps.",
        "",
    ),
    "biased": ("The fit is biased, and resampling cannot show an error of the model.", ""),
    "derivative_mismatch": ("The refits use the same incomplete derivatives as the fit.", ""),
    "rival_optimum": ("The refits start from the best optimum, so they may miss its rivals.", ""),
    "exact_fit": ("The residuals are rounding errors, so the spread says nothing about noise.", ""),
}
_ALLOWED_FOR = {"block": "autocorrelated", "wild": "changing_variance"}


def review_inherited(fit: Fit, method: str) -> Iterator[Finding]:
    """The fit's findings that apply to a bootstrap by this method."""
    for finding in fit.findings:
        if finding.code in _RESTATED and finding.code != _ALLOWED_FOR.get(method):
            cause, remedy = _RESTATED[finding.code]
            yield Finding(finding.code, finding.severity, cause=cause, remedy=remedy)
    repeated = {"synthetic", "vanishing_noise"}
    if method == "parametric":  # It draws from the noise model, whatever the residuals say of it.
        repeated |= {"sd_too_small", "sd_too_large"}
    yield from (finding for finding in fit.findings if finding.code in repeated)


def review_refits(fit: Fit, resampler: Resampler, ends: Optimum) -> Iterator[Finding]:
    """The findings about refits that failed or diverged, and about what was resampled."""
    count, names = len(ends.theta), fit.problem.spec.names
    undetermined = np.isinf(fit.linearization.stderr)
    if failed := int(np.count_nonzero(~ends.converged)):
        cause = f"{failed:,} of {count:,} refits failed and are left out."
        if failed / count > 0.005:
            severity: Severity = "failure" if failed / count > 0.1 else "warning"
            detail = "They tend to be the extreme ones, so the intervals may be too narrow."
            yield Finding("failed_refits", severity, cause=cause, detail=detail)
        else:
            yield Finding("failed_refits", "note", cause=cause)
    if count - failed < 200:
        cause = f"{count - failed} samples are too few to place a 95% interval's ends."
        yield Finding("few_samples", "warning", cause=cause, remedy="Use 1,000 or more.")
    if undetermined.any():
        yield Finding(
            "undetermined",
            "failure",
            cause=f"The data do not determine {listed(names[undetermined])}.",
            detail="No resampling can change that.",
        )
    runaway = ends.runaway[ends.converged] & ~undetermined
    if (away := pd.Series(runaway.sum(axis=0), names)).any():
        counts = listed(f"{name} ({n:,})" for name, n in away[away > 0].items())
        yield Finding(
            "runaway",
            "warning",
            cause=f"In some refits an estimate grows without limit: {counts}.",
            detail="Its standard error is infinite.",
        )
    if resampler.few_blocks:
        yield Finding(
            "few_blocks",
            "warning",
            cause=f"Fewer than 15 stretches fit into {listed(resampler.few_blocks)}, so the "
            "intervals are still too narrow.",
        )
    if resampler.too_short:
        yield Finding(
            "short_series",
            "note",
            cause=f"There are too few residuals to redraw for {listed(resampler.too_short)}, so "
            "the fitted noise model stands in.",
        )


def review_spread(fit: Fit, resampler: Resampler, samples: pd.DataFrame) -> Iterator[Finding]:
    """The findings about intervals that a bound cuts off, or that are too narrow."""
    known = ~np.isinf(fit.linearization.stderr)
    bijector, names = fit.linearization.bijector, fit.problem.spec.names
    shares = ((samples <= bijector.lower) | (samples >= bijector.upper)).mean()
    if (bounded := shares[known & (shares > 0.025)]).size:
        counts = listed(f"{name} ({format_percent(x)})" for name, x in bounded.items())
        yield Finding(
            "on_bound",
            "warning",
            cause=f"Many refits end on a bound for {counts}.",
            detail="The bound sets that end of the interval, not the data.",
        )
    widening = t_widening(resampler.dof)
    if (short := known & (widening > 1.1)).any():
        yield Finding(
            "few_points",
            "warning",
            cause="A bootstrap treats the estimated noise level as exact.",
            detail=f"With so few points, the interval of {listed(names[short])} should be up to "
            f"{widening[short].max():.2g} times as wide.",
        )
