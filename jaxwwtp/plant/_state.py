"""A plant's structure, and its state at one time. Concentrations are (components, places)."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxwwtp._common.arrays import Numeric
from jaxwwtp._model.equations import Equations, Values
from jaxwwtp._model.model import Model
from jaxwwtp.plant._hydraulics import Hydraulics
from jaxwwtp.plant._settling import layer_rates

Concentrations = Float[Array, " components"]
T = TypeVar("T")


class ControlLoop(NamedTuple):
    """A controller without its tuning."""

    name: str
    measured: str
    acts_on: str
    limits: tuple[float, float]


@dataclass(frozen=True)
class Flowsheet:
    """All of a plant that is not a parameter. Plants with equal flowsheets share compiled code.

    Attributes:
        kinetics: The process's equations, without its own aeration.
        time_scale: The process's time units in a day.
        fixed_do: The tanks with a fixed DO.
        solids: The components that settle, each with its TSS per unit.
        measures: The name and the formula of each sum, such as COD.
        layers: How many the settler has; 0 unless it is layered.
        feed_layer: Counted from the top, which is 1.
        factors: Components of the influent, each with a parameter that multiplies it.
    """

    kinetics: Equations
    hydraulics: Hydraulics
    parameters: tuple[str, ...]
    time_scale: float
    oxygen: str | None
    fixed_do: tuple[str, ...]
    solids: tuple[tuple[str, float], ...]
    measures: tuple[tuple[str, str], ...]
    layers: int
    feed_layer: int
    loops: tuple[ControlLoop, ...]
    factors: tuple[tuple[str, str], ...]
    process: Model = field(compare=False)

    @cached_property
    def layer_rows(self) -> list[str]:
        """What the settler's layers hold."""
        solubles = [name for name in self.kinetics.states if name not in dict(self.solids)]
        return ["TSS", *solubles] if self.layers else []

    @cached_property
    def tank_cells(self) -> list[str]:
        """Every concentration in the tanks, whether it is a state or fixed."""
        return [f"{tank}.{x}" for x in self.kinetics.states for tank in self.hydraulics.tanks]

    @cached_property
    def states(self) -> list[str]:
        """Component by component, so that each is one slice of the state vector."""
        fixed_do = [f"{tank}.{self.oxygen}" for tank in self.fixed_do]
        return [
            *(name for name in self.tank_cells if name not in fixed_do),
            *(f"layer{i + 1}.{x}" for x in self.layer_rows for i in range(self.layers)),
            *(f"{loop.name}.integral" for loop in self.loops),
        ]


def _stack(values: Iterable[Numeric]) -> Array:
    return jnp.stack([jnp.asarray(value, float) for value in values])


