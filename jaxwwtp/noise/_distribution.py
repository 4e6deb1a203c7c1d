"""The distribution of a standardised innovation: what is left of an error after whitening."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy

from jaxwwtp._common.arrays import AnyArray, Floats
from jaxwwtp._common.errors import InputError

LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


class Density(NamedTuple):
    """Minus the log-density of each innovation z, and its derivatives in z.

    Attributes:
        information: The Fisher information about the centre, which is the mean of `hessian`.
        measured: 1 for a value that was measured, and 0 for a censored one.
    """

    value: AnyArray
    gradient: AnyArray
    hessian: AnyArray | float
    information: AnyArray | float
    measured: AnyArray | float = 1.0


class Distribution:
    """The standard normal distribution. Its subclasses are the others."""

    is_gaussian = True
    mean = 0.0
    information = 1.0

    def density(self, z: AnyArray) -> Density:
        """The density at z."""
        return Density(0.5 * z**2 + LOG_ROOT_TWO_PI, z, 1.0, 1.0)

    def sample(self, random: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        """Independent draws."""
        return random.standard_normal(shape)

    def normal_scores(self, z: Floats) -> Floats:
        """The standard normal values that have the same probabilities as z."""
        return z

    def quantile(self, probability: float) -> float:
        """The value that z stays below with this probability."""
        return float(scipy.special.ndtri(probability))


class Tabulated(Distribution):
    """A distribution known by its log-density alone, from which the rest is computed."""

    is_gaussian = False

    def __init__(self, log_density: Callable[[AnyArray], AnyArray], name: str) -> None:
        self._log_density, self._compiled = log_density, jax.jit(self._derivatives)
        # Fine near zero, and reaching far enough for tails as heavy as Cauchy's.
        edges = np.sinh(np.linspace(-20, 20, 40_001))
        centres = (edges[1:] + edges[:-1]) / 2
        try:
            with jax.ensure_compile_time_eval():
                found = jax.device_get(self._compiled(centres))
        except (jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError):
            raise InputError(
                f"The `log_density` of {name} hands a value that JAX traces to NumPy, SciPy or an "
                "`if`. Write it with jax.numpy and jax.scipy."
            ) from None
        mass = np.nan_to_num(np.exp(-found[0])) * np.diff(edges)
        if abs((total := mass.sum()) - 1) > 1e-3:
            raise InputError(
                f"The density of {name} integrates to {total:.4g}, not to 1. `log_density` must "
                "include its constants, and be finite wherever z can lie."
            )
        mass /= total
        self.information = float(mass[mass > 0] @ found[1][mass > 0] ** 2)
        if not 0 < self.information < np.inf:
            raise InputError(
                f"The derivative of the `log_density` of {name} is zero or not finite. Write it "
                "as a smooth function, with jax.numpy."
            )
        self.mean = float(mass @ centres)
        self._edges = edges
        # Each tail is summed from its own end, where rounding would otherwise lose it.
        self._below = np.append(0, np.cumsum(mass))
        self._above = np.append(np.cumsum(mass[::-1])[::-1], 0)

    def _derivatives(self, z: AnyArray) -> tuple[AnyArray, AnyArray, AnyArray]:
        ones = jnp.ones_like(z)

        def with_gradient(z: AnyArray) -> tuple[AnyArray, AnyArray]:
            return jax.jvp(lambda z: -self._log_density(z), (z,), (ones,))

        (value, gradient), (_, hessian) = jax.jvp(with_gradient, (z,), (ones,))
        return value, gradient, hessian

    def density(self, z: AnyArray) -> Density:
        parts = self._compiled(z)
        value, gradient, hessian = jax.device_get(parts) if isinstance(z, np.ndarray) else parts
        return Density(value, gradient, hessian, self.information)

    def sample(self, random: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return np.asarray(np.interp(random.random(shape), self._below, self._edges))

    def normal_scores(self, z: Floats) -> Floats:
        below, above = (np.interp(z, self._edges, x) for x in (self._below, self._above))
        tail = scipy.special.ndtri(np.clip(np.minimum(below, above), 1e-300, 0.5))
        return np.where(below < above, tail, -tail)

    def quantile(self, probability: float) -> float:
        return float(np.interp(probability, self._below, self._edges))
