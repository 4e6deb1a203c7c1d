"""A design's criterion, as a function that JAX can differentiate by its times and settings."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxwwtp._analysis.point.fisher import expected_rows
from jaxwwtp._common.arrays import array_module
from jaxwwtp._objective.likelihood.arrays import Level, Scatter
from jaxwwtp._objective.predictions import Design, Structure
from jaxwwtp._solve.trajectory import trajectory

BY_GROUP = ("known", "second", "seek_sd", "seek_second")  # the parts of a Scatter


class Form(NamedTuple):
    """What is fixed at compile time. `places` finds each setting in the "values" or "doses"."""

    structure: Structure
    places: tuple[tuple[str, int], ...]
    criterion: str
    focus: tuple[int, ...]


class Setup(NamedTuple):
    """The new experiment's arrays, and by draw the unknowns and the information already there."""

    design: Design
    scatter: Scatter
    level: Level
    thetas: Any
    sizes: Any
    priors: Any


def score(information: Any, criterion: str, focus: tuple[int, ...]) -> Any:
    """The logarithm of a criterion of the relative errors, for matrices along the last two axes."""
    xp, size = array_module(information), information.shape[-1]
    diagonal = xp.diagonal(information, axis1=-2, axis2=-1)
    # A trace of prior knowledge ranks the designs that leave something undetermined.
    ridge = (1e-12 * diagonal + 1e-10)[..., None] * xp.eye(size)
    covariance = xp.linalg.inv(information + ridge)[..., np.array(focus), :][..., np.array(focus)]
    if criterion == "D":
        return xp.linalg.slogdet(covariance)[1] / (2 * len(focus))
    if criterion == "A":
        return xp.log(xp.abs(xp.trace(covariance, axis1=-2, axis2=-1)) / len(focus)) / 2
    axes = xp.log(xp.abs(xp.linalg.eigvalsh(covariance)) + 1e-300) / 2
    return axes[..., -1] - (0.0 if criterion == "E" else axes[..., 0])


def _rows(
    form: Form, setup: Setup, theta: Array, sizes: Array, times: Array, choices: Array
) -> Array:
    """The whitened relative sensitivities, as (outputs, times, unknowns), at sorted times."""
    design, scatter, structure = setup.design, setup.scatter, form.structure
    schedule = jax.tree.map(lambda x: x[0], design.schedules)
    forcing, values = schedule.forcing, list(jnp.unstack(design.values[0]))
    for (array, position), choice in zip(form.places, jnp.unstack(choices), strict=True):
        if array == "values":
            values[position] = choice
        else:
            forcing = forcing._replace(dose_amounts=forcing.dose_amounts.at[position].set(choice))
    segment = jnp.maximum(jnp.searchsorted(forcing.stops, times, side="right") - 1, 0)
    inputs = (
        forcing.levels[segment]
        + forcing.slopes[segment] * (times - forcing.stops[segment])[:, None]
    )
    schedule = schedule._replace(times=times, inputs=inputs, forcing=forcing)

    def outputs(theta: Array) -> tuple[Array, Array]:
        given = list(values)
        for slot, i in zip(design.slots[0], structure.varied, strict=True):
            given[i] = jnp.where(slot >= 0, theta[slot], given[i])
        found = trajectory(structure.system, tuple(given), schedule)[0].T.reshape(-1)
        return found, found

    jacobian, predicted = jax.jacfwd(outputs, has_aux=True)(theta)
    count = len(structure.system.outputs)
    # The noise was laid out for one time: one entry for each output.
    spread = {
        k: jnp.repeat(x, times.size)
        for k, x in scatter._asdict().items()
        if x is not None and k not in BY_GROUP
    }
    scatter = scatter._replace(**spread)
    if scatter.gap is not None:
        steps = jnp.concatenate(
            [jnp.zeros(1), jnp.diff(times) + 1e-9 * (times[-1] - times[0]) + 1e-100]
        )
        before = jnp.maximum(jnp.arange(predicted.size) - 1, 0)
        scatter = scatter._replace(gap=scatter.gap * jnp.tile(steps, count), before=before)
    rows = expected_rows(scatter, setup.level, predicted, jacobian * sizes[None])
    return rows.reshape(count, times.size, -1)


@partial(jax.jit, static_argnums=0)
def information_by_time(form: Form, setup: Setup, times: Array, choices: Array) -> Array:
    """What one sample at each time would add under independent noise: (draws, times, p, p)."""
    setup = setup._replace(scatter=setup.scatter._replace(gap=None, before=None))
    rows = lax.map(
        lambda draw: _rows(form, setup, draw[0], draw[1], times, choices),
        (setup.thetas, setup.sizes),
    )
    return jnp.einsum("dotp,dotq->dtpq", rows, rows)


@partial(jax.jit, static_argnums=0)
def value_and_slopes(form: Form, setup: Setup, times: Array, choices: Array) -> tuple[Array, Any]:
    """The mean score over the draws, and its gradients in the sorted times and in the settings."""

    def one(draw: tuple[Array, Array, Array]) -> Any:
        def value(times: Array, choices: Array) -> Array:
            rows = _rows(form, setup, draw[0], draw[1], times, choices)
            return score(
                draw[2] + jnp.einsum("otp,otq->pq", rows, rows), form.criterion, form.focus
            )

        return jax.value_and_grad(value, (0, 1))(times, choices)

    found = lax.map(one, (setup.thetas, setup.sizes, setup.priors))
    return jax.tree.map(lambda x: x.mean(axis=0), found)
