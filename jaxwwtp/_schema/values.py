"""Values that many tables hold: pairs of numbers, and times."""

from typing import Annotated

from pydantic import Field

from jaxwwtp._common.errors import InputError
from jaxwwtp._common.plain import Record
from jaxwwtp._common.toml_files import Section

Pair = Annotated[list[float], Field(min_length=2, max_length=2)]


class Grid(Section):
    """Evenly spaced times, both ends included."""

    start: float = 0.0
    end: float
    step: float = Field(gt=0)

    def values(self) -> list[float]:
        """The times."""
        if not 0 <= (count := (self.end - self.start) / self.step + 1e-9) <= 1e6:
            raise InputError("A grid of times must run forwards, in at most a million steps.")
        return [self.start + i * self.step for i in range(int(count) + 1)]


Times = list[float] | Grid


def time_list(times: Times) -> list[float]:
    """The times, however the file gives them."""
    return times.values() if isinstance(times, Grid) else times


def with_time_list(arguments: Record) -> Record:
    """The arguments, with `times` as a list if they have it."""
    if "times" not in arguments:
        return arguments
    return arguments | {"times": time_list(arguments["times"])}
