"""The findings of a coverage check."""

import pandas as pd
from scipy import stats

from jaxwwtp._common.errors import listed
from jaxwwtp._common.finding import Finding


def undercoverage(rates: pd.DataFrame, samples: int, level: float) -> dict[str, Finding]:
    """By method, a warning if its intervals held the truth too seldom."""
    # A binomial test, with Bonferroni's correction for the number of parameters.
    least = stats.binom.ppf(0.025 / len(rates), samples, level) / samples
    found = {}
    for method, own in rates.items():
        if (low := own[own < least]).size:
            shown = listed(f"{name} ({rate:.0%})" for name, rate in low.items())
            cause = f"The {method} intervals hold too seldom for {shown}."
            found[method] = Finding("undercovers", "warning", cause=cause)
    return found
