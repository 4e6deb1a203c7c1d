"""Dimensionless factors of a rate."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxwwtp._common.arrays import Numeric

_TINY = 1e-100  # avoids 0 / 0 when a constant is on its bound


def _abs(x: Numeric) -> Array:
    # Not jnp.abs: at zero, derivatives of every order must be those of the positive side.
    return jnp.where(x < 0, -x, x)


def monod(s: Numeric, k: Numeric) -> Array:
    """Saturation, s / (k + s).

    It is odd in s, so that a slightly negative s returns to zero.

    Args:
        s: The substrate's concentration.
        k: The half-saturation constant.

    Returns:
        The factor, from 0 to 1; a half at s = k.

    Example:
        >>> round(float(jw.kinetics.monod(30, 10)), 3)
        0.75
    """
    return _saturation(jnp.asarray(s, float), jnp.asarray(k, float) + _TINY)


@jax.custom_jvp
def _saturation(s: Array, k: Array) -> Array:
    return s / (k + _abs(s))


@_saturation.defjvp
def _saturation_jvp(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    # One division in all, where the quotient rule would divide again for every sensitivity.
    (s, k), (ds, dk) = primals, tangents
    inverse = 1 / (k + _abs(s))
    return s * inverse, (k * inverse * inverse) * ds - (s * inverse * inverse) * dk


def inhibition(s: Numeric, k: Numeric) -> Array:
    """The switch k / (k + s), which is 1 - monod(s, k).

    Args:
        s: The inhibitor's concentration.
        k: The concentration that halves the rate.

    Returns:
        The factor, from 1 down to 0.

    Example:
        >>> round(float(jw.kinetics.inhibition(30, 10)), 3)
        0.25
    """
    return jnp.asarray((k + _TINY + (_abs(s) - s)) / (k + _TINY + _abs(s)))


def andrews(s: Numeric, ks: Numeric, ki: Numeric) -> Array:
    """Substrate inhibition, s / (ks + s + s^2 / ki) (Andrews 1968).

    Args:
        s: The substrate's concentration.
        ks: The half-saturation constant.
        ki: The inhibition constant.

    Returns:
        The factor, which is greatest at s = sqrt(ks ki).

    Example:
        >>> round(float(jw.kinetics.andrews(20, 10, 40)), 3)
        0.5
    """
    return monod(s, ks + s * s / (ki + _TINY))


def haldane(s: Numeric, ks: Numeric, ki: Numeric) -> Array:
    """Another name for `andrews`.

    Args:
        s: The substrate's concentration.
        ks: The half-saturation constant.
        ki: The inhibition constant.

    Returns:
        The factor, which is greatest at s = sqrt(ks ki).

    Example:
        >>> round(float(jw.kinetics.haldane(20, 10, 40)), 3)
        0.5
    """
    return andrews(s, ks, ki)


def noncompetitive(s: Numeric, ks: Numeric, ki: Numeric) -> Array:
    """Non-competitive substrate inhibition, s / ((ks + s) (1 + s / ki)).

    Args:
        s: The substrate's concentration.
        ks: The half-saturation constant.
        ki: The inhibition constant.

    Returns:
        The factor, which is greatest at s = sqrt(ks ki).

    Example:
        >>> round(float(jw.kinetics.noncompetitive(20, 10, 40)), 3)
        0.444
    """
    return monod(s, ks) * inhibition(s, ki)


def contois(s: Numeric, x: Numeric, k: Numeric) -> Array:
    """s / (k x + s): saturation in the ratio of substrate to biomass (Contois 1959).

    Args:
        s: The substrate's concentration.
        x: The biomass's concentration.
        k: The ratio s / x that halves the rate.

    Returns:
        The factor, from 0 to 1; 0 if s and x are both zero.

    Example:
        >>> round(float(jw.kinetics.contois(30, 100, 0.1)), 3)
        0.75
    """
    total = k * _abs(x) + _abs(s)
    return jnp.where(total > _TINY, s / jnp.where(total > _TINY, total, 1.0), 0.0)


def temperature(celsius: Numeric, theta: Numeric, reference: Numeric = 20.0) -> Array:
    """The Arrhenius-type correction theta^(celsius - reference).

    Args:
        celsius: The temperature.
        theta: The factor for each degree, such as 1.07.
        reference: The temperature at which the rate constant is given.

    Returns:
        The factor on the rate constant.

    Example:
        >>> round(float(jw.kinetics.temperature(22, 1.1)), 3)
        1.21
    """
    return jnp.exp(jnp.log(theta) * (celsius - reference))
