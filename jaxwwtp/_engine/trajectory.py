"""A model's outputs over one experiment."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxwwtp._core.equations import Equations, Values
from jaxwwtp._core.solver import Solver
from jaxwwtp._engine.sensitivity import integrate
from jaxwwtp._engine.stepping import Outcome


class Forcing(NamedTuple):
    """What is done to a running model. Within a segment, each input is a straight line."""

    stops: Any  # (segments,) when each segment opens
    dose_amounts: Any  # (doses,)
    dose_segments: Any  # (doses,)
    dose_states: Any  # (doses,)
    levels: Any  # (segments, inputs)
    slopes: Any  # (segments, inputs)
    driven: Any  # (inputs,) false where this experiment leaves the parameter constant


class Schedule(NamedTuple):
    """One experiment as arrays."""

    times: Any  # sorted, unless the model is algebraic
    inputs: Any  # (times, inputs)
    forcing: Forcing


@dataclass(frozen=True)
class System:
    """Everything about a solve that is fixed at compile time, bar the shapes."""

    equations: Equations
    outputs: tuple[str, ...]
    inputs: tuple[str, ...]
    solver: Solver

    @property
    def precision(self) -> float:
        """The relative error to expect in an output."""
        return self.solver.rtol if self.equations.states else 2.0**-50

    def parameters(self, values: tuple[Array, ...], driven: Array, inputs: Array) -> Values:
        """The parameters by name, with inputs in the place of those that they drive."""
        p = dict(zip(self.equations.parameters, values, strict=False))
        return p | {n: jnp.where(driven[i], inputs[i], p[n]) for i, n in enumerate(self.inputs)}

    def kick(self, segment: Array, args: Any) -> Array:
        """The initial state or the doses that open a segment."""
        values, forcing = args
        initial = jnp.stack(values[len(self.equations.parameters) :])
        due = jnp.where(forcing.dose_segments == segment, forcing.dose_amounts, 0.0)
        # A masked sum, because a scatter would stop XLA from fusing the loop.
        goes_to = forcing.dose_states[:, None] == jnp.arange(initial.size)[None]
        return jnp.where(segment == 0, initial, 0.0) + jnp.where(goes_to, due[:, None], 0.0).sum(0)

    def rate(self, t: Array, y: Array, segment: Array, args: Any) -> Array:
        """dy/dt within a segment."""
        values, forcing = args
        inputs = forcing.levels[segment] + forcing.slopes[segment] * (t - forcing.stops[segment])
        return self.equations.rates(t, y, self.parameters(values, forcing.driven, inputs))


def trajectory(
    system: System, values: tuple[Array, ...], schedule: Schedule
) -> tuple[Array, Outcome]:
    """The outputs, as (times, outputs), given the parameters and then the initial values.

    The values are separate scalars so that only those being differentiated get sensitivities.
    """
    times, inputs, forcing = schedule
    if system.equations.states:
        states, outcome = integrate(system, system.solver, forcing.stops, times, (values, forcing))
    else:
        states = jnp.zeros((times.size, 0))
        outcome = Outcome(jnp.zeros((), int), jnp.zeros(()), jnp.zeros(0))

    def observe(t: Array, y: Array, inputs: Array) -> Array:
        p = system.parameters(values, forcing.driven, inputs)
        return system.equations.observe(system.outputs, t, y, p)

    outputs = jax.vmap(observe)(times, states, inputs)
    # An output that masks NaN states with `where` must not hide a failed solve.
    return outputs * jnp.where(jnp.isnan(states[:, :1]).any(1), jnp.nan, 1.0)[:, None], outcome


compiled_trajectory = jax.jit(trajectory, static_argnums=0)
