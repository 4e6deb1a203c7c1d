"""A noise level from a stretch in which the signal is level (Petersen et al. 2001)."""

from typing import Any

import numpy as np

from jaxwwtp._common.errors import InputError, as_number
from jaxwwtp.noise._kinds import Normal

_FEWEST = 10


def from_quiet_stretch(problem: Any, start: float, end: float, *, drift: bool = False) -> Normal:
    """`Normal` with each output's sd known: its scatter about its mean between two times.

    Args:
        problem: The problem whose data to use. Each experiment has its own mean.
        start: When the stretch begins, in the model's unit.
        end: When it ends.
        drift: Take the scatter about a straight line, for a signal that is not quite level.
    """
    if not hasattr(problem, "estimate"):
        raise InputError(f"problem must be a Problem, not {type(problem).__name__}.")
    data = problem.data.dropna()
    data = data[data.time.between(as_number(start, "start"), as_number(end, "end"))]
    levels = {}
    for output, rows in data.groupby("output", sort=False):
        squares, dof = 0.0, 0
        for _, series in rows.groupby("experiment"):
            design = np.vander(series.time - series.time.mean(), 2 if drift else 1)
            coefficients, _, rank, _ = np.linalg.lstsq(design, series.observed)
            squares += ((series.observed - design @ coefficients) ** 2).sum()
            dof += len(series) - rank
        if dof >= _FEWEST and squares > 0:
            levels[output] = float(np.sqrt(squares / dof))
    if not levels:
        raise InputError(
            f"No output has more than {_FEWEST} scattered points from {start:g} to {end:g} "
            f"{problem.model.time_unit}. Choose a longer stretch, in the model's time unit."
        )
    return Normal(sd=levels)
