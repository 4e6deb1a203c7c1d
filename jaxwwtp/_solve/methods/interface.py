"""The types in diffrax's interface for a solver, which it does not export."""

from typing import cast

import diffrax
from jax import Array

from jaxwwtp._common.arrays import AnyArray

Time = float | AnyArray
# What a solver needs to interpolate within one step.
DenseInfo = dict[str, Array]
# A type checker sees the member's message, which is a string.
SUCCESS = cast(diffrax.RESULTS, diffrax.RESULTS.successful)
