"""The map between estimates and the coordinates in which optimisers and samplers move.

It has two stages. The position is u = asinh(value / scale): a step in it is a relative change
wherever the value is larger than the scale, as on a log scale, and yet it reaches a bound at zero
and passes through a change of sign. Methods that cannot keep to bounds move in a coordinate that
equals the position, except near a bound, where a softplus bends it so that it has no end.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import jax
import numpy as np

from jaxwwtp._common.arrays import AnyArray, Floats, array_module
from jaxwwtp._model.parameter import Parameter

Vector = TypeVar("Vector", np.ndarray, jax.Array)


class Bijector(NamedTuple):
    """The bounds of the estimates, and the coordinates within them.

    Attributes:
        scale: The size below which an estimate is treated as linear.
        size: That of the start.
        softness: The distance in position over which a bound bends the unbounded coordinate.
    """

    lower: Floats
    upper: Floats
    scale: Floats
    size: Floats
    softness: Floats

    def position(self, theta: Vector) -> Vector:
        """The position of the given values."""
        return array_module(theta, self).arcsinh(theta / self.scale)

    def value(self, position: Vector) -> Vector:
        """The values at a position, kept within the bounds."""
        xp = array_module(position, self)
        return xp.clip(self.scale * xp.sinh(position), self.lower, self.upper)

    def derivative(self, theta: Vector) -> Vector:
        """That of the values by the position."""
        return array_module(theta, self).hypot(theta, self.scale)

    def step(self, theta: Vector, change: Vector) -> Vector:
        """The values after a change of position, with every digit of a small change kept."""
        xp = array_module(theta, change, self)
        return theta * xp.cosh(change) + self.derivative(theta) * xp.sinh(change)

    def constrain(self, unbounded: Vector) -> Vector:
        """The values at unbounded coordinates."""
        xp = array_module(unbounded, self)
        theta = self.scale * xp.sinh(self._bent(unbounded))
        # Not `clip`, which would halve the derivative of a value that rounds onto its bound.
        return xp.where(
            theta < self.lower, self.lower, xp.where(theta > self.upper, self.upper, theta)
        )

    def unconstrain(self, theta: Vector, margin: float = 1e-12) -> Vector:
        """The inverse of `constrain`. Values stay `margin` times the softness inside a bound."""
        xp, (low, high) = array_module(theta, self), self._ends()
        position = self.position(theta)
        above, below = (
            xp.maximum(distance / self.softness, margin)
            for distance in (position - low, high - position)
        )
        inside = xp.clip(position, low + margin * self.softness, high - margin * self.softness)
        return inside + self.softness * (xp.log(-xp.expm1(-above)) - xp.log(-xp.expm1(-below)))

    def log_jacobian(self, unbounded: Vector) -> Vector:
        """The logarithm of the derivative of `constrain`, for each estimate."""
        xp, (low, high) = array_module(unbounded, self), self._ends()
        outside = (low - unbounded) / self.softness, (unbounded - high) / self.softness
        squeeze = xp.log(-xp.expm1((low - high) / self.softness))
        squeeze -= xp.logaddexp(0.0, outside[0]) + xp.logaddexp(0.0, outside[1])
        position = self._bent(unbounded)
        return squeeze + xp.log(self.scale / 2) + xp.logaddexp(position, -position)

    def _ends(self) -> tuple[AnyArray, AnyArray]:
        """The positions of the bounds. Beyond 1,000, every value has long overflowed."""
        xp = array_module(self)
        low, high = (xp.clip(self.position(x), -1e3, 1e3) for x in (self.lower, self.upper))
        return low, high

    def _bent(self, unbounded: Vector) -> Vector:
        xp, (low, high) = array_module(unbounded, self), self._ends()

        def softplus(x: AnyArray) -> AnyArray:
            return self.softness * xp.logaddexp(0.0, x / self.softness)

        # From the nearer bound, so that a small distance to it keeps its digits.
        from_low = low + softplus(unbounded - low) - softplus(unbounded - high)
        from_high = high - softplus(high - unbounded) + softplus(low - unbounded)
        between = unbounded + softplus(low - unbounded) - softplus(unbounded - high)
        return xp.where(unbounded < low, from_low, xp.where(unbounded > high, from_high, between))


def bijector_around(starts: Sequence[Parameter]) -> Bijector:
    """Coordinates suited to the given starts and bounds."""
    lower, upper = np.array([[start.lower, start.upper] for start in starts]).T
    scale = np.array([_scale(start) for start in starts])
    size = np.maximum(scale, [abs(start.value) for start in starts])
    width = np.arcsinh(upper / scale) - np.arcsinh(lower / scale)
    return Bijector(lower, upper, scale, size, np.minimum(1.0, width / 8))


def _scale(start: Parameter) -> float:
    if start.value == 0:
        return min(1.0, 0.1 * (start.upper - start.lower))
    keeps_sign = start.lower >= 0 or start.upper <= 0
    return abs(start.value) * (1e-3 if keeps_sign else 1.0)
