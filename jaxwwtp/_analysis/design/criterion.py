"""A design's criterion, as a function that JAX can differentiate by its times and settings."""

import dataclasses
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxwwtp._common.arrays import Floats, array_module
from jaxwwtp._objective.flat import FlatObjective
from jaxwwtp._objective.likelihood.arrays import NoiseParameters
from jaxwwtp._objective.observer import grab_samples
from jaxwwtp._optimize.bijector import Vector


class Form(NamedTuple):
    """What is fixed at compile time. `places` finds each setting in the "values" or "doses"."""

    places: tuple[tuple[str, int], ...]
    criterion: str
    focus: tuple[int, ...]


class Setup(NamedTuple):
    """The new experiment, and by draw the unknowns and the information already there.

    Attributes:
        objective: Of the new experiment alone, with one observation of each output.
    """

    objective: FlatObjective
    noise_parameters: NoiseParameters
    thetas: Floats
    sizes: Floats
    priors: Floats


def score(information: Vector, criterion: str, focus: tuple[int, ...]) -> Vector:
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
    predictor = setup.objective.predictor
    schedule = jax.tree.map(lambda x: x[0], predictor.schedules)
    forcing, replaced = schedule.forcing, {}
    for (array, position), choice in zip(form.places, jnp.unstack(choices), strict=True):
        if array == "values":
            replaced[position] = choice
        else:
            forcing = forcing._replace(dose_amounts=forcing.dose_amounts.at[position].set(choice))
    segment = jnp.maximum(jnp.searchsorted(forcing.stops, times, side="right") - 1, 0)
    inputs = (
        forcing.levels[segment]
        + forcing.slopes[segment] * (times - forcing.stops[segment])[:, None]
    )
    schedule = schedule._replace(times=times, inputs=inputs, forcing=forcing)
    outputs = predictor.observer.parts[0].cells.reshape(-1, 1)
    cells = (outputs + len(predictor.system.outputs) * jnp.arange(times.size)).reshape(-1)
    predictor = dataclasses.replace(
        predictor,
        schedules=jax.tree.map(lambda x: x[None], schedule),
        observer=grab_samples(cells),
        experiment=jnp.zeros(cells.size, int),
        replaced=replaced,
    )
    predicted, jacobian = predictor.linearize(theta)
    noise = setup.objective.noise.repeated(times)
    rows = noise.expected_rows(setup.noise_parameters, predicted, jacobian * sizes[None])
    return jnp.reshape(rows, (len(outputs), times.size, -1))


@partial(jax.jit, static_argnums=0)
def information_by_time(form: Form, setup: Setup, times: Array, choices: Array) -> Array:
    """What one sample at each time would add under independent noise: (draws, times, p, p)."""
    independent = setup.objective.noise.without_correlation()
    setup = setup._replace(objective=setup.objective.with_noise(independent))
    rows = lax.map(
        lambda draw: _rows(form, setup, draw[0], draw[1], times, choices),
        (setup.thetas, setup.sizes),
    )
    return jnp.einsum("dotp,dotq->dtpq", rows, rows)


@partial(jax.jit, static_argnums=0)
def value_and_gradients(
    form: Form, setup: Setup, times: Array, choices: Array
) -> tuple[Array, tuple[Array, Array]]:
    """The mean score over the draws, and its gradients in the sorted times and in the settings."""

    def one(draw: tuple[Array, Array, Array]) -> tuple[Array, tuple[Array, Array]]:
        def value(times: Array, choices: Array) -> Array:
            rows = _rows(form, setup, draw[0], draw[1], times, choices)
            return score(
                draw[2] + jnp.einsum("otp,otq->pq", rows, rows), form.criterion, form.focus
            )

        return jax.value_and_grad(value, (0, 1))(times, choices)

    found = lax.map(one, (setup.thetas, setup.sizes, setup.priors))
    return jax.tree.map(lambda x: x.mean(axis=0), found)
