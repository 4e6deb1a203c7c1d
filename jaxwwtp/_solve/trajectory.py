"""A model's outputs over one experiment."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike
from jaxtyping import Bool, Float, Int

from jaxwwtp._common.arrays import AnyArray
from jaxwwtp._model.equations import Equations, Values
from jaxwwtp._model.solver import Solver
from jaxwwtp._solve.derivatives import integrate
from jaxwwtp._solve.steady import find_steady_state
from jaxwwtp._solve.stepping import Outcome, Status


class Forcing(NamedTuple):
    """What is done to a running model. Within a segment, each input is a straight line.

    Attributes:
        stops: When each segment opens.
        levels: Each input as its segment opens.
        slopes: Each input's change with time.
        driven: False where this experiment leaves the parameter constant.
        scaled: True where the input multiplies the parameter, and does not replace it.
        held: False where a state starts at its steady value.
    """

    stops: Float[AnyArray, " segments"]
    dose_amounts: Float[AnyArray, " doses"]
    dose_segments: Int[AnyArray, " doses"]
    dose_states: Int[AnyArray, " doses"]
    levels: Float[AnyArray, "segments inputs"]
    slopes: Float[AnyArray, "segments inputs"]
    driven: Bool[AnyArray, " inputs"]
    scaled: Bool[AnyArray, " inputs"]
    held: Bool[AnyArray, " states"]

    def inputs_at(self, t: Array, segment: Array) -> AnyArray:
        """The inputs at a time within a segment."""
        return self.levels[segment] + self.slopes[segment] * (t - self.stops[segment])


class Schedule(NamedTuple):
    """One experiment as arrays.

    Attributes:
        times: Sorted, unless the model is algebraic.
        settled: Whether each sample is of a steady state.
    """

    times: Float[AnyArray, " times"]
    inputs: Float[AnyArray, "times inputs"]
    forcing: Forcing
    settled: np.bool_ | Bool[AnyArray, ""]


# The parameters and then the initial values, as scalars.
Scalars = tuple[Array, ...]


@dataclass(frozen=True)
class System:
    """Everything about a solve that is fixed at compile time, bar the shapes.

    Attributes:
        modes: Which of "initial", "steady" (to start there) and "settled" the experiments use.
    """

    equations: Equations
    outputs: tuple[str, ...]
    inputs: tuple[str, ...]
    solver: Solver
    modes: frozenset[str] = frozenset(["initial"])

    @property
    def precision(self) -> float:
        """The relative error to expect in an output."""
        return self.solver.rtol if self.equations.states else 2.0**-50

    def parameters(self, values: Scalars, forcing: Forcing, inputs: AnyArray) -> Values:
        """The parameters by name, with the inputs acting on those that they drive."""
        p = dict(zip(self.equations.parameters, values, strict=False))
        for i, name in enumerate(self.inputs):
            driven = inputs[i] * jnp.where(forcing.scaled[i], p[name], 1.0)
            p[name] = jnp.where(forcing.driven[i], driven, p[name])
        return p

    def at_rest(self, values: Scalars, forcing: Forcing, inputs: AnyArray) -> Array:
        """The steady state under constant inputs, sought from the initial values."""
        guess = jnp.stack(values[len(self.equations.parameters) :])
        return self.equations.at_rest(
            find_steady_state, guess, self.parameters(values, forcing, inputs)
        )

    def start(self, args: tuple[Scalars, Forcing]) -> Array:
        """The initial state."""
        values, forcing = args
        given = jnp.stack(values[len(self.equations.parameters) :])
        if "steady" not in self.modes:
            return given
        # A pattern that scales a parameter rests at its mean, and any other input as it begins.
        inputs = jnp.where(forcing.scaled, 1.0, forcing.levels[0])
        steady = lax.cond(
            forcing.held.all(), lambda: given, lambda: self.at_rest(values, forcing, inputs)
        )
        return jnp.where(forcing.held, given, steady)

    def apply_jump(self, segment: Array, args: tuple[Scalars, Forcing]) -> Array:
        """The doses that open a segment."""
        forcing = args[1]
        due = jnp.where(forcing.dose_segments == segment, forcing.dose_amounts, 0.0)
        # A masked sum, because a scatter would stop XLA from fusing the loop.
        goes_to = forcing.dose_states[:, None] == jnp.arange(len(self.equations.states))[None]
        return jnp.where(goes_to, due[:, None], 0.0).sum(0)

    def rate(self, t: Array, y: Array, segment: Array, args: tuple[Scalars, Forcing]) -> Array:
        """dy/dt within a segment."""
        values, forcing = args
        p = self.parameters(values, forcing, forcing.inputs_at(t, segment))
        return self.equations.rates(t, y, p)


def _states(system: System, values: Scalars, schedule: Schedule) -> tuple[Array, Outcome]:
    times, inputs, forcing, settled = schedule

    def in_time() -> tuple[Array, Outcome]:
        return integrate(system, system.solver, forcing.stops, times, (values, forcing))

    def at_rest() -> tuple[Array, Outcome]:
        def after(
            last: tuple[AnyArray, Array], row: tuple[Array, AnyArray]
        ) -> tuple[tuple[AnyArray, Array], Array]:
            # Replicates and padding repeat the row before.
            is_new = row[0] | (row[1] != last[0]).any()
            state = lax.cond(
                is_new, lambda: system.at_rest(values, forcing, row[1]), lambda: last[1]
            )
            return (row[1], state), state

        blank = jnp.zeros(len(system.equations.states))
        states = lax.scan(after, (inputs[0], blank), (jnp.arange(times.size) == 0, inputs))[1]
        status = jnp.where(jnp.isnan(states).any(), Status.NO_STEADY_STATE.value, 0)
        return states, Outcome(status, jnp.zeros(()), blank)

    if not system.equations.states:
        return jnp.zeros((times.size, 0)), Outcome(jnp.zeros((), int), jnp.zeros(()), jnp.zeros(0))
    if "settled" not in system.modes:
        return in_time()
    return at_rest() if len(system.modes) == 1 else lax.cond(settled, at_rest, in_time)


def trajectory(system: System, values: Scalars, schedule: Schedule) -> tuple[Array, Outcome]:
    """The outputs, as (times, outputs), given the parameters and then the initial values.

    The values are separate scalars so that only those being differentiated get sensitivities.
    """
    states, outcome = _states(system, values, schedule)

    def observe(t: AnyArray, y: Array, inputs: AnyArray) -> Array:
        p = system.parameters(values, schedule.forcing, inputs)
        if "settled" in system.modes:
            t = jnp.where(schedule.settled, 0.0, t)
        return system.equations.observe(system.outputs, jnp.asarray(t), y, p)

    outputs = jax.vmap(observe)(schedule.times, states, schedule.inputs)
    # An output that masks NaN states with `where` must not hide a failed solve.
    return outputs * jnp.where(jnp.isnan(states[:, :1]).any(1), jnp.nan, 1.0)[:, None], outcome


@partial(jax.jit, static_argnums=0)
def compiled_trajectory(
    system: System, values: tuple[ArrayLike, ...] | Float[AnyArray, " values"], schedule: Schedule
) -> tuple[Array, Outcome]:
    """`trajectory`. The values may be one array, which is passed faster than many scalars."""
    scalars = tuple(map(jnp.asarray, values)) if isinstance(values, tuple) else jnp.unstack(values)
    return trajectory(system, scalars, schedule)
