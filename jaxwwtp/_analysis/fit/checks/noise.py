"""Whether a fit's noise levels can be relied on."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import scipy

from jaxwwtp._analysis.fit.checks.residuals import FALSE_ALARMS
from jaxwwtp._analysis.fit.linearization import Linearization
from jaxwwtp._common.errors import listed
from jaxwwtp._common.finding import Finding


def review_noise(fitted: Linearization, residuals: pd.DataFrame) -> Iterator[Finding]:
    """Every check of the noise. `residuals` is the table of `Fit.residuals`."""
    yield from _noise_levels(fitted)
    yield from _known_levels(fitted)
    yield from _of_each_kind(fitted, residuals)


def _noise_levels(fitted: Linearization) -> Iterator[Finding]:
    names = pd.Index([group.name for group in fitted.spec.noise_groups])
    if (saturated := np.isinf(fitted.group_sd)).any():
        yield Finding(
            "noise_undetermined",
            "failure",
            cause=f"The fit passes through the few points of {listed(names[saturated])}, which "
            "leaves nothing to estimate their noise from and lets them rule the estimates.",
            remedy="Give their sd, or pool the noise.",
        )
    if (exact := fitted.exact & ~saturated).any():
        yield Finding(
            "exact_fit",
            "warning",
            cause=f"The model matches {listed(names[exact])} to the precision of the solver, so "
            "the errors reflect rounding and not measurement noise.",
        )
    widening = scipy.stats.t.isf(0.025, fitted.effective_dof) / fitted.quantile(0.95)
    if (short := (widening > 1.1) & np.isfinite(fitted.stderr)).any():
        yield Finding(
            "few_points",
            "warning",
            cause=f"The interval of {listed(fitted.spec.names[short])} rests on a noise level that "
            f"few points estimate, and should be up to {widening[short].max():.2g} times as wide.",
            remedy="Give that sd, or pool the noise.",
        )


def _known_levels(fitted: Linearization) -> Iterator[Finding]:
    noise = fitted.spec.objective.noise
    squares = noise.total(fitted.normal_scores**2)
    tested = np.flatnonzero((noise.known["sd"] > 0) & (fitted.group_dof >= 1))
    for g in tested:
        dof, name = fitted.group_dof[g], fitted.spec.noise_groups[g].name
        below, above = scipy.stats.chi2.cdf(squares[g], dof), scipy.stats.chi2.sf(squares[g], dof)
        if 2 * min(below, above) < FALSE_ALARMS / tested.size:
            ratio = np.sqrt(squares[g] / dof)
            cause = f"The residuals of {name} are {ratio:.3g} times the given sd."
            if above < below:
                detail = (
                    "Either the model misses something or the sd is too small; the intervals are "
                    "too narrow."
                )
                yield Finding("sd_too_small", "warning", cause=cause, detail=detail)
            else:
                detail = "The sd is too large, so the intervals are too wide."
                yield Finding("sd_too_large", "warning", cause=cause, detail=detail)


def _of_each_kind(fitted: Linearization, residuals: pd.DataFrame) -> Iterator[Finding]:
    for block in fitted.noise.blocks:
        yield from block.kind.review(
            residuals if block.rows is None else residuals.iloc[block.rows]
        )
