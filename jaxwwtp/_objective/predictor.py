"""The model's value at every observation of several experiments, and its Jacobian."""

import dataclasses
from collections.abc import Callable
from typing import Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from jaxwwtp._common.arrays import AnyArray, Floats
from jaxwwtp._model.equations import ArrayEquations
from jaxwwtp._model.solver import Solver
from jaxwwtp._objective.observer import Observer
from jaxwwtp._solve.lanes import MOST_STEPS, Solved, size, solve_lanes
from jaxwwtp._solve.stepping import Outcome
from jaxwwtp._solve.trajectory import Schedule, System, trajectory

T = TypeVar("T")
_MOST_LANE_VALUES = 2**24  # that one block of lanes saves
_MOST_LANE_STATES = 64


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Predictor:
    """The experiments, stacked so that one compiled solve serves each in turn.

    Attributes:
        varied: The positions, among the model's values, of those estimated in any experiment.
        columns: For each estimate, its position in `varied`.
        values: (experiments, model values)
        slots: (experiments, varied); the estimate that replaces a value, or -1.
        experiment: (observations,); which experiment each belongs to.
        replaced: By position, values that stand for those in `values`. They are kept apart so
            that they can be differentiated without all the others.
    """

    system: System = dataclasses.field(metadata={"static": True})
    varied: tuple[int, ...] = dataclasses.field(metadata={"static": True})
    columns: tuple[int, ...] = dataclasses.field(metadata={"static": True})
    schedules: Schedule
    values: AnyArray
    slots: AnyArray
    observer: Observer
    experiment: AnyArray
    replaced: dict[int, Array] = dataclasses.field(default_factory=dict)

    @property
    def count(self) -> int:
        """The observations."""
        return self.experiment.size

    def with_solver(self, solver: Solver) -> Self:
        """With another solver."""
        return dataclasses.replace(self, system=dataclasses.replace(self.system, solver=solver))

    def predict(self, theta: AnyArray) -> Float[Array, " observations"]:
        """The model's value at each observation, differentiable in the estimates `theta`."""
        return self.predict_with_status(theta)[0]

    def predict_with_status(self, theta: AnyArray) -> tuple[Array, Array]:
        """`predict`, and how each experiment's solve ended."""

        def one(fixed: Array, slots: Array, schedule: Schedule) -> tuple[Array, Array]:
            free = self._free_values(fixed, slots, theta)
            scalars = _scalars(fixed, self.varied, free, self.replaced)
            outputs, outcome = trajectory(self.system, scalars, schedule)
            return outputs, outcome.status

        outputs, status = self._each_experiment(one)
        return self.observer(outputs.reshape(-1)), status

    def linearize(
        self, theta: AnyArray
    ) -> tuple[Float[Array, " observations"], Float[Array, "observations estimates"]]:
        """The predictions and their Jacobian.

        An experiment carries sensitivities for the model's quantities only, so the cost grows with
        the number of experiments and not with its square when each has estimates of its own.
        """

        def one(fixed: Array, slots: Array, schedule: Schedule) -> tuple[Array, Array]:
            free = self._free_values(fixed, slots, theta)
            return _linearized(self.system, self.varied, fixed, free, self.replaced, schedule)[:2]

        outputs, local = self._each_experiment(one)
        solution = outputs.reshape(-1)
        jacobian = self.observer.jacobian(solution, local.reshape(-1, len(self.varied)))
        return self.observer(solution), jnp.where(self._acts(), jacobian[:, self._columns], 0.0)

    def in_lanes(
        self, theta: Float[Array, "estimates lanes"], grids: Array, is_pilot: Array, jacobian: bool
    ) -> Solved:
        """The predictions, and perhaps the Jacobian, with the lanes on the last axis."""

        def one(fixed: Array, slots: Array, schedule: Schedule, grid: Array) -> Solved:
            values = list(fixed)
            for i, slot in zip(self.varied, slots, strict=True):
                values[i] = jnp.where(slot >= 0, theta[slot], fixed[i])
            varied = self.varied if jacobian else ()
            return solve_lanes(self.system, varied, values, schedule, grid, is_pilot)

        solved = self._each_experiment(one, grids)
        solution, *changes = (x.reshape(-1, *x.shape[3:]) for x in solved.outputs)
        found = [self.observer(solution)]
        if jacobian:
            factors = jnp.where(self._acts()[..., None], 1 / size(theta)[None], 0.0)
            found.append(self.observer.jacobian(solution, *changes)[:, self._columns] * factors)
        is_lost = jnp.isnan(solved.error).any(axis=0)
        return Solved(found, jnp.where(is_lost, jnp.nan, solved.error.max(axis=0)), solved.grid)

    def suits_lanes(self, jacobian: bool) -> bool:
        """Lanes are explicit, and start from given initial values."""
        system, rows = self.system, 1 + len(self.columns) if jacobian else 1
        saved = self.schedules.times.size * len(system.outputs) * rows
        return (
            system.solver.method in ("tsit5", "dopri5")
            and system.solver.step is None
            and system.modes == {"initial"}
            and not isinstance(system.equations, ArrayEquations)
            and 0 < len(system.equations.states) <= _MOST_LANE_STATES
            and self.schedules.forcing.stops.shape[1] < MOST_STEPS // 4
            and 64 * saved <= _MOST_LANE_VALUES
        )

    def blank_grids(self) -> Floats:
        """Room for a pilot run of lanes to record each experiment's steps."""
        return np.zeros((len(self.values), MOST_STEPS))

    def values_at(self, theta: Floats) -> Floats:
        """Each experiment's parameters and initial values, with the estimates in their places."""
        values, varied = np.array(self.values), list(self.varied)
        values[:, varied] = np.where(self.slots >= 0, theta[self.slots], values[:, varied])
        return values

    @property
    def _columns(self) -> np.ndarray:
        return np.array(self.columns)

    def _acts(self) -> Array:
        """As (observations, estimates), whether an estimate acts in an observation's experiment."""
        acts = jnp.asarray(self.slots)[:, self._columns] == jnp.arange(len(self.columns))[None]
        return acts if len(acts) == 1 else acts[self.experiment]

    def _free_values(self, fixed: Array, slots: Array, theta: AnyArray) -> Array:
        return jnp.where(slots >= 0, jnp.asarray(theta)[slots], fixed[np.array(self.varied)])

    def _each_experiment(self, function: Callable[..., T], *extras: Array) -> T:
        """`function(values, slots, schedule, *extras)` for each, from one compiled solve."""
        stacked = (self.values, self.slots, self.schedules, *extras)
        if len(self.values) > 1:
            return lax.map(lambda one: function(*one), stacked)
        result = function(*jax.tree.map(lambda x: jnp.asarray(x[0]), stacked))
        return jax.tree.map(lambda x: x[None], result)


