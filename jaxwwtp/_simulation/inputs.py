"""A parameter that follows a time series."""

import math
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxwwtp._common.arrays import AnyArray, Floats, array_module
from jaxwwtp._common.errors import InputError
from jaxwwtp._model.spec import Pattern

# A Series indexed by time, or a pair of times and values.
TimeSeries: TypeAlias = pd.Series | tuple[ArrayLike, ArrayLike]
Times = TypeVar("Times", bound=AnyArray)


def just_before(times: Floats) -> Floats:
    """Event times, moved so that a sample time which differs only by rounding comes after them."""
    return times - 2.0**-50 * np.abs(times)


@dataclass(frozen=True, eq=False)
class Input:
    """Straight lines between knots, level beyond the ends. A repeated time is a step."""

    times: Floats
    values: AnyArray

    def at(self, t: Times) -> tuple[Times, Times]:
        """The value and the slope just after each of the times `t`."""
        xp = array_module(self.values, t)
        knots, values = xp.asarray(just_before(self.times)), xp.asarray(self.values)
        gaps = np.diff(self.times)
        slopes = xp.append(xp.diff(values) / np.where(gaps > 0, gaps, np.inf), 0.0)
        piece = xp.maximum(xp.searchsorted(knots, t, side="right") - 1, 0)
        slope = xp.where(t < knots[0], 0.0, slopes[piece])
        return values[piece] + slope * (t - xp.asarray(self.times)[piece]), slope


def repeated(pattern: Pattern, until: float) -> Input:
    """A pattern, for as many whole periods as reach `until`."""
    if (count := max(math.ceil(until / pattern.period - 1e-6), 1)) * pattern.times.size > 5_000_000:
        raise InputError(f"The influent would repeat {count:,} times. Check the unit of the times.")
    times = pattern.times + pattern.period * np.arange(count + 1)[:, None]
    kept = slice(count * pattern.times.size + 1)
    return Input(times.ravel()[kept], np.tile(pattern.factors, count + 1)[kept])


def as_input(series: TimeSeries, name: str) -> Input:
    """An Input from a Series indexed by time or a pair `(times, values)`; gaps are bridged."""
    try:
        times, values = (
            (series.index, series.to_numpy()) if isinstance(series, pd.Series) else series
        )
        if np.asarray(times).dtype.kind in "mM":
            raise TypeError
        times, values = np.asarray(times, float), array_module(values).asarray(values, float)
    except (TypeError, ValueError):
        raise InputError(
            f'The input "{name}" must be a pandas Series indexed by time, or a pair '
            "(times, values), with the times as plain numbers."
        ) from None
    if times.ndim != 1 or times.shape != values.shape:
        raise InputError(f'The input "{name}" has {times.size} times and {values.size} values.')
    if isinstance(values, np.ndarray):
        times, values = times[~np.isnan(values)], values[~np.isnan(values)]
        if not values.size or np.isinf(values).any():
            raise InputError(f'The input "{name}" needs at least one value, and only finite ones.')
    if not np.isfinite(times).all():
        raise InputError(f'The input "{name}" has a value without a time.')
    order = np.argsort(times, kind="stable")
    return Input(times[order], values[order])
