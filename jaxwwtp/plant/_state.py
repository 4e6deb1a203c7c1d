"""A plant's structure, and its state at one time. Concentrations are (components, places)."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxwwtp._model.equations import Equations, Values
from jaxwwtp._model.model import Model
from jaxwwtp.plant._hydraulics import Hydraulics
from jaxwwtp.plant._settling import layer_rates


class Loop(NamedTuple):
    """A controller without its tuning."""

    name: str
    measured: str
    acts_on: str
    limits: tuple[float, float]


@dataclass(frozen=True)
class Layout:
    """All of a plant that is not a parameter. Plants with equal layouts share compiled code.

    Attributes:
        per_day: The process's time units in a day.
        held: The tanks with a fixed DO.
        layers: Of the settler, and which of them is fed; zeros unless it is layered.
        factors: Components of the influent, each with a parameter that multiplies it.
    """

    kinetics: Equations
    hydraulics: Hydraulics
    parameters: tuple[str, ...]
    per_day: float
    oxygen: str | None
    held: tuple[str, ...]
    solids: tuple[tuple[str, float], ...]
    measures: tuple[tuple[str, str], ...]
    layers: tuple[int, int]
    loops: tuple[Loop, ...]
    factors: tuple[tuple[str, str], ...]
    process: Model = field(compare=False)

    @cached_property
    def layer_rows(self) -> list[str]:
        """What the settler's layers hold."""
        solubles = [name for name in self.kinetics.states if name not in dict(self.solids)]
        return ["TSS", *solubles] if self.layers[0] else []

    @cached_property
    def tank_cells(self) -> list[str]:
        """Every concentration in the tanks, whether it is a state or held."""
        return [f"{tank}.{x}" for x in self.kinetics.states for tank in self.hydraulics.tanks]

    @cached_property
    def states(self) -> list[str]:
        """Component by component, so that each is one slice of the state vector."""
        held = [f"{tank}.{self.oxygen}" for tank in self.held]
        return [
            *(name for name in self.tank_cells if name not in held),
            *(f"layer{i + 1}.{x}" for x in self.layer_rows for i in range(self.layers[0])),
            *(f"{loop.name}.integral" for loop in self.loops),
        ]


def _vector(values: Any) -> Array:
    return jnp.stack([jnp.asarray(value, float) for value in values])


