"""What all noise models share."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, NamedTuple

from jaxwwtp._common.errors import InputError, as_mapping, as_number


class Law(NamedTuple):
    """One output's noise, in the terms of the likelihood.

    Attributes:
        sd: The scale; None if it is to be estimated.
        second: What a second noise parameter is: the "knee", at which proportional noise equals
            the constant part, or the correlation time "tau".
        second_value: Its value; None if it is to be estimated.
        dof: Of Student's t; 0 for a normal distribution.
    """

    sd: float | None
    weights: str | None
    pooled: bool
    power: float = 0.0
    log: bool = False
    dof: float = 0.0
    limit: float = -math.inf
    second: Literal["", "knee", "tau"] = ""
    second_value: float | None = None


@dataclasses.dataclass(frozen=True)
class Noise:
    """Base of the noise models."""

    _kind: ClassVar[str]
    _positive: ClassVar[tuple[str, ...]] = ("sd",)

    def __post_init__(self) -> None:
        for name in self._positive:
            object.__setattr__(self, name, by_output(getattr(self, name), name, positive=True))
        pooled, weights = getattr(self, "pooled", False), getattr(self, "weights", None)
        if not isinstance(pooled, bool):
            raise InputError(f"pooled must be true or false, not {pooled!r}.")
        if pooled and getattr(self, name := self._positive[0]) is not None:
            raise InputError(f"`pooled` estimates one {name}, and `{name}` gives it. Drop one.")
        if hasattr(weights, "items"):
            object.__setattr__(self, "weights", as_mapping(weights, "weights"))
        elif not isinstance(weights, str | None):
            raise InputError("weights must name a data column, or map each output to one.")

    def _law(self, output: str) -> Law:
        settings = (self._positive[0], "weights", "pooled")
        return Law(*(self._setting(name, output) for name in settings))

    def weights_column(self, output: str) -> str | None:
        """The data column that weighs an output's measurements, if there is one."""
        return self._law(output).weights

    def _setting(self, name: str, output: str) -> Any:
        value = getattr(self, name)
        return value.get(output) if isinstance(value, Mapping) else value

    def named_outputs(self) -> list[str]:
        return [key for by in self.to_dict().values() if isinstance(by, dict) for key in by]

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self._kind} | dataclasses.asdict(self)


def by_output(value: Any, what: str, positive: bool) -> Any:
    """A setting as None, a float, or a dict of floats."""

    def number(x: Any, what: str) -> float:
        if as_number(x, what) <= 0 and positive:
            raise InputError(f"{what} must be positive, not {x!r}.")
        return float(x)

    if hasattr(value, "items"):
        return {key: number(x, f'The {what} of "{key}"') for key, x in value.items()}
    return None if value is None else number(value, what)


def require_noise(noise: Any) -> None:
    """Refuse what is not a noise model."""
    if not isinstance(noise, Noise):
        raise InputError(f"noise must be a noise model such as noise.Normal(), not {noise!r}.")
