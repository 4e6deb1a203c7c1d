"""Whether a fit's noise levels can be relied on."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import scipy

from jaxwwtp._analysis.fit.checks.residuals import FALSE_ALARMS
from jaxwwtp._common.errors import listed
from jaxwwtp._common.finding import Finding

if TYPE_CHECKING:
    from jaxwwtp._analysis.fit.result import Fit


def review_noise(fit: "Fit") -> Iterator[Finding]:
    """Every check of the noise."""
    yield from _noise_levels(fit)
    yield from _known_levels(fit)
    yield from _of_each_kind(fit)


def _noise_levels(fit: "Fit") -> Iterator[Finding]:
    information, names = fit.linearization, fit.noise_sd.index
    if (spent := np.isinf(information.group_sd)).any():
        message = (
            f"The fit passes through the few points of {listed(names[spent])}, which leaves "
            "nothing to estimate their noise from and lets them rule the estimates. Give their "
            "sd, or pool the noise."
        )
        yield Finding("noise_undetermined", "failure", message)
    if (exact := information.exact & ~spent).any():
        message = (
            f"The model matches {listed(names[exact])} to the precision of the solver, so the "
            "errors reflect rounding and not measurement noise."
        )
        yield Finding("exact_fit", "warning", message)
    widening = scipy.stats.t.isf(0.025, information.effective_dof) / fit.linearization.quantile(
        0.95
    )
    if (short := (widening > 1.1) & np.isfinite(information.stderr)).any():
        message = (
            f"The interval of {listed(fit.problem.spec.names[short])} rests on a noise level that "
            f"few points estimate, and should be up to {widening[short].max():.2g} times as wide. "
            "Give that sd, or pool the noise."
        )
        yield Finding("few_points", "warning", message)


def _known_levels(fit: "Fit") -> Iterator[Finding]:
    information, noise = fit.linearization, fit.problem.spec.objective.noise
    squares = noise.total(fit.residuals.scaled.to_numpy() ** 2)
    tested = np.flatnonzero((noise.known["sd"] > 0) & (information.group_dof >= 1))
    for g in tested:
        dof, name = information.group_dof[g], fit.noise_sd.index[g]
        below, above = scipy.stats.chi2.cdf(squares[g], dof), scipy.stats.chi2.sf(squares[g], dof)
        if 2 * min(below, above) < FALSE_ALARMS / tested.size:
            cause = (
                "Either the model misses something or the sd is too small; the intervals are too "
                "narrow."
                if above < below
                else "The sd is too large, so the intervals are too wide."
            )
            ratio = np.sqrt(squares[g] / dof)
            message = f"The residuals of {name} are {ratio:.3g} times the given sd. {cause}"
            yield Finding("sd_too_small" if above < below else "sd_too_large", "warning", message)


def _of_each_kind(fit: "Fit") -> Iterator[Finding]:
    residuals = fit.residuals
    for block in fit.linearization.noise.blocks:
        yield from block.kind.review(
            residuals if block.rows is None else residuals.iloc[block.rows]
        )
