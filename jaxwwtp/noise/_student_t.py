"""Heavy-tailed noise."""

from dataclasses import dataclass

import numpy as np
import scipy

from jaxwwtp._common.arrays import AnyArray, Floats, array_module
from jaxwwtp._common.errors import InputError, as_number
from jaxwwtp.noise._base import Noise, Setting, Weights
from jaxwwtp.noise._distribution import Density, Distribution


@dataclass(frozen=True)
class StudentT(Noise):
    """Heavy-tailed noise, which outliers pull less: `scale` times Student's t on a fixed `dof`.

    Args:
        scale: One number, or one for each output; estimated where it is left out.
        dof: From 1 to 1,000. The fewer, the heavier the tails.
        pooled: Estimate one scale for all outputs, and not one for each.
        weights: A data column, or one for each output, that multiplies the squared residuals.

    Raises:
        InputError: If scale is not positive, or is both given and pooled, or dof is out of range.

    Example:
        >>> jw.noise.StudentT(scale=0.2).dof
        4
    """

    scale: Setting = None
    dof: float = 4
    pooled: bool = False
    weights: Weights = None
    kind = "student-t"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 1 <= as_number(self.dof, "dof") <= 1000:
            raise InputError(f"dof must lie between 1 and 1,000, not {self.dof:g}.")

    def distribution(self) -> Distribution:
        if type(self).log_density is not Noise.log_density:
            return super().distribution()
        return _StudentsT(float(self.dof))

    @property
    def settings(self) -> tuple[str, ...]:
        return ("scale",)

    @property
    def scale_name(self) -> str:
        return "scale"


class _StudentsT(Distribution):
    is_gaussian = False

    def __init__(self, dof: float) -> None:
        self._dof, self.information = dof, (dof + 1) / (dof + 3)

    def density(self, z: AnyArray) -> Density:
        dof = self._dof
        constant = 0.5 * np.log(dof) + scipy.special.betaln(0.5 * dof, 0.5)
        value = constant + (dof + 1) / 2 * array_module(z).log1p(z**2 / dof)
        weight = (dof + 1) / (dof + z**2)
        return Density(value, weight * z, weight * (dof - z**2) / (dof + z**2), self.information)

    def sample(self, random: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return random.standard_t(self._dof, shape)

    def normal_scores(self, z: Floats) -> Floats:
        tails = np.maximum(scipy.stats.t.sf(np.abs(z), self._dof), 1e-300)
        return np.asarray(np.sign(z) * scipy.stats.norm.isf(tails))

    def quantile(self, probability: float) -> float:
        return float(scipy.stats.t.ppf(probability, self._dof))
