"""First-order autoregressive noise, on any time steps."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from jaxwwtp._common.arrays import AnyArray, Floats, array_module
from jaxwwtp.noise._base import GroupSummary, Noise, Parameters, Series, Setting, Weights


@dataclass(frozen=True)
class AR1(Noise):
    """Gaussian noise whose correlation over a time d is `exp(-d / tau)`, on any time steps.

    Each data column of each experiment is a series of its own.

    Args:
        sd: One number, or one for each output; estimated where it is left out.
        tau: The correlation time, in the model's time unit; likewise.
        pooled: Estimate one pair for all outputs, and not one for each.
        weights: A data column, or one for each output, that multiplies the squared residuals.

    Raises:
        InputError: If sd or tau is not positive, or sd is both given and pooled.

    Example:
        >>> jw.noise.AR1(tau=0.5).tau
        0.5
    """

    sd: Setting = None
    tau: Setting = None
    pooled: bool = False
    weights: Weights = None
    kind = "ar1"
    parameters = ("sd", "tau")

    def whiten(
        self, parameters: Parameters, errors: AnyArray, series: Series
    ) -> tuple[AnyArray, AnyArray]:
        correlation, conditional_sd = _correlation(parameters["tau"], series)
        innovations = (errors - correlation * errors[..., series.previous]) / conditional_sd
        return innovations, conditional_sd

    def color(self, parameters: Parameters, innovations: Floats, series: Series) -> Floats:
        correlation, conditional_sd = _correlation(parameters["tau"], series)
        errors, previous = np.asarray(innovations * conditional_sd), series.previous
        # By recursive doubling: after k rounds, each error holds the 2^k innovations before it.
        carried = np.where(series.elapsed > 0, correlation, 0.0)
        while carried.any():
            errors = errors + carried * errors[..., previous]
            carried, previous = carried * carried[previous], previous[previous]
        return errors

    def search_range(self, name: str, group: GroupSummary) -> tuple[AnyArray, AnyArray]:
        span = array_module(group).where(group.span > 0, group.span, 1.0)
        return span / (100 * group.steps + 1), span * math.exp(2)

    def describe(self, parameters: Mapping[str, float], time_unit: str) -> str:
        return f"with tau {parameters['tau']:.3g} {time_unit}".strip()

    def neutral(self, name: str) -> float:
        return 1e-100

    def correlation_time(self, parameters: Mapping[str, float]) -> float:
        return parameters["tau"]

    def correlation_information(self, name: str, parameters: Parameters, series: Series) -> Floats:
        correlation, conditional_sd = _correlation(parameters["tau"], series)
        return np.asarray((correlation * series.elapsed / parameters["tau"] / conditional_sd) ** 2)

    @property
    def label(self) -> str:
        return "AR(1) noise"


def _correlation(tau: AnyArray, series: Series) -> tuple[AnyArray, AnyArray]:
    """Each error's correlation with the one before, and its sd when that one is known."""
    xp = array_module(tau, series)
    decay = xp.where(series.elapsed > 0, series.elapsed / tau, 700.0)
    return xp.exp(-decay), xp.sqrt(-xp.expm1(-2 * decay))
