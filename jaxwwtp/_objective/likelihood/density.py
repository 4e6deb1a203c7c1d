"""The likelihood, with each unknown noise parameter at its best value."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy import special

from jaxwwtp._common.arrays import array_module
from jaxwwtp._objective.likelihood.arrays import Level, Scatter, Terms

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


class Density(NamedTuple):
    """Minus the log-density of each innovation z, or of its being censored, and derivatives in z.

    Attributes:
        expected: The information about the centre; `bend` averaged, where that has a closed form.
        exact: 1 for a value that was measured, and 0 for a censored one.
    """

    value: Any
    pull: Any
    bend: Any
    expected: Any
    exact: Any


def density(scatter: Scatter, z: Any, observed: Any) -> Density:
    """The density of the innovations `z` of `observed`."""
    xp = array_module(scatter, z, observed)
    functions: Any = special if xp is np else jax.scipy.special
    found = Density(0.5 * z**2 + _LOG_ROOT_TWO_PI, z, 1.0, 1.0, 1.0)

    def merged(mask: Any, *other: Any) -> Density:
        return Density(*(xp.where(mask, new, old) for new, old in zip(other, found, strict=True)))

    if scatter.dof is not None:
        dof = xp.maximum(scatter.dof, 1.0)
        constant = 0.5 * xp.log(dof) + functions.betaln(0.5 * dof, 0.5)
        value, pull = constant + (dof + 1) / 2 * xp.log1p(z**2 / dof), (dof + 1) / (dof + z**2)
        bend = pull * (dof - z**2) / (dof + z**2)
        found = merged(scatter.dof > 0, value, pull * z, bend, (dof + 1) / (dof + 3), 1.0)
    if scatter.limit is not None:
        log_below = functions.log_ndtr(z)
        hazard = xp.exp(-0.5 * z**2 - _LOG_ROOT_TWO_PI - log_below)
        bend = xp.clip(hazard * (hazard + z), 0.0, 1.0)
        found = merged(observed <= scatter.limit, -log_below, -hazard, bend, bend, 0.0)
    return found


def losses(scatter: Scatter, terms: Terms, sd: Any, observed: Any) -> Any:
    """Minus the log-likelihood of each observation, given each group's `sd`."""
    xp, sd = array_module(scatter, terms, sd, observed), sd[scatter.group]
    found = density(scatter, scatter.innovations(terms, observed) / sd, observed)
    scale = sd * terms.fresh
    if scatter.log is not None:  # A density of the values themselves, so that AICs compare.
        scale = scale * xp.where(scatter.log & (observed > 0), observed, 1.0)
    return found.value + found.exact * xp.log(scale)


def rounding_squares(scatter: Scatter, terms: Terms, predicted: Any, precision: float) -> Any:
    """The squared innovations that the solver's error alone would leave in each group."""
    return scatter.total((precision * predicted * terms.link / terms.fresh) ** 2) + 1e-200


def second_range(scatter: Scatter, observed: Any) -> tuple[Any, Any]:
    """The logarithms of the least and the greatest value that a second parameter may take."""
    size = jnp.log(scatter.typical(observed))
    if scatter.gap is None:
        return size - 10, size + 7
    span, steps = scatter.total(scatter.gap), scatter.total(1.0 * (scatter.gap > 0))
    size = jnp.where(span > 0, jnp.log(span + 1e-100), size)
    return size - jnp.where(span > 0, jnp.log(100 * steps + 1), 10), size + jnp.where(
        span > 0, 2, 7
    )


def best_level(scatter: Scatter, predicted: Any, observed: Any, precision: float) -> Level:
    """The most likely noise parameters. At most one for each group needs a search."""
    xp = array_module(scatter, predicted, observed)

    def closed_form(second: Any) -> tuple[Level, Terms]:
        terms = scatter.terms(second, predicted, observed)
        # Residuals below the solver's error mean nothing, and exact data must not divide by zero.
        squares = scatter.total(scatter.innovations(terms, observed) ** 2)
        squares += rounding_squares(scatter, terms, predicted, precision)
        sd = xp.sqrt(squares / scatter.total(xp.ones_like(observed)))
        return Level(xp.where(scatter.known > 0, scatter.known, sd), second), terms

    usual = closed_form(scatter.second)[0]
    if scatter.seek_sd is None:
        return usual

    def level_at(x: Any) -> tuple[Level, Terms]:
        level, terms = closed_form(jnp.where(scatter.seek_second, jnp.exp(x), scatter.second))
        return level._replace(sd=jnp.where(scatter.seek_sd, jnp.exp(x), level.sd)), terms

    def loss(x: Any) -> Any:
        level, terms = level_at(x)
        return scatter.total(losses(scatter, terms, level.sd, observed))

    def halve(_: Any, ends: tuple[Any, Any]) -> tuple[Any, Any]:
        # The groups are independent, so one derivative serves them all.
        middle = (ends[0] + ends[1]) / 2
        rising = jax.jvp(loss, (middle,), (jnp.ones_like(middle),))[1] > 0
        return jnp.where(rising, ends[0], middle), jnp.where(rising, middle, ends[1])

    low, high = second_range(scatter, observed)
    low = jnp.where(scatter.seek_sd, jnp.log(usual.sd) - 14, low)
    high = jnp.where(scatter.seek_sd, jnp.log(usual.sd) + 4, high)
    low, high = jax.lax.fori_loop(0, 36, halve, jax.lax.stop_gradient((low, high)))
    return level_at((low + high) / 2)[0]


_compiled_best_level = jax.jit(best_level, static_argnums=3)


def level_of(scatter: Scatter, predicted: Any, observed: Any, precision: float) -> Level:
    """`best_level` for NumPy arrays, compiled only where it needs a search."""
    find: Any = best_level if scatter.seek_sd is None else _compiled_best_level
    return Level(*map(np.asarray, find(scatter, predicted, observed, precision)))


class Misfit(NamedTuple):
    """The negative log-likelihood, in the form that a Gauss-Newton step needs.

    With A the fresh part of the Jacobian's rows times `row_scale`, the gradient is -A' `score` and
    the expected Hessian A'A.
    """

    value: Any
    terms: Terms
    row_scale: Any
    score: Any


def misfit(scatter: Scatter, predicted: Any, observed: Any, precision: float) -> Misfit:
    """The misfit of traced predictions that are accurate to a relative `precision`."""
    level = best_level(scatter, predicted, observed, precision)
    terms, sd = scatter.terms(level.second, predicted, observed), level.sd[scatter.group]
    value = losses(scatter, terms, level.sd, observed).sum()
    z, steepness = scatter.innovations(terms, observed) / sd, terms.link / (sd * terms.fresh)
    if scatter.is_plain:
        return Misfit(value, terms, steepness, z)
    found = density(scatter, z, observed)
    row_scale = jnp.sqrt(found.expected * steepness**2 + 2 * found.exact * terms.slope**2 + 1e-200)
    gradient = found.pull * (steepness + z * terms.slope) - found.exact * terms.slope
    return Misfit(value, terms, row_scale, gradient / row_scale)
