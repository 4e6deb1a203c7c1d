"""Where the water goes. The main line carries whatever the streams leave in it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from jax import Array

from jaxwwtp._common.arrays import Numeric
from jaxwwtp._common.errors import InputError, listed
from jaxwwtp._model.formula.expression import Scope

Flow = TypeVar("Flow", Array, Numeric)  # traced in a solve, and a number or a series in the checks


class Pipe(NamedTuple):
    """A stream without its size. `parameter` is a flow, or a ratio to the influent's."""

    name: str
    source: str
    to: str | None
    parameter: str
    pumping: float


@dataclass(frozen=True)
class Hydraulics:
    """The influent, the tanks and perhaps a settler, in the order of the main line."""

    tanks: tuple[str, ...]
    pipes: tuple[Pipe, ...]
    has_settler: bool

    @property
    def units(self) -> tuple[str, ...]:
        """Everything that a stream can start from."""
        units = ("influent", *self.tanks)
        return (*units, "settler") if self.has_settler else units

    def flows(self, p: Mapping[str, Flow]) -> tuple[dict[str, Flow], dict[str, Flow]]:
        """The flow of each stream, and that which the main line takes on from each unit."""
        streams = {
            pipe.name: p[pipe.parameter] * p["influent.Q"]
            if pipe.parameter.endswith(".ratio")
            else p[pipe.parameter]
            for pipe in self.pipes
        }
        outflows, flow = {}, p["influent.Q"]
        for unit in self.units:
            flow = flow + sum(streams[pipe.name] for pipe in self.pipes if pipe.to == unit)
            flow = flow - sum(streams[pipe.name] for pipe in self.pipes if pipe.source == unit)
            outflows[unit] = flow
        return streams, outflows

    def require_feasible(self, values: Scope) -> None:
        """Refuse flows that are negative at any time, by the name of the stream."""
        if (least := np.min(values["influent.Q"])) < 0:
            raise InputError(f"The influent's flow turns negative ({least:g} m3/d).")
        streams, outflows = self.flows(values)
        for name, flow in streams.items():
            if np.min(flow) < 0:
                raise InputError(f'The stream "{name}" has a negative flow, {np.min(flow):g} m3/d.')
        for unit, following in zip(self.units, [*self.units[1:], "the effluent"], strict=True):
            if (least := np.min(outflows[unit])) < -1e-9 * np.max(values["influent.Q"]):
                taken = [f'"{pipe.name}"' for pipe in self.pipes if pipe.source == unit]
                message = (
                    f"The flows do not balance: {-least:.5g} m3/d more is drawn from {unit} by "
                    f"{listed(taken)} than reaches it, so the flow on to {following} would be "
                    "negative. Draw less."
                )
                if np.ptp(values["influent.Q"]) > 0:
                    message += " A `ratio` to the influent would follow its lows."
                raise InputError(message)
        underflow = {
            pipe.name: streams[pipe.name] for pipe in self.pipes if pipe.source == "settler"
        }
        if self.has_settler and np.min(sum(underflow.values())) <= 0:
            names = listed(f'"{name}"' for name in underflow)
            raise InputError(
                "Nothing leaves the bottom of the settler, so its solids would pile up. "
                + (f"Give {names} a flow." if names else 'Add a Stream whose source is "settler".')
            )
