"""Independent Gaussian noise."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from jaxwwtp._common.arrays import AnyArray
from jaxwwtp._common.errors import InputError, as_number, counted
from jaxwwtp._common.finding import Finding
from jaxwwtp.noise._base import Noise, Parameters, Setting, Weights

# Of the data's size. Without a floor, one prediction of zero would have infinite weight.
FLOOR = 1e-6


@dataclass(frozen=True)
class Normal(Noise):
    """Independent Gaussian noise with standard deviation `sd * abs(y)**power / sqrt(weight)`.

    Args:
        sd: One number, or one for each output; estimated where it is left out.
        pooled: Estimate one sd for all outputs, which is plain least squares.
        weights: A data column, or one for each output, that multiplies the squared residuals.
        power: From 0 to 2. `y` is the model's value, so 1 is a constant relative error.

    Raises:
        InputError: If sd is not positive, or is both given and pooled, or power is out of range.

    Example:
        >>> jw.noise.Normal(sd={"S": 0.3}).sd
        {'S': 0.3}
    """

    sd: Setting = None
    pooled: bool = False
    weights: Weights = None
    power: float = 0
    kind = "normal"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= as_number(self.power, "power") <= 2:
            raise InputError(f"power must lie between 0 and 2, not {self.power:g}.")

    def relative_sd(
        self, parameters: Parameters, predicted: AnyArray, typical: AnyArray
    ) -> AnyArray | float:
        if not self.power:
            return 1.0
        return (predicted**2 + (FLOOR * typical) ** 2) ** (self.power / 2)

    @property
    def is_homoscedastic(self) -> bool:
        return not self.power and type(self).relative_sd is Normal.relative_sd

    def review(self, residuals: pd.DataFrame) -> Iterator[Finding]:
        if not self.power:
            return
        typical = residuals.observed.abs().groupby(residuals.output).transform("max")
        if len(faint := residuals[residuals.fitted.abs() < 1e-5 * typical]):
            first = faint.iloc[0]
            yield Finding(
                "vanishing_noise",
                "warning",
                cause=f"The model is all but zero at {counted(len(faint), 'point')}, such as "
                f'{first.output} at t = {first.time:.4g} in "{first.experiment}".',
                detail="With `power`, such points have almost no noise, and rule the likelihood "
                "and the AIC.",
                remedy="Leave them out.",
            )
