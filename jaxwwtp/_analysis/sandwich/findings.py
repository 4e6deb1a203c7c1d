"""The findings of sandwich errors."""

from collections.abc import Iterator

from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.intervals.findings import boundary_findings, inherited_findings
from jaxwwtp._common.finding import Finding


def review(fit: Fit, lags: int) -> Iterator[Finding]:
    """The fit's findings that robust errors do not allow for, and too few lags."""
    allowed_for: tuple[str, ...] = ("changing_variance", "sd_too_small")
    if lags:
        allowed_for += ("autocorrelated",)
    yield from inherited_findings(fit, allowed_for)
    yield from boundary_findings(fit)
    reach = 2 / (1 - min(fit.diagnostics.lag_1.fillna(0).max(), 0.9999))
    if lags and lags < reach - 2:
        cause = f"The residuals stay correlated over about {reach:.0f} points."
        yield Finding("few_lags", "warning", cause=cause, remedy="Use more lags.")
