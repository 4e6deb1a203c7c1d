"""A named quantity's value, bounds and unit."""

import math
from dataclasses import dataclass
from typing import Any

from jaxwwtp._common.errors import InputError, as_number


@dataclass(frozen=True)
class Parameter:
    """A value with the bounds that an estimate of it must keep to.

    The bounds limit estimation only: a simulation or an experiment may set any value.
    """

    value: float
    lower: float = -math.inf
    upper: float = math.inf
    unit: str = ""
    description: str = ""

    def __post_init__(self) -> None:
        for field in ("value", "lower", "upper"):
            number = as_number(
                getattr(self, field), f"A parameter's {field}", finite=field == "value"
            )
            object.__setattr__(self, field, number)
        if self.lower >= self.upper:
            raise InputError(
                f"A parameter's lower bound ({self.lower:g}) must be below its upper bound "
                f"({self.upper:g}). To fix a parameter, leave it out of `estimate`."
            )
        if not self.lower <= self.value <= self.upper:
            raise InputError(
                f"The value {self.value:g} is outside its bounds, {self.lower:g} to "
                f"{self.upper:g}. Change the value or widen the bounds."
            )


def as_parameter(value: Any, name: str) -> Parameter:
    """A Parameter as it is, or a bare number as one without bounds."""
    return value if isinstance(value, Parameter) else Parameter(as_number(value, f'"{name}"'))


def initial_name(state: str) -> str:
    """The name under which a state's initial value is estimated."""
    return f"{state}(0)"
