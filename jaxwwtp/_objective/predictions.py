"""The model's value at every observation of several experiments, and its Jacobian."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxwwtp._solve.stepping import Outcome
from jaxwwtp._solve.trajectory import Schedule, System, trajectory


@dataclass(frozen=True)
class Structure:
    """What is fixed at compile time.

    Attributes:
        varied: The positions, among the model's values, of those estimated in any experiment.
        columns: For each estimate, its position in `varied`.
    """

    system: System
    varied: tuple[int, ...]
    columns: tuple[int, ...]


class Design(NamedTuple):
    """The experiments, stacked."""

    schedules: Schedule
    values: Any  # (experiments, model values)
    slots: Any  # (experiments, varied) the estimate that replaces a value, or -1
    cells: Any  # (observations,) index into the flattened (experiments, times, outputs)


def linearized_trajectory(
    system: System, varied: tuple[int, ...], values: Array, schedule: Schedule
) -> tuple[Array, Array, Outcome]:
    """One experiment's outputs, and their Jacobian as (times, outputs, varied)."""

    def outputs(free: Array) -> tuple[Array, tuple[Array, Outcome]]:
        scalars = [free[varied.index(i)] if i in varied else values[i] for i in range(values.size)]
        result, outcome = trajectory(system, tuple(scalars), schedule)
        return result, (result, outcome)

    free = jnp.stack([values[i] for i in varied])
    jacobian, (result, outcome) = jax.jacfwd(outputs, has_aux=True)(free)
    return result, jacobian, outcome


compiled_linearized_trajectory = jax.jit(linearized_trajectory, static_argnums=(0, 1))


def predict(structure: Structure, design: Design, theta: Array) -> Array:
    """The model's value at each observation, differentiable in the estimates `theta`."""
    return predict_with_status(structure, design, theta)[0]


def predict_with_status(structure: Structure, design: Design, theta: Array) -> tuple[Array, Array]:
    """`predict`, and how each experiment's solve ended."""
    values = experiment_values(structure, design, theta)

    def one(given: tuple[Array, Array], schedule: Schedule) -> tuple[Array, Array]:
        fixed, moved = given
        scalars = tuple((moved if i in structure.varied else fixed)[i] for i in range(fixed.size))
        outputs, outcome = trajectory(structure.system, scalars, schedule)
        return outputs, outcome.status

    outputs, status = each_experiment(one, (design.values, values), design.schedules)
    return outputs.reshape(-1)[design.cells], status


compiled_predict = jax.jit(predict, static_argnums=0)


def linearize(structure: Structure, design: Design, theta: Array) -> tuple[Array, Array]:
    """The predictions and their Jacobian as (observations, estimates).

    An experiment carries sensitivities for the model's quantities only, so the cost grows with the
    number of experiments and not with its square when each has estimates of its own.
    """

    def one(values: Array, schedule: Schedule) -> tuple[Array, Array]:
        return linearized_trajectory(structure.system, structure.varied, values, schedule)[:2]

    outputs, local = each_experiment(
        one, experiment_values(structure, design, theta), design.schedules
    )
    columns = np.array(structure.columns)
    acts = design.slots[:, columns] == jnp.arange(columns.size)[None]
    jacobian = jnp.where(acts[:, None, None], local[..., columns], 0.0)
    return outputs.reshape(-1)[design.cells], jacobian.reshape(-1, columns.size)[design.cells]


compiled_linearize = jax.jit(linearize, static_argnums=0)


def experiment_values(structure: Structure, design: Design, theta: Array) -> Array:
    """Each experiment's parameters and initial values, with the estimates in their places."""
    columns = list(jnp.unstack(jnp.asarray(design.values), axis=1))
    for slots, i in zip(design.slots.T, structure.varied, strict=True):
        columns[i] = jnp.where(slots >= 0, theta[slots], columns[i])
    return jnp.stack(columns, axis=1)


def each_experiment(function: Callable[..., Any], values: Any, schedules: Schedule) -> Any:
    """`function(values, schedule)` for each, from one compiled solve."""
    if len(schedules.times) > 1:
        return lax.map(lambda one: function(*one), (values, schedules))
    result = function(*jax.tree.map(lambda x: x[0], (values, schedules)))
    return jax.tree.map(lambda x: x[None], result)
