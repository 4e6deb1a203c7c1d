"""Array types, and the choice between NumPy and JAX for code that serves both."""

from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int_]
Flags = NDArray[np.bool_]
# For code that runs on NumPy arrays in Python, and on JAX's in a compiled program.
AnyArray = np.ndarray | jax.Array
Numeric = float | AnyArray


def array_module(*values: object) -> ModuleType:
    """NumPy unless something is traced: outside `jit`, JAX compiles each small operation."""
    return jnp if any(isinstance(leaf, Tracer) for leaf in jax.tree.leaves(values)) else np
