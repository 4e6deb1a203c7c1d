"""The most likely values of the unknown noise parameters, for given predictions."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from jaxwwtp._common.arrays import AnyArray, array_module
from jaxwwtp._objective.likelihood.arrays import Block, NoiseArrays, NoiseParameters, Terms
from jaxwwtp._objective.likelihood.likelihood import pointwise_losses

# The logarithms of the parameters that need a search, and each group's loss as their function.
Logs = Float[Array, "parameters groups"]
Loss = Callable[[Logs], Float[Array, " groups"]]
_BISECTIONS, _NEWTON_STEPS = 36, 60


def rounding_squares(
    noise: NoiseArrays,
    parameters: NoiseParameters,
    terms: Terms,
    predicted: AnyArray,
    precision: float,
) -> AnyArray:
    """The squared innovations, for an sd of 1, that the solver's error leaves in each group."""
    error = precision * predicted * terms.link / noise.conditional_sd(parameters, terms)
    return noise.total(error**2) + 1e-200


def search_range(noise: NoiseArrays, name: str, observed: AnyArray) -> tuple[AnyArray, AnyArray]:
    """For each group, the logarithms of the least and the greatest value of a parameter."""
    xp, summary = array_module(noise, observed), noise.summary(observed)

    def of_block(block: Block, group: AnyArray) -> tuple[AnyArray, ...]:
        has_it = name in block.kind.parameters
        ends = block.kind.search_range(name, summary) if has_it else (0.5, 2.0)
        return tuple(xp.log(end + 0 * summary.typical)[group] for end in ends)

    low, high = (noise.total(x) / noise.counts() for x in noise.by_block(of_block, noise.group))
    return low, high


def best_parameters(
    noise: NoiseArrays,
    predicted: AnyArray,
    observed: AnyArray,
    precision: float,
    *,
    differentiable: bool = False,
) -> NoiseParameters:
    """The known parameters, and the most likely values of the others.

    The likelihood's gradient is right without the derivatives of the values that a search finds,
    since it is level in them. `differentiable` adds those, which its Hessian needs.
    """
    xp, known = array_module(noise, predicted, observed), noise.known

    def with_closed_form(others: NoiseParameters) -> tuple[NoiseParameters, Terms]:
        unit = others | {"sd": xp.ones(known["sd"].size)}
        terms = noise.terms(unit, predicted, observed)
        squares = noise.total(noise.innovations(unit, terms, observed) ** 2)
        # Residuals below the solver's error mean nothing, and exact data must not divide by zero.
        squares += rounding_squares(noise, unit, terms, predicted, precision)
        sd = xp.where(known["sd"] == 0, xp.sqrt(squares / noise.counts()), known["sd"])
        return others | {"sd": sd}, terms

    if not noise.searched:
        return with_closed_form(known)[0]
    names = sorted(noise.searched, key=lambda name: name == "sd")
    is_open = jnp.stack([noise.searched[name] & (known[name] == 0) for name in names])

    def parameters_at(logs: Logs) -> tuple[NoiseParameters, Terms]:
        values = dict(zip(names, zip(is_open, jnp.exp(logs), strict=True), strict=True))
        others = {name: jnp.where(*values[name], known[name]) for name in names if name != "sd"}
        parameters, terms = with_closed_form(known | others)
        if "sd" in values:
            parameters["sd"] = jnp.where(*values["sd"], parameters["sd"])
        return parameters, terms

    def loss(logs: Logs) -> Array:
        return jnp.asarray(noise.total(pointwise_losses(noise, *parameters_at(logs), observed)))

    ranges = {name: search_range(noise, name, observed) for name in names if name != "sd"}
    if "sd" in names:
        middles = {name: jnp.exp((low + high) / 2) for name, (low, high) in ranges.items()}
        others = {name: jnp.where(known[name] == 0, x, known[name]) for name, x in middles.items()}
        usual = jnp.log(with_closed_form(known | others)[0]["sd"])
        ranges["sd"] = usual - 14, usual + (14 if others else 4)
    low, high = lax.stop_gradient(tuple(jnp.stack([ranges[k][i] for k in names]) for i in (0, 1)))
    logs = _minimize(loss, low, high, is_open)
    if differentiable:
        # At the minimum a Newton step is zero, and its derivative is that of the minimum.
        is_free = is_open & (logs > low + 1e-6) & (logs < high - 1e-6)
        step = _newton_step(loss, logs, is_free)
        logs = logs + step - lax.stop_gradient(step)
    return parameters_at(logs)[0]


