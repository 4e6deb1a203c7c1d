"""What speaks against a method's intervals."""

from collections.abc import Sequence

from jaxwwtp._analysis.coverage.findings import undercoverage
from jaxwwtp._analysis.coverage.result import Coverage
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.intervals.findings import NOISE_VIOLATIONS
from jaxwwtp._analysis.intervals.result import IntervalResult
from jaxwwtp._common.finding import Finding

_VIOLATIONS = (*NOISE_VIOLATIONS, "few_blocks", "few_lags", "few_samples", "r_hat", "low_ess")
# These failures lie in the fit or the data, so they do not tell one method from another.
_SHARED_FAILURES = ("undetermined", "no_influence", "runaway", "better_optimum")


def objections(
    name: str, result: Fit | IntervalResult, fit: Fit, checks: Sequence[Coverage]
) -> list[Finding]:
    """The method's failed assumptions, missing intervals and failed coverage checks."""
    found = [
        f
        for f in result.findings
        if f.code in _VIOLATIONS or (f.severity == "failure" and f.code not in _SHARED_FAILURES)
    ]
    if result.intervals().reindex(fit.problem.spec.names).isna().any(axis=None):
        found.append(Finding("incomplete", "note", cause=f"The {name} lacks some intervals."))
    for check in checks:
        options = check.options()
        failed = undercoverage(check.rates, options["samples"], options["level"])
        if name.lower() not in check.rates.columns:
            # An unchecked method must not outrank a checked one, so it bears every failure.
            found += failed.values()
        elif name.lower() in failed:
            found.append(failed[name.lower()])
    return found
