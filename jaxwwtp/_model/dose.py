"""An instant addition to a running experiment."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from jax.core import Tracer
from jax.typing import ArrayLike

from jaxwwtp._common.errors import InputError, as_mapping, as_number
from jaxwwtp._model.block import as_array


@dataclass(frozen=True)
class Dose:
    """Adds `{state: amount}` at a time in the experiment's unit.

    A sample taken at that very time sees the state after the dose.

    Args:
        time: When the dose is given.
        add: The amount for each state, in the state's unit. An array state takes an array, or
            one number for every element; "S[3]" names one element. Amounts can be traced.

    Raises:
        InputError: If the time is negative or traced, or an amount is not finite.

    Example:
        >>> jw.Dose(1, {"S": 25})
        Dose(time=1.0, add={'S': 25.0})
    """

    time: float
    add: Mapping[str, ArrayLike]

    def __post_init__(self) -> None:
        if isinstance(self.time, Tracer):
            raise InputError(
                "A dose's time must be a plain number; only its amounts can be traced."
            )
        if as_number(self.time, "A dose's time") < 0:
            raise InputError(f"A dose at time {self.time:g} comes before the model starts, at 0.")
        amounts = {
            state: _as_amount(x, f'The dose of "{state}"')
            for state, x in as_mapping(self.add, "A dose's `add`").items()
        }
        object.__setattr__(self, "time", float(self.time))
        object.__setattr__(self, "add", amounts)


def _as_amount(value: object, what: str) -> ArrayLike:
    if isinstance(value, Tracer):
        return value
    if not isinstance(value, list | tuple) and not getattr(value, "ndim", 0):
        return as_number(value, what)
    array = as_array(value, what)
    if isinstance(array, np.ndarray) and not np.isfinite(array).all():
        raise InputError(f"{what} must hold finite numbers only.")
    return array
