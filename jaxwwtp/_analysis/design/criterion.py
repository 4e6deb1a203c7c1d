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


class CriterionSpec(NamedTuple):
    """The part of a design problem that is fixed at compile time.

    Attributes:
        setting_positions: For each setting, "values" or "doses", and its position in that array.
        focus: The positions of the unknowns whose errors count.
    """

    setting_positions: tuple[tuple[str, int], ...]
    criterion: str
    focus: tuple[int, ...]


class DesignArrays(NamedTuple):
    """The arrays of a design problem. The last three have a row for each draw of the unknowns.

    Attributes:
        objective: Of the new experiment alone, with one observation of each output.
        sizes: What the errors of the unknowns are relative to.
        prior_information: The Fisher information of the other experiments.
    """

    objective: FlatObjective
    noise_parameters: NoiseParameters
    thetas: Floats
    sizes: Floats
    prior_information: Floats


def score(information: Vector, criterion: str, focus: tuple[int, ...]) -> Vector:
    """The logarithm of a criterion of the relative errors, for matrices along the last two axes."""
    xp, size = array_module(information), information.shape[-1]
    diagonal = xp.diagonal(information, axis1=-2, axis2=-1)
    # A small ridge keeps a singular information matrix invertible, so such designs can be ranked.
    ridge = (1e-12 * diagonal + 1e-10)[..., None] * xp.eye(size)
    covariance = xp.linalg.inv(information + ridge)[..., np.array(focus), :][..., np.array(focus)]
    if criterion == "D":
        return xp.linalg.slogdet(covariance)[1] / (2 * len(focus))
    if criterion == "A":
        return xp.log(xp.abs(xp.trace(covariance, axis1=-2, axis2=-1)) / len(focus)) / 2
    axes = xp.log(xp.abs(xp.linalg.eigvalsh(covariance)) + 1e-300) / 2
    return axes[..., -1] - (0.0 if criterion == "E" else axes[..., 0])


def _rows(
    spec: CriterionSpec,
    arrays: DesignArrays,
    theta: Array,
    sizes: Array,
    times: Array,
    choices: Array,
) -> Array:
    """The whitened relative sensitivities, as (outputs, times, unknowns), at sorted times."""
    predictor = arrays.objective.predictor
    schedule = jax.tree.map(lambda x: x[0], predictor.schedules)
    forcing, replaced = schedule.forcing, {}
    for (array, position), choice in zip(spec.setting_positions, jnp.unstack(choices), strict=True):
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
    noise = arrays.objective.noise.repeated(times)
    rows = noise.expected_rows(arrays.noise_parameters, predicted, jacobian * sizes[None])
    return jnp.reshape(rows, (len(outputs), times.size, -1))


@partial(jax.jit, static_argnums=0)
def information_by_time(
    spec: CriterionSpec, arrays: DesignArrays, times: Array, choices: Array
) -> Array:
    """What one sample at each time would add under independent noise: (draws, times, p, p)."""
    independent = arrays.objective.noise.without_correlation()
    arrays = arrays._replace(objective=arrays.objective.with_noise(independent))
    rows = lax.map(
        lambda draw: _rows(spec, arrays, draw[0], draw[1], times, choices),
        (arrays.thetas, arrays.sizes),
    )
    return jnp.einsum("dotp,dotq->dtpq", rows, rows)


@partial(jax.jit, static_argnums=0)
def value_and_gradients(
    spec: CriterionSpec, arrays: DesignArrays, times: Array, choices: Array
) -> tuple[Array, tuple[Array, Array]]:
    """The mean score over the draws, and its gradients in the sorted times and in the settings."""

    def one(draw: tuple[Array, Array, Array]) -> tuple[Array, tuple[Array, Array]]:
        def value(times: Array, choices: Array) -> Array:
            rows = _rows(spec, arrays, draw[0], draw[1], times, choices)
            return score(
                draw[2] + jnp.einsum("otp,otq->pq", rows, rows), spec.criterion, spec.focus
            )

        return jax.value_and_grad(value, (0, 1))(times, choices)

    found = lax.map(one, (arrays.thetas, arrays.sizes, arrays.prior_information))
    return jax.tree.map(lambda x: x.mean(axis=0), found)