def _scalars(
    fixed: Array, varied: tuple[int, ...], free: Array, replaced: dict[int, Array]
) -> tuple[Array, ...]:
    """The model's values as separate scalars, so that only the varied get sensitivities."""
    changed = dict(zip(varied, jnp.unstack(free), strict=True)) | replaced
    return tuple(changed.get(i, value) for i, value in enumerate(jnp.unstack(fixed)))


def _linearized(
    system: System,
    varied: tuple[int, ...],
    fixed: Array,
    free: Array,
    replaced: dict[int, Array],
    schedule: Schedule,
) -> tuple[Array, Array, Outcome]:
    def outputs(free: Array) -> tuple[Array, tuple[Array, Outcome]]:
        result, outcome = trajectory(system, _scalars(fixed, varied, free, replaced), schedule)
        return result, (result, outcome)

    jacobian, (result, outcome) = jax.jacfwd(outputs, has_aux=True)(free)
    return result, jacobian, outcome


def linearized_trajectory(
    system: System, varied: tuple[int, ...], values: Array, schedule: Schedule
) -> tuple[Float[Array, "times outputs"], Float[Array, "times outputs varied"], Outcome]:
    """One experiment's outputs, and their Jacobian by the values at the positions `varied`."""
    return _linearized(system, varied, values, values[np.array(varied)], {}, schedule)


compiled_linearized_trajectory = jax.jit(linearized_trajectory, static_argnums=(0, 1))
compiled_predict = jax.jit(Predictor.predict)
compiled_linearize = jax.jit(Predictor.linearize)
