"""The findings about the convergence of MCMC."""

from collections.abc import Iterator

import pandas as pd

from jaxwwtp._common.errors import listed
from jaxwwtp._common.finding import Finding

_GREATEST_R_HAT, _LEAST_ESS = 1.01, 400  # Vehtari et al. (2021)


def review(
    tests: pd.DataFrame, escaped: pd.Series, chains: int, draws: int, divergences: int
) -> Iterator[Finding]:
    """`tests` has R-hat and the effective sample sizes; `escaped` marks unbounded drift."""
    total = chains * draws
    if escaped.any():
        yield Finding(
            "improper",
            "failure",
            cause=f"The chains of {listed(escaped.index[escaped])} run off to infinity, so under a "
            "flat prior there is no posterior.",
            remedy="Give a prior, or two bounds.",
        )
        return
    if chains == 1:
        yield Finding(
            "one_chain",
            "warning",
            cause="One chain cannot show convergence.",
            remedy="Run several.",
        )
    elif len(apart := tests[~(tests.r_hat < _GREATEST_R_HAT)]):
        worst = apart.r_hat.max()
        yield Finding(
            "r_hat",
            "warning" if worst < 1.05 else "failure",
            cause=f"The chains disagree on {listed(apart.index)} (R-hat up to {worst:.3f}).",
            remedy="Draw more; if that does not help, the posterior needs priors or bounds.",
        )
    if len(thin := tests[~(tests[["ess_bulk", "ess_tail"]].min(axis=1) >= _LEAST_ESS)]):
        yield Finding(
            "low_ess",
            "warning",
            cause=f"The effective sample size of {listed(thin.index)} is below {_LEAST_ESS}.",
            remedy="Draw more.",
        )
    if divergences:
        yield Finding(
            "divergences",
            "warning" if divergences > 0.001 * total else "note",
            cause=f"{divergences:,} of {total:,} draws diverged, so part of the posterior may be "
            "missed.",
            remedy="Raise target_accept, or add priors.",
        )