compiled_best_parameters = jax.jit(best_parameters, static_argnums=3)


def estimate_noise(
    noise: NoiseArrays, predicted: AnyArray, observed: AnyArray, precision: float
) -> NoiseParameters:
    """`best_parameters`, which for NumPy arrays is compiled only where it needs a search."""
    if not noise.searched or array_module(noise, predicted, observed) is not np:
        return best_parameters(noise, predicted, observed, precision)
    return dict(jax.device_get(compiled_best_parameters(noise, predicted, observed, precision)))


def _gradient(loss: Loss, logs: Logs) -> Logs:
    """The groups are independent, so one derivative by each parameter serves them all."""
    return jax.jacfwd(lambda shift: loss(logs + shift[:, None]))(jnp.zeros(len(logs))).T


def _newton_step(loss: Loss, logs: Logs, is_free: Array) -> Logs:
    """With the Hessian's eigenvalues made positive, so that the step leads downhill."""
    gradient = jnp.where(is_free, _gradient(loss, logs), 0.0).T
    hessian = jax.jacfwd(lambda shift: _gradient(loss, logs + shift[:, None]))(jnp.zeros(len(logs)))
    hessian = lax.stop_gradient(hessian.transpose(1, 0, 2))
    is_kept = is_free.T[:, :, None] & is_free.T[:, None] & jnp.isfinite(hessian)
    values, axes = jnp.linalg.eigh(jnp.where(is_kept, hessian, jnp.eye(len(logs))))
    values = jnp.abs(values) + 1e-12
    return -jnp.einsum("gij,gj,gkj,gk->ig", axes, 1 / values, axes, gradient)


def _minimize(loss: Loss, low: Logs, high: Logs, is_open: Array) -> Logs:
    """For one parameter by bisection on the derivative; for several by bounded Newton steps."""

    def halve(_: Array, ends: tuple[Logs, Logs]) -> tuple[Logs, Logs]:
        middle = (ends[0] + ends[1]) / 2
        rising = jax.jvp(loss, (middle,), (jnp.ones_like(middle),))[1] > 0
        return jnp.where(rising, ends[0], middle), jnp.where(rising, middle, ends[1])

    def improve(_: Array, state: tuple[Logs, Array]) -> tuple[Logs, Array]:
        logs, radius = state
        gradient = _gradient(loss, logs)
        is_held = ((logs <= low) & (gradient > 0)) | ((logs >= high) & (gradient < 0))
        step = _newton_step(loss, logs, is_open & ~is_held)
        length = jnp.abs(step).max(axis=0)
        trial = jnp.clip(logs + step * jnp.minimum(1.0, radius / (length + 1e-300)), low, high)
        before = loss(logs)
        is_better = loss(trial) <= before + 1e-14 * jnp.abs(before)
        radius = jnp.where(is_better, jnp.minimum(2 * radius, 2.0), jnp.minimum(radius, length) / 4)
        return lax.stop_gradient((jnp.where(is_better, trial, logs), radius))

    if len(low) == 1:
        low, high = lax.fori_loop(0, _BISECTIONS, halve, (low, high))
        return lax.stop_gradient((low + high) / 2)
    start = (low + high) / 2, jnp.ones(low.shape[1])
    return lax.stop_gradient(lax.fori_loop(0, _NEWTON_STEPS, improve, start)[0])
