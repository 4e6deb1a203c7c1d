"""The findings of a profile likelihood."""

from collections.abc import Iterator

import numpy as np

from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.profile.continuation import Trace
from jaxwwtp._common.errors import listed
from jaxwwtp._common.finding import Finding


def review(fit: Fit, best: Fit, traces: dict[str, Trace]) -> Iterator[Finding]:
    """A better optimum than the fit's, and the interval ends that were not found."""
    if best is not fit:
        values = listed(f"{name} = {x:.5g}" for name, x in best.estimates.items())
        gain = best.log_likelihood - fit.log_likelihood
        yield Finding(
            "better_optimum",
            "failure",
            cause=f"The fit was not the best: {values} has a log-likelihood {gain:.3g} higher.",
            detail="These intervals are around that optimum.",
            remedy="Start the fit there.",
        )
    ends: dict[str, list[str]] = {}
    for name, trace in traces.items():
        for side, branch, x in zip(
            ("lower", "upper"), trace[1:], trace.interval(0.95), strict=True
        ):
            if np.isinf(x):
                stop = f" ({branch.points[-1].value:.4g})" if branch.end != "flat" else ""
                ends.setdefault(branch.end, []).append(f"{side} end for {name}{stop}")
    if "flat" in ends:
        yield Finding("open_end", "warning", cause=f"The data set no {listed(ends['flat'])}.")
    if "bound" in ends:
        yield Finding(
            "open_at_bound",
            "warning",
            cause=f"Up to the bound, the data set no {listed(ends['bound'])}.",
        )
    if lost := ends.get("failed", []) + ends.get("better", []):
        yield Finding(
            "profile_failed",
            "failure",
            cause=f"The refits failed before they found the {listed(lost)}, so it is left open.",
        )
