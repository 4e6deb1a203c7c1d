"""Dimensionless factors of a rate."""

from typing import Any

import jax
import jax.numpy as jnp

_TINY = 1e-100  # keeps 0 / 0 away when a constant is on its bound


def _size(x: Any) -> Any:
    # Not jnp.abs: at zero, derivatives of every order must be those of the positive side.
    return jnp.where(x < 0, -x, x)


def monod(s: Any, k: Any) -> Any:
    """s / (k + s). It is odd in s, so that a slightly negative s returns to zero."""
    return _saturation(jnp.asarray(s, float), jnp.asarray(k, float) + _TINY)


@jax.custom_jvp
def _saturation(s: Any, k: Any) -> Any:
    return s / (k + _size(s))


@_saturation.defjvp
def _saturation_jvp(primals: Any, tangents: Any) -> Any:
    # One division in all, where the quotient rule would divide again for every sensitivity.
    (s, k), (ds, dk) = primals, tangents
    inverse = 1 / (k + _size(s))
    return s * inverse, (k * inverse * inverse) * ds - (s * inverse * inverse) * dk


def inhibition(s: Any, k: Any) -> Any:
    """The switch k / (k + s), which is 1 - monod(s, k)."""
    return (k + _TINY + (_size(s) - s)) / (k + _TINY + _size(s))


def andrews(s: Any, ks: Any, ki: Any) -> Any:
    """Substrate inhibition, s / (ks + s + s^2 / ki) (Andrews 1968)."""
    return monod(s, ks + s * s / (ki + _TINY))


def haldane(s: Any, ks: Any, ki: Any) -> Any:
    """Another name for `andrews`."""
    return andrews(s, ks, ki)


def noncompetitive(s: Any, ks: Any, ki: Any) -> Any:
    """Non-competitive substrate inhibition, s / ((ks + s) (1 + s / ki))."""
    return monod(s, ks) * inhibition(s, ki)


def contois(s: Any, x: Any, k: Any) -> Any:
    """s / (k x + s): saturation in the ratio of substrate to biomass (Contois 1959)."""
    total = k * _size(x) + _size(s)
    return jnp.where(total > _TINY, s / jnp.where(total > _TINY, total, 1.0), 0.0)


def temperature(celsius: Any, theta: Any, reference: Any = 20.0) -> Any:
    """The Arrhenius-type correction theta^(celsius - reference)."""
    return jnp.exp(jnp.log(theta) * (celsius - reference))
