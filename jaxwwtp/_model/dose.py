"""An instant addition to a running experiment."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from jax.core import Tracer

from jaxwwtp._common.errors import InputError, as_mapping, as_number


@dataclass(frozen=True)
class Dose:
    """Adds `{state: amount}` at a time in the experiment's unit.

    A sample taken at that very time sees the state after the dose.
    """

    time: float
    add: Mapping[str, Any]

    def __post_init__(self) -> None:
        if isinstance(self.time, Tracer):
            raise InputError(
                "A dose's time must be a plain number; only its amounts can be traced."
            )
        if as_number(self.time, "A dose's time") < 0:
            raise InputError(f"A dose at time {self.time:g} comes before the model starts, at 0.")
        amounts = {
            state: x if isinstance(x, Tracer) else as_number(x, f'The dose of "{state}"')
            for state, x in as_mapping(self.add, "A dose's `add`").items()
        }
        object.__setattr__(self, "time", float(self.time))
        object.__setattr__(self, "add", amounts)
