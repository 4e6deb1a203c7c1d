"""The likelihood, and its Gauss-Newton form, at given noise parameters."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxwwtp._common.arrays import AnyArray, array_module
from jaxwwtp._objective.likelihood.arrays import NoiseArrays, NoiseParameters, Terms


def pointwise_losses(
    noise: NoiseArrays, parameters: NoiseParameters, terms: Terms, observed: AnyArray
) -> AnyArray:
    """Minus the log-likelihood of each observation, given those before it."""
    xp = array_module(noise, parameters, terms, observed)
    density = noise.density(noise.innovations(parameters, terms, observed), observed)
    scale = noise.sd(parameters) * noise.conditional_sd(parameters, terms)
    if not noise.is_additive:  # A density of the values themselves, so that AICs compare.
        slope = jax.jvp(noise.transformed, (observed,), (jnp.ones_like(observed),))[1]
        scale = scale / xp.where(noise.is_censored(observed), 1.0, slope)
    return density.value + density.measured * xp.log(scale)


class Weighting(NamedTuple):
    """The negative log-likelihood, in the form that a Gauss-Newton step needs.

    With A the Jacobian after `weighted_rows`, the gradient is -A' `score` and the expected Hessian
    is A'A.

    Attributes:
        weight: Each row's response to its own prediction. For independent noise, A is the
            Jacobian with its rows multiplied by these.
    """

    value: Float[Array, ""]
    weight: Float[Array, " rows"]
    score: Float[Array, " rows"]
    parameters: NoiseParameters
    terms: Terms


def weighting(
    noise: NoiseArrays, parameters: NoiseParameters, predicted: Array, observed: AnyArray
) -> Weighting:
    """The weighting at traced predictions."""
    terms, change = jax.jvp(
        lambda f: noise.terms(parameters, f, observed), (predicted,), (jnp.ones_like(predicted),)
    )
    value = pointwise_losses(noise, parameters, terms, observed).sum()
    z = jnp.asarray(noise.innovations(parameters, terms, observed))
    weight = terms.link / (noise.sd(parameters) * noise.conditional_sd(parameters, terms))
    if noise.is_gaussian and noise.is_homoscedastic:
        return Weighting(value, weight, z, parameters, terms)
    density = noise.density(z, observed)
    # Where the sd follows the prediction, the scatter too says something about the prediction.
    log_sd_slope = change.relative_sd / terms.relative_sd
    if noise.is_independent:
        gradient = density.gradient * (weight + z * log_sd_slope) - density.measured * log_sd_slope
        squares = density.information * weight**2 + 2 * density.measured * log_sd_slope**2
        weight = jnp.sqrt(squares + 1e-200)
        return Weighting(value, weight, gradient / weight, parameters, terms)
    root = jnp.sqrt(density.information + 1e-200 + 0 * z)
    weight, score = weight * root, jnp.asarray(density.gradient) / root
    if not noise.is_homoscedastic:
        # Whitening mixes the rows, so the scatter gets a second set of rows.
        errors = (noise.transformed(observed) - terms.center) / terms.relative_sd
        pullback = jax.vjp(lambda e: noise.whiten(parameters, e)[0], errors)[1]
        by_log_sd = errors * pullback(density.gradient / noise.sd(parameters))[0] - density.measured
        weight = jnp.concatenate([weight, 2**0.5 * log_sd_slope])
        score = jnp.concatenate([score, by_log_sd / 2**0.5])
    return Weighting(value, weight, score, parameters, terms)


def weighted_rows(
    noise: NoiseArrays, found: Weighting, jacobian: Float[Array, "observations estimates"]
) -> Float[Array, "rows estimates"]:
    """The matrix A of a weighting."""
    if noise.is_independent:
        return jacobian * found.weight[:, None]
    parameters, terms, count = found.parameters, found.terms, len(jacobian)
    plain_weight = terms.link / (noise.sd(parameters) * noise.conditional_sd(parameters, terms))
    root = jnp.where(plain_weight == 0, 0.0, found.weight[:count] / plain_weight)
    rows = noise.whiten_rows(parameters, terms, jacobian) * root[:, None]
    if noise.is_homoscedastic:
        return jnp.asarray(rows)
    return jnp.concatenate([rows, jacobian * found.weight[count:, None]])
