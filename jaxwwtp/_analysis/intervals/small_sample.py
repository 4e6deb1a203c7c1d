"""The likelihood ratio, corrected for noise parameters that are estimated too."""

from typing import NamedTuple

import numpy as np

from jaxwwtp._analysis.fit.linearization import Linearization
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._common.arrays import Floats
from jaxwwtp._objective.likelihood.arrays import Block, NoiseParameters
from jaxwwtp.noise._base import Parameters


class SmallSampleCorrection(NamedTuple):
    """Turns a fall in the log-likelihood into a t statistic on `dof` degrees of freedom.

    With one unknown sd, that is the root of (SSE - SSE_min) / s^2, and so exact for a linear model.

    Attributes:
        variance_ratio: The ratio of the variance that maximum likelihood finds to the true one.
    """

    dof: float
    variance_ratio: float

    def t(self, rise: Floats | float) -> Floats:
        """The size of the statistic."""
        ratio = 2 * self.variance_ratio * np.maximum(rise, 0.0)
        return np.sqrt(self.dof * np.expm1(np.minimum(ratio / self.dof, 500)))


def small_sample_correction(fit: Fit, gradient: Floats | None = None) -> SmallSampleCorrection:
    """The correction for the quantity with this gradient, or else for the fit as a whole."""
    fitted = fit.linearization
    if gradient is not None and not 0 < fitted.directions.variance(gradient) < np.inf:
        gradient = None
    dof = min(fitted.interval_dof if gradient is None else fitted.dof_along(gradient), 1e12)
    others = sum(len(set(group.unknowns) - {"sd"}) for group in fitted.spec.noise_groups)
    variance_ratio = 1.0 if dof > 1e9 else max(fit.dof - others, 1) / fitted.observed.size
    if gradient is None or fitted.noise.is_independent or not others:
        return SmallSampleCorrection(dof, variance_ratio)
    variance, bias = _effect_of_correlation(fitted, gradient)
    return SmallSampleCorrection(
        max(1 / (1 / dof + variance / 2), min(dof, 2.0)), variance_ratio * np.exp(-min(bias, 1.5))
    )


def _effect_of_correlation(fitted: Linearization, gradient: Floats) -> tuple[float, float]:
    """The variance and downward bias that an estimated correlation gives a log variance.

    A fit absorbs slow noise, so the correlation comes out too low. The bias is the first-order
    difference between maximum likelihood and its restricted form (Harville 1977).
    """
    direction = gradient @ fitted.directions.determined
    direction, variance, bias = direction / np.linalg.norm(direction), 0.0, 0.0
    for name in sorted(fitted.noise.searched.keys() - {"sd"}):
        rows, change, log_sd_change, mean_information = _response_to(fitted, name)
        for number, group in enumerate(fitted.spec.noise_groups):
            if group.kind.is_independent or name not in group.unknowns:
                continue
            own = fitted.noise.group == number
            # An unknown sd absorbs the change that all log conditional sds share.
            common = log_sd_change[own].mean() if "sd" in group.unknowns else 0.0
            precision = (2 * (log_sd_change[own] - common) ** 2 + mean_information[own]).sum()
            if precision < 1e-12:
                continue
            growth = -2 * rows[own].T @ (change[own] + common * rows[own])
            along = direction @ growth @ direction
            variance += along**2 / precision
            bias += along * np.trace(growth) / (2 * precision)
    return float(variance), max(float(bias), 0.0)


def _response_to(fitted: Linearization, name: str) -> tuple[Floats, Floats, Floats, Floats]:
    """How the whitening depends on the logarithm of a noise parameter.

    Returns the whitened Jacobian along the determined directions, its derivative, that of each
    log conditional sd, and the information in each conditional mean.
    """
    noise, here, step = fitted.noise, fitted.noise_parameters, 1e-5
    along = fitted.jacobian @ fitted.directions.determined

    def whitened(parameters: NoiseParameters) -> tuple[Floats, Floats]:
        terms = noise.terms(parameters, fitted.predicted, fitted.observed)
        rows = noise.whiten_rows(parameters, terms, along)
        return np.asarray(rows), np.log(noise.conditional_sd(parameters, terms))

    def mean_information(block: Block, own: Parameters) -> Floats | float:
        if block.series is None or name not in block.kind.parameters:
            return 0.0
        return block.kind.correlation_information(name, own, block.series)

    rows, log_sd = whitened(here)
    moved_rows, moved_log_sd = whitened(here | {name: here[name] * np.exp(step)})
    information = noise.by_block(mean_information, noise.by_observation(here)) + 0 * log_sd
    return rows, (moved_rows - rows) / step, (moved_log_sd - log_sd) / step, information
