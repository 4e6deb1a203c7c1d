"""The coordinates in which optimisers move: u = asinh(value / scale).

A step in u is a relative change wherever the value is larger than the scale, as on a log scale.
Unlike the logarithm, u reaches a bound at zero and passes through a change of sign.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxwwtp._common.arrays import array_module
from jaxwwtp._model.parameter import Parameter


class Space(NamedTuple):
    """The bounds of the estimates, and the size below which each is treated as linear."""

    lower: Any
    upper: Any
    scale: Any
    size: Any  # of the start

    def position(self, theta: Any) -> Any:
        """u for the given values."""
        return array_module(theta, self).arcsinh(theta / self.scale)

    def value(self, u: Any) -> Any:
        """The values at u, kept within the bounds."""
        xp = array_module(u, self)
        return xp.clip(self.scale * xp.sinh(u), self.lower, self.upper)

    def stretch(self, theta: Any) -> Any:
        """d(value)/du."""
        return array_module(theta, self).hypot(theta, self.scale)


def space_around(starts: Sequence[Parameter]) -> Space:
    """Coordinates suited to the given starts and bounds."""
    lower, upper = np.array([[start.lower, start.upper] for start in starts]).T
    scale = np.array([_scale(start) for start in starts])
    return Space(lower, upper, scale, np.maximum(scale, [abs(start.value) for start in starts]))


def _scale(start: Parameter) -> float:
    if start.value == 0:
        return min(1.0, 0.1 * (start.upper - start.lower))
    keeps_sign = start.lower >= 0 or start.upper <= 0
    return abs(start.value) * (1e-3 if keeps_sign else 1.0)
