"""A noise level from a stretch in which the signal is level (Petersen et al. 2001)."""

from typing import Protocol

import numpy as np
import pandas as pd

from jaxwwtp._common.errors import InputError, as_number
from jaxwwtp._model.model import Model
from jaxwwtp.noise._normal import Normal

_FEWEST = 10


class _Problem(Protocol):
    """What is read of a `Problem`, which is in a layer above this one."""

    @property
    def data(self) -> pd.DataFrame: ...

    @property
    def model(self) -> Model: ...


def from_quiet_stretch(
    problem: _Problem, start: float, end: float, *, drift: bool = False
) -> Normal:
    """`Normal` with each output's sd known: its scatter about its mean between two times.

    Args:
        problem: The problem whose data to use. Each experiment has its own mean.
        start: When the stretch begins, in the model's unit.
        end: When it ends.
        drift: Take the scatter about a straight line, for a signal that is not quite level.

    Returns:
        The noise, with an sd for each output that has enough points in the stretch.

    Raises:
        InputError: If no output has.

    Example:
        >>> data = pd.DataFrame({"t": range(20), "y": [5.1, 4.9] * 10})
        >>> problem = jw.Problem(jw.models.first_order(), jw.Experiment(data), ["k"])
        >>> round(jw.noise.from_quiet_stretch(problem, 0, 19).sd["y"], 3)
        0.103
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
