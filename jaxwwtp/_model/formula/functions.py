"""Everything that a formula can call."""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxwwtp import kinetics
from jaxwwtp._common.arrays import Numeric


class Function(NamedTuple):
    """A function, and the fewest and the most arguments that it takes."""

    apply: Callable[..., Numeric]
    fewest: int = 1
    most: int = 1


def exprel(z: Numeric) -> Array:
    """expm1(z) / z, by its series near 0, where the quotient's derivatives cancel."""
    small = jnp.abs(z) < 0.1
    near, far = jnp.where(small, z, 0.0), jnp.where(small, 1.0, z)
    series: Numeric = 1.0
    for order in range(11, 1, -1):
        series = 1 + near / order * series
    return jnp.where(small, series, jnp.expm1(far) / far)


_UNARY = ("abs", "cos", "exp", "expm1", "log", "log10", "log1p", "sin", "sqrt", "tanh")
FUNCTIONS = {name: Function(getattr(jnp, name)) for name in _UNARY} | {
    "ln": Function(jnp.log),
    "exprel": Function(exprel),
    "min": Function(lambda *values: reduce(jnp.minimum, values), 2, 20),
    "max": Function(lambda *values: reduce(jnp.maximum, values), 2, 20),
    "monod": Function(kinetics.monod, 2, 2),
    "inhibition": Function(kinetics.inhibition, 2, 2),
    "andrews": Function(kinetics.andrews, 3, 3),
    "haldane": Function(kinetics.haldane, 3, 3),
    "noncompetitive": Function(kinetics.noncompetitive, 3, 3),
    "contois": Function(kinetics.contois, 3, 3),
    "protons": Function(kinetics.protons, 2, 40),
    "temperature": Function(kinetics.temperature, 2, 3),
}
