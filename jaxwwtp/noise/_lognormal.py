"""Gaussian noise on the logarithm."""

from dataclasses import dataclass

from jaxwwtp._common.arrays import AnyArray, array_module
from jaxwwtp.noise._base import Noise, Setting, Weights
from jaxwwtp.noise._normal import FLOOR


@dataclass(frozen=True)
class LogNormal(Noise):
    """Gaussian noise on the logarithm, so the model is the median and `sd` a relative error.

    Args:
        sd: Of the logarithm: one number, or one for each output; estimated where it is left out.
        pooled: Estimate one sd for all outputs, and not one for each.
        weights: A data column, or one for each output, that multiplies the squared residuals.

    Raises:
        InputError: If sd is not positive, or is both given and pooled.

    Example:
        >>> jw.noise.LogNormal(sd=0.1).sd
        0.1
    """

    sd: Setting = None
    pooled: bool = False
    weights: Weights = None
    kind = "lognormal"

    def transform(self, values: AnyArray) -> AnyArray:
        return array_module(values).log(values)

    def inverse_transform(self, values: AnyArray) -> AnyArray:
        return array_module(values).exp(values)

    def center(self, predicted: AnyArray, typical: AnyArray) -> AnyArray:
        return 0.5 * self.transform(predicted**2 + (FLOOR * typical) ** 2)

    def link(self, predicted: AnyArray, typical: AnyArray) -> AnyArray:
        return predicted / (predicted**2 + (FLOOR * typical) ** 2)

    @property
    def scale_name(self) -> str:
        return "sd of the log"

    def refusal(self) -> str:
        return (
            "log-normal noise needs positive values. Leave this one out, or give a detection "
            "limit with Censored."
        )