class PlantState:
    """A plant at one time. Each derived quantity is computed when it is first needed.

    Attributes:
        p: The parameters, with the controllers' actions.
        streams: The flow of each stream.
        outflows: The flow that the main line takes on from each unit.
        tanks: The concentrations by component and tank.
        layers: The settler's concentrations by row of `layer_rows` and layer.
    """

    def __init__(self, flowsheet: Flowsheet, t: Array, y: Array, p: Values) -> None:
        self.flowsheet, self.t, self.y, self.p = flowsheet, t, y, dict(p)
        self.components, self.tank_names = flowsheet.kinetics.states, flowsheet.hydraulics.tanks
        # In reverse: a cascade's outer loop is listed last, and gives the inner one its setpoint.
        self.integral_rates = [self._control(loop) for loop in flowsheet.loops[::-1]][::-1]
        self.streams, self.outflows = flowsheet.hydraulics.flows(self.p)
        self.volumes = _stack(self.p[f"{tank}.V"] for tank in self.tank_names)

        free, count = len(flowsheet.tank_cells) - len(flowsheet.fixed_do), flowsheet.layers
        cells = y[:free]
        if flowsheet.fixed_do:
            given = flowsheet.states[:free] + [
                f"{tank}.{flowsheet.oxygen}" for tank in flowsheet.fixed_do
            ]
            cells = jnp.concatenate([cells, _stack(self.p[f"{k}.DO"] for k in flowsheet.fixed_do)])
            cells = cells[np.array([given.index(name) for name in flowsheet.tank_cells])]
        self.tanks = cells.reshape(len(self.components), -1)
        rows = len(flowsheet.layer_rows)
        self.layers = y[free : free + rows * count].reshape(rows, count)

    def _control(self, loop: ControlLoop) -> Array:
        """Put the action into `p`, and return the integral's rate, with back-calculation."""
        setpoint, gain, integral_time, tracking_time = (
            self.p[f"{loop.name}.{key}"]
            for key in ("setpoint", "gain", "integral_time", "tracking_time")
        )
        place = self.flowsheet.states.index
        proportional = gain * (setpoint - self.y[place(loop.measured)])
        unsaturated = proportional + self.y[place(f"{loop.name}.integral")]
        self.p[loop.acts_on] = action = jnp.clip(unsaturated, *loop.limits)
        return proportional / integral_time + (action - unsaturated) / tracking_time

    def solids(self, x: Concentrations) -> Array | float:
        """The suspended solids in water of the composition `x`."""
        return sum(
            weight * x[self.components.index(k)] for k, weight in self.flowsheet.solids if weight
        )

    @cached_property
    def influent(self) -> Concentrations:
        """The influent's concentrations."""
        factors = {name: self.p[factor] for name, factor in self.flowsheet.factors}
        return _stack(self.p[f"influent.{k}"] * factors.get(k, 1.0) for k in self.components)

    @cached_property
    def underflow_rate(self) -> Array | float:
        """The flow from the settler's bottom."""
        pipes = self.flowsheet.hydraulics.pipes
        return sum(self.streams[pipe.name] for pipe in pipes if pipe.source == "settler")

    @cached_property
    def settler_feed(self) -> Concentrations:
        """The concentrations that reach the settler."""
        if not (bypasses := [k for k in self.flowsheet.hydraulics.pipes if k.to == "settler"]):
            return self.tanks[:, -1]
        load = self.outflows[self.tank_names[-1]] * self.tanks[:, -1]
        load += sum(self.streams[pipe.name] * self.outlet(pipe.source) for pipe in bypasses)
        return load / (self.outflows["settler"] + self.underflow_rate)

    def in_layer(self, column: Float[Array, " rows"]) -> Concentrations:
        """All components in a layer. Its solids have the composition of the feed's."""
        rows, feed = self.flowsheet.layer_rows, self.settler_feed
        thickening = column[0] / (self.solids(feed) + 1e-30)
        return _stack(
            column[rows.index(name)] if name in rows[1:] else thickening * feed[i]
            for i, name in enumerate(self.components)
        )

    def _separated(self, factor: Array) -> Concentrations:
        settles = np.array([name in dict(self.flowsheet.solids) for name in self.components])
        return jnp.where(settles, factor, 1.0) * self.settler_feed

    @cached_property
    def effluent(self) -> Concentrations:
        """The concentrations at the end of the main line."""
        if not self.flowsheet.hydraulics.has_settler:
            return self.tanks[:, -1]
        if self.layers.size:
            return self.in_layer(self.layers[:, 0])
        return self._separated(self.p["settler.f_ns"])

    @cached_property
    def underflow(self) -> Concentrations:
        """The concentrations at the settler's bottom."""
        if self.layers.size:
            return self.in_layer(self.layers[:, -1])
        held_back = (1 - self.p["settler.f_ns"]) * self.outflows["settler"]
        return self._separated(1 + held_back / self.underflow_rate)

    def outlet(self, unit: str) -> Concentrations:
        """The concentrations in a stream from `unit`."""
        if unit in self.tank_names:
            return self.tanks[:, self.tank_names.index(unit)]
        return self.influent if unit == "influent" else self.underflow

    def parameter_in(self, tank: str, name: str) -> Array:
        """A parameter of the process: the tank's own value, or else the shared one."""
        own = f"{tank}.{name}"
        return self.p[own] if own in self.p else self.p[name]

    def in_each_tank(self, function: Callable[[Array, Values, Values], T]) -> T:
        """A function of the process's (t, x, p), with the tanks on the last axis of its result."""
        shared = {
            name: self.p[name] for name in self.flowsheet.kinetics.parameters if name in self.p
        }
        own = {
            name: _stack(self.parameter_in(tank, name) for tank in self.tank_names)
            for name in self.flowsheet.kinetics.parameters
            if any(f"{tank}.{name}" in self.p for tank in self.tank_names)
        }
        x, t = (
            dict(zip(self.components, self.tanks, strict=True)),
            self.t * self.flowsheet.time_scale,
        )
        return jax.vmap(lambda x, own: function(t, x, shared | own))(x, own)

    @cached_property
    def unaerated_rates(self) -> Float[Array, "components tanks"]:
        """The change in the tanks by flow and reaction."""
        assert self.flowsheet.kinetics.rhs is not None
        reactions = self.in_each_tank(self.flowsheet.kinetics.rhs)
        before = jnp.concatenate([self.influent[:, None], self.tanks[:, :-1]], axis=1)
        arriving = _stack(self.outflows[k] for k in ("influent", *self.tank_names[:-1]))
        loads = arriving[None] * (before - self.tanks)
        for pipe in self.flowsheet.hydraulics.pipes:
            if pipe.to in self.tank_names:
                into = np.array([name == pipe.to for name in self.tank_names])
                change = self.streams[pipe.name] * (self.outlet(pipe.source)[:, None] - self.tanks)
                loads += jnp.where(into[None], change, 0.0)
        reacted = self.flowsheet.time_scale * _stack(reactions[name] for name in self.components)
        return loads * jnp.where(self.is_feasible, 1 / self.volumes, jnp.nan)[None] + reacted

    @cached_property
    def oxygen_deficit(self) -> Float[Array, " tanks"]:
        """How far each tank is from oxygen saturation."""
        return self.p["SO_sat"] - self.tanks[self.components.index(str(self.flowsheet.oxygen))]

    @cached_property
    def kLa(self) -> Float[Array, " tanks"]:
        """Each tank's kLa: its parameter, or the value that holds its fixed DO."""
        given = _stack(self.p.get(f"{tank}.kLa", 0.0) for tank in self.tank_names)
        if not self.flowsheet.fixed_do:
            return given
        fixed_do = np.array([tank in self.flowsheet.fixed_do for tank in self.tank_names])
        demand = -self.unaerated_rates[self.components.index(str(self.flowsheet.oxygen))]
        return jnp.where(fixed_do, demand / jnp.where(fixed_do, self.oxygen_deficit, 1.0), given)

    def rates(self) -> Float[Array, " states"]:
        """The change of every state."""
        flowsheet, tanks = self.flowsheet, self.unaerated_rates
        if flowsheet.oxygen:
            is_oxygen = np.array([name == flowsheet.oxygen for name in self.components])
            tanks += jnp.where(is_oxygen[:, None], (self.kLa * self.oxygen_deficit)[None], 0.0)
        parts = [tanks.reshape(-1)]
        if flowsheet.fixed_do:
            parts[0] = parts[0][np.flatnonzero(np.isin(flowsheet.tank_cells, flowsheet.states))]
        if self.layers.size:
            x = self.settler_feed
            feed = _stack(
                [self.solids(x), *(x[self.components.index(k)] for k in flowsheet.layer_rows[1:])]
            )
            flows = self.outflows["settler"], self.underflow_rate
            parts.append(
                layer_rates(self.layers, feed, flowsheet.feed_layer, *flows, self.p).reshape(-1)
            )
        return jnp.concatenate([*parts, *(rate[None] for rate in self.integral_rates)])

    @cached_property
    def is_feasible(self) -> Array:
        """Whether no flow is negative."""
        least = -1e-9 * self.p["influent.Q"]
        return (_stack([*self.streams.values(), *self.outflows.values()]) >= least).all()
