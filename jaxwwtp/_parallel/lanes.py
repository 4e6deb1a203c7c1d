"""When solves run side by side in the lanes of a vector unit, and how many."""

import jax
import numpy as np

from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import InputError

# On a CPU, fewer than these would not repay the compilation of another program.
FEWEST_REFITS, FEWEST_SOLVES = 20_000, 20_000


def is_accelerated() -> bool:
    """Whether JAX runs on a GPU or the like."""
    return jax.default_backend() != "cpu"


def lane_count() -> int:
    """On a CPU, as many as keep a step's stages in the cache."""
    return 2048 if is_accelerated() else 64


def wants_lanes(vectorize: bool | None, count: int, fewest: int) -> bool:
    """The user's choice, or else one from the device and the size of the job."""
    if vectorize not in (None, True, False):
        raise InputError(f"vectorize must be True, False or None, not {vectorize!r}.")
    if vectorize is None:
        return is_accelerated() or count >= fewest
    return bool(vectorize)


def padded(rows: Floats, count: int) -> Floats:
    """`count` rows, the last of `rows` repeated."""
    return rows if len(rows) == count else rows[np.minimum(np.arange(count), len(rows) - 1)]