class Moment:
    """A plant at one time. Each part is worked out when it is first needed."""

    def __init__(self, layout: Layout, t: Array, y: Array, p: Values) -> None:
        self.layout, self.t, self.y, self.p = layout, t, y, dict(p)
        self.names, self.tank_names = layout.kinetics.states, layout.hydraulics.tanks
        # Last first, since an outer loop sets the setpoint of an inner one before it.
        self.integral_rates = [self._control(loop) for loop in layout.loops[::-1]][::-1]
        self.streams, self.onward = layout.hydraulics.flows(self.p)
        self.volumes = _vector(self.p[f"{tank}.V"] for tank in self.tank_names)

        free, count = len(layout.tank_cells) - len(layout.held), layout.layers[0]
        cells = y[:free]
        if layout.held:
            given = layout.states[:free] + [f"{tank}.{layout.oxygen}" for tank in layout.held]
            cells = jnp.concatenate([cells, _vector(self.p[f"{k}.DO"] for k in layout.held)])
            cells = cells[np.array([given.index(name) for name in layout.tank_cells])]
        self.tanks = cells.reshape(len(self.names), -1)
        rows = len(layout.layer_rows)
        self.layers = y[free : free + rows * count].reshape(rows, count)

    def _control(self, loop: Loop) -> Array:
        setpoint, gain, integral_time, tracking_time = (
            self.p[f"{loop.name}.{key}"]
            for key in ("setpoint", "gain", "integral_time", "tracking_time")
        )
        place = self.layout.states.index
        proportional = gain * (setpoint - self.y[place(loop.measured)])
        wanted = proportional + self.y[place(f"{loop.name}.integral")]
        self.p[loop.acts_on] = action = jnp.clip(wanted, *loop.limits)
        return proportional / integral_time + (action - wanted) / tracking_time

    def solids(self, x: Array) -> Any:
        """The suspended solids in water of the composition `x`."""
        return sum(weight * x[self.names.index(k)] for k, weight in self.layout.solids if weight)

    @cached_property
    def influent(self) -> Array:
        """The influent's concentrations."""
        factors = {name: self.p[factor] for name, factor in self.layout.factors}
        return _vector(self.p[f"influent.{k}"] * factors.get(k, 1.0) for k in self.names)

    @cached_property
    def underflow_rate(self) -> Any:
        """The flow from the settler's bottom."""
        pipes = self.layout.hydraulics.pipes
        return sum(self.streams[pipe.name] for pipe in pipes if pipe.source == "settler")

    @cached_property
    def settler_feed(self) -> Array:
        """The concentrations that reach the settler."""
        if not (bypasses := [k for k in self.layout.hydraulics.pipes if k.to == "settler"]):
            return self.tanks[:, -1]
        load = self.onward[self.tank_names[-1]] * self.tanks[:, -1]
        load += sum(self.streams[pipe.name] * self.leaving(pipe.source) for pipe in bypasses)
        return load / (self.onward["settler"] + self.underflow_rate)

    def in_layer(self, column: Array) -> Array:
        """All components in a layer. Its solids have the composition of the feed's."""
        rows, feed = self.layout.layer_rows, self.settler_feed
        thickening = column[0] / (self.solids(feed) + 1e-30)
        return _vector(
            column[rows.index(name)] if name in rows[1:] else thickening * feed[i]
            for i, name in enumerate(self.names)
        )

    def _separated(self, factor: Any) -> Array:
        settles = np.array([name in dict(self.layout.solids) for name in self.names])
        return jnp.where(settles, factor, 1.0) * self.settler_feed

    @cached_property
    def effluent(self) -> Array:
        """The concentrations at the end of the main line."""
        if not self.layout.hydraulics.has_settler:
            return self.tanks[:, -1]
        if self.layers.size:
            return self.in_layer(self.layers[:, 0])
        return self._separated(self.p["settler.f_ns"])

    @cached_property
    def underflow(self) -> Array:
        """The concentrations at the settler's bottom."""
        if self.layers.size:
            return self.in_layer(self.layers[:, -1])
        held_back = (1 - self.p["settler.f_ns"]) * self.onward["settler"]
        return self._separated(1 + held_back / self.underflow_rate)

    def leaving(self, unit: str) -> Array:
        """The concentrations in a stream from `unit`."""
        if unit in self.tank_names:
            return self.tanks[:, self.tank_names.index(unit)]
        return self.influent if unit == "influent" else self.underflow

    def in_each_tank(self, function: Callable[[Array, Values, Values], Any]) -> Any:
        """A function of the process's (t, x, p), with the tanks on the last axis of its result."""
        shared = {name: self.p[name] for name in self.layout.kinetics.parameters if name in self.p}
        own = {
            name: _vector(self.p.get(f"{k}.{name}", shared.get(name)) for k in self.tank_names)
            for name in self.layout.kinetics.parameters
            if any(f"{tank}.{name}" in self.p for tank in self.tank_names)
        }
        x, t = dict(zip(self.names, self.tanks, strict=True)), self.t * self.layout.per_day
        return jax.vmap(lambda x, own: function(t, x, shared | own))(x, own)

    @cached_property
    def unaerated_rates(self) -> Array:
        """The change in the tanks by flow and reaction."""
        assert self.layout.kinetics.rhs is not None
        reactions = self.in_each_tank(self.layout.kinetics.rhs)
        before = jnp.concatenate([self.influent[:, None], self.tanks[:, :-1]], axis=1)
        arriving = _vector(self.onward[k] for k in ("influent", *self.tank_names[:-1]))
        loads = arriving[None] * (before - self.tanks)
        for pipe in self.layout.hydraulics.pipes:
            if pipe.to in self.tank_names:
                into = np.array([name == pipe.to for name in self.tank_names])
                change = self.streams[pipe.name] * (self.leaving(pipe.source)[:, None] - self.tanks)
                loads += jnp.where(into[None], change, 0.0)
        reacted = self.layout.per_day * _vector(reactions[name] for name in self.names)
        return loads * jnp.where(self.is_feasible, 1 / self.volumes, jnp.nan)[None] + reacted

    @cached_property
    def deficit(self) -> Array:
        """How far each tank is from oxygen saturation."""
        return self.p["SO_sat"] - self.tanks[self.names.index(str(self.layout.oxygen))]

    @cached_property
    def kLa(self) -> Array:
        """Each tank's, as set or as its fixed DO takes."""
        given = _vector(self.p.get(f"{tank}.kLa", 0.0) for tank in self.tank_names)
        if not self.layout.held:
            return given
        held = np.array([tank in self.layout.held for tank in self.tank_names])
        demand = -self.unaerated_rates[self.names.index(str(self.layout.oxygen))]
        return jnp.where(held, demand / jnp.where(held, self.deficit, 1.0), given)

    def rates(self) -> Array:
        """The change of every state."""
        layout, tanks = self.layout, self.unaerated_rates
        if layout.oxygen:
            is_oxygen = np.array([name == layout.oxygen for name in self.names])
            tanks += jnp.where(is_oxygen[:, None], (self.kLa * self.deficit)[None], 0.0)
        parts = [tanks.reshape(-1)]
        if layout.held:
            parts[0] = parts[0][np.flatnonzero(np.isin(layout.tank_cells, layout.states))]
        if self.layers.size:
            x = self.settler_feed
            feed = _vector(
                [self.solids(x), *(x[self.names.index(k)] for k in layout.layer_rows[1:])]
            )
            flows = self.onward["settler"], self.underflow_rate
            parts.append(
                layer_rates(self.layers, feed, layout.layers[1], *flows, self.p).reshape(-1)
            )
        return jnp.concatenate([*parts, *(rate[None] for rate in self.integral_rates)])

    @cached_property
    def is_feasible(self) -> Array:
        """Whether no flow is negative."""
        least = -1e-9 * self.p["influent.Q"]
        return (_vector([*self.streams.values(), *self.onward.values()]) >= least).all()
