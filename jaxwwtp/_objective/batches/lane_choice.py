"""When solves run in lanes, and how many."""

import jax
import numpy as np

from jaxwwtp._common.errors import InputError
from jaxwwtp._model.equations import ArrayEquations
from jaxwwtp._objective.predictions import Design, Structure
from jaxwwtp._solve.lanes import MOST_STEPS

# On a CPU, fewer than these would not repay the compilation of another program.
FEWEST_REFITS, FEWEST_SOLVES = 20_000, 20_000
_MOST_VALUES = 2**24  # that one block of lanes saves
_MOST_STATES = 64


def is_accelerated() -> bool:
    """Whether JAX runs on a GPU or the like."""
    return jax.default_backend() != "cpu"


def lane_count() -> int:
    """On a CPU, as many as keep a step's stages in the cache."""
    return 2048 if is_accelerated() else 64


def suits_lanes(structure: Structure, design: Design, slopes: bool) -> bool:
    """Lanes are explicit, and start from given initial values."""
    system = structure.system
    saved = (
        design.schedules.times.size * len(system.outputs) * (1 + slopes * len(structure.columns))
    )
    return (
        system.solver.method in ("tsit5", "dopri5")
        and system.solver.step is None
        and system.modes == {"initial"}
        and not isinstance(system.equations, ArrayEquations)
        and 0 < len(system.equations.states) <= _MOST_STATES
        and design.schedules.forcing.stops.shape[1] < MOST_STEPS // 4
        and 64 * saved <= _MOST_VALUES
    )


def wants_lanes(vectorize: bool | None, count: int, fewest: int) -> bool:
    """The user's choice, or else one from the device and the size of the job."""
    if vectorize not in (None, True, False):
        raise InputError(f"vectorize must be True, False or None, not {vectorize!r}.")
    return is_accelerated() or count >= fewest if vectorize is None else bool(vectorize)


def blank_grids(design: Design) -> np.ndarray:
    """Room for a pilot to record each experiment's steps."""
    return np.zeros((len(design.values), MOST_STEPS))


def padded(rows: np.ndarray, count: int) -> np.ndarray:
    """`count` rows, the last of `rows` repeated."""
    return rows if len(rows) == count else rows[np.minimum(np.arange(count), len(rows) - 1)]
