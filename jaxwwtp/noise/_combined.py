"""Constant plus proportional noise."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from jaxwwtp._common.arrays import AnyArray
from jaxwwtp._common.errors import InputError
from jaxwwtp.noise._base import GroupSummary, Noise, Parameters, Setting, Weights


@dataclass(frozen=True)
class Combined(Noise):
    """Constant plus proportional Gaussian noise, with variance `sd**2 + (relative * y)**2`.

    Args:
        sd: The constant part: one number, or one for each output; estimated where it is left out.
        relative: The proportional part, likewise. It can be given only together with sd.
        pooled: Estimate one pair for all outputs, and not one for each.
        weights: A data column, or one for each output, that multiplies the squared residuals.

    Raises:
        InputError: If a part is not positive, or sd is both given and pooled.

    Example:
        >>> jw.noise.Combined(sd=0.1, relative=0.05).relative
        0.05
    """

    sd: Setting = None
    relative: Setting = None
    pooled: bool = False
    weights: Weights = None
    kind = "combined"
    # The knee is the value at which both parts are equal. Given that, sd has a closed form.
    parameters = ("sd", "knee")

    def relative_sd(
        self, parameters: Parameters, predicted: AnyArray, typical: AnyArray
    ) -> AnyArray:
        return (1 + (predicted / parameters["knee"]) ** 2) ** 0.5

    def search_range(self, name: str, group: GroupSummary) -> tuple[AnyArray, AnyArray]:
        return group.typical * math.exp(-10), group.typical * math.exp(7)

    @property
    def settings(self) -> tuple[str, ...]:
        return ("sd", "relative")

    def parameterize(
        self, settings: Mapping[str, AnyArray | float | None], output: str
    ) -> dict[str, AnyArray | float | None]:
        sd, relative = settings["sd"], settings["relative"]
        if relative is None:
            return {"sd": sd, "knee": None}
        if sd is None:
            raise InputError(f"A known relative error of {output} needs a known sd too.")
        return {"sd": sd, "knee": sd / relative}

    def reported(self, parameters: Mapping[str, float]) -> dict[str, float]:
        return {"sd": parameters["sd"], "relative": parameters["sd"] / parameters["knee"]}

    def describe(self, parameters: Mapping[str, float], time_unit: str) -> str:
        return f"plus {100 * self.reported(parameters)['relative']:.3g}%"

    @property
    def sd_has_unit(self) -> bool:
        return True

    def neutral(self, name: str) -> float:
        return 1e100
