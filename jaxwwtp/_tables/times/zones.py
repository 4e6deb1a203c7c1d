"""Wall-clock times where the clocks change for daylight saving."""

from collections.abc import Callable
from contextlib import suppress
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import InputError


def zone_named(name: str) -> ZoneInfo:
    """The zone that the user named."""
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError, TypeError):
        raise InputError(
            f'There is no timezone "{name}". Name one like "Europe/Brussels", or "UTC" for a clock '
            "that never changes."
        ) from None


def _stamps(seconds: Floats) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.floor(seconds).astype("int64").astype("datetime64[s]"))


def to_utc(seconds: Floats, name: str, place: Callable[[int], str]) -> Floats:
    """Unix times of wall-clock readings. In the repeated hour, the order of rows decides."""
    zone, stamps = zone_named(name), _stamps(seconds)

    def utc_shift(chosen: pd.DatetimeIndex, ambiguous: str) -> Floats:
        found = chosen.tz_localize(zone, ambiguous=ambiguous, nonexistent="NaT")
        shift = (found.tz_convert(None) - chosen).total_seconds()
        return np.asarray(shift)

    shift = utc_shift(stamps, "NaT")
    if np.isnan(shift).any():
        is_new = np.diff(seconds, prepend=np.nan) != 0
        # Equal readings in a row count as replicates. If that fails and they occur only in the
        # repeated hour, they are its two passes.
        for kept in (is_new, is_new | (np.isnan(shift) & is_new[~np.isnan(shift)].all())):
            with suppress(Exception):  # The class of pandas' refusal depends on its version.
                shift = utc_shift(stamps[kept], "infer")[np.cumsum(kept) - 1]
                break
    if (lost := np.flatnonzero(np.isnan(shift))).size:
        raise InputError(
            f"{place(lost[0])}: in {name} this time occurs twice or never, because the clocks "
            'change. Write it with its offset, leave it out with `exclude`, or give "UTC" as the '
            "`timezone` of a clock that never changes."
        )
    return seconds + shift


def find_daylight_saving_jump(seconds: Floats) -> int | None:
    """Where a regular log jumps by an hour on a Sunday night in spring or autumn, if it does."""
    if seconds.size < 4:
        return None
    steps = np.diff(seconds)
    jumps = np.flatnonzero(np.abs(np.abs(steps - np.median(steps)) - 3600) < 60) + 1
    after = _stamps(seconds[jumps])
    due = (after.day_of_week == 6) & (after.hour <= 4) & after.month.isin([3, 4, 10, 11])
    return int(jumps[due][0]) if due.any() else None
