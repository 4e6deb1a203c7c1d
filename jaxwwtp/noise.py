"""How measurements scatter around the model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from jaxwwtp._core.errors import InputError, as_mapping, as_number

__all__ = ["Normal"]


@dataclass(frozen=True)
class Normal:
    """Independent Gaussian noise with standard deviation `sd * abs(y)**power / sqrt(weight)`.

    By default each output has its own unknown `sd`, shared by all experiments.

    Args:
        sd: A known standard deviation in the model's units: one number, or one by output. Outputs
            that are left out get an unknown one.
        pooled: One unknown `sd` for all outputs, which is plain least squares.
        weights: A data column, or one by output, that multiplies the squared residuals.
        power: How the noise grows with the model's value `y`; 1 is a constant relative error.
    """

    sd: float | Mapping[str, float] | None = None
    pooled: bool = False
    weights: str | Mapping[str, str] | None = None
    power: float = 0

    def __post_init__(self) -> None:
        if not isinstance(self.pooled, bool):
            raise InputError(f"pooled must be true or false, not {self.pooled!r}.")
        if self.sd is not None and self.pooled:
            raise InputError("`pooled` estimates one sd, and `sd` gives a known one. Drop one.")
        if hasattr(self.sd, "items"):
            by_output = {k: _positive(v, f'The sd of "{k}"') for k, v in self.sd.items()}  # type: ignore[union-attr]
            object.__setattr__(self, "sd", by_output)
        elif self.sd is not None:
            object.__setattr__(self, "sd", _positive(self.sd, "sd"))
        if hasattr(self.weights, "items"):
            object.__setattr__(self, "weights", as_mapping(self.weights, "weights"))
        elif not isinstance(self.weights, str | None):
            raise InputError("weights must name a data column, or map each output to one.")
        if not 0 <= as_number(self.power, "power") <= 2:
            raise InputError(f"power must lie between 0 and 2, not {self.power:g}.")

    def _for_output(self, setting: str, output: str) -> Any:
        value = getattr(self, setting)
        return value.get(output) if isinstance(value, Mapping) else value

    def _named_outputs(self) -> list[str]:
        return [name for by in (self.sd, self.weights) if isinstance(by, Mapping) for name in by]


def _positive(value: Any, what: str) -> float:
    if as_number(value, what) <= 0:
        raise InputError(f"{what} must be positive, not {value!r}.")
    return float(value)
