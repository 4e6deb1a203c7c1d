"""A time column, in any of its forms, as time since the start."""

import datetime as dt
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jaxwwtp._core.errors import InputError, as_number
from jaxwwtp._core.units import time_unit_named
from jaxwwtp._tables.table import Table, is_gap, is_number, read_number

_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?", re.ASCII)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T].*)?", re.ASCII)
_DAY = 86400.0


class Elapsed(NamedTuple):
    """Times since the start, with NaN for gaps; in seconds if the cells carry their own unit."""

    values: NDArray[np.float64]
    in_seconds: bool
    doubts: tuple[str, ...] = ()


def _how_unlike_time(name: str) -> int:
    patterns = ("time|t", r"(time|t)[\W_].*|timestamp|date\W?time")
    matches = [bool(re.fullmatch(pattern, name, re.IGNORECASE)) for pattern in patterns]
    in_unit = "/" not in name and "per" not in name.lower() and unit_in_header(name) is not None
    # A capital T alone is more often a temperature.
    return 3 if name == "T" else [*matches, in_unit, False, True].index(True)


def is_named_like_time(name: str) -> bool:
    """Whether a header says "time", or names a unit of time."""
    return _how_unlike_time(name) < 3


def find_time_column(table: Table, measured: set[str]) -> str:
    """The column named like a time, or else the first, unless that one holds measurements."""
    candidates = [name for name in table.columns if name not in measured]
    if named := sorted(filter(is_named_like_time, candidates), key=_how_unlike_time):
        return named[0]
    if candidates and candidates[0] == table.columns[0]:
        return candidates[0]
    raise InputError(f'{table.source} has no column "time". Name the time column with `time`.')


def unit_in_header(name: str) -> str | None:
    """The time unit that a header such as "time_min" or "t (h)" spells out."""
    words = re.findall(r"[A-Za-z]+", name)
    if len(words) == 1:  # A lone letter is more often a symbol, such as S, than a unit.
        return time_unit_named(words[0]) if len(words[0]) > 1 else None
    return time_unit_named(words[-1]) if words else None


def elapsed(table: Table, column: str, zero: Any = None) -> Elapsed:
    """Read numbers, durations, clock times or ISO dates. `zero` is the start, in the same form."""
    cells = table.column(column)
    filled = cells if cells.dtype.kind in "fiu" else cells[~cells.map(is_gap).astype(bool)]
    if cells.dtype.kind in "fiu" or filled.empty or is_number(str(filled.iloc[0])):
        start = 0.0 if zero is None else as_number(_number_or_text(zero), "time_zero")
        return Elapsed(table.numbers(column) - start, False)
    read = [_moment(cell, table.place(row, column)) for row, cell in filled.items()]
    kind = read[0][0]
    for row, (other, _) in zip(filled.index, read, strict=True):
        if other != kind:
            raise InputError(f"{table.place(row, column)} is a {other}, but the first is a {kind}.")
    seconds = np.array([value for _, value in read])
    start = 0.0 if kind == "duration" else seconds[0] if kind == "clock time" else seconds.min()
    if zero is not None:
        given, start = _moment(zero, "time_zero")
        if given != kind and {given, kind} != {"clock time", "duration"}:
            raise InputError(f'time_zero is a {given}, but the column "{column}" holds a {kind}.')
    doubts: tuple[str, ...] = ()
    if kind == "clock time":
        seconds, doubts = _by_the_clock(table, column, filled, seconds - start)
    else:
        seconds = seconds - start
    return Elapsed(pd.Series(seconds, filled.index).reindex(cells.index).to_numpy(), True, doubts)


def _by_the_clock(
    table: Table, column: str, cells: pd.Series, seconds: NDArray[np.float64]
) -> tuple[NDArray[np.float64], tuple[str, ...]]:
    """Seconds since the start, from readings that were taken as hours and minutes of one day."""
    for name in table.columns:
        is_date = name != column and re.fullmatch(r"(date|datum|day)\b.*", name, re.IGNORECASE)
        if is_date and table.labels(name).replace("", np.nan).nunique() > 1:
            raise InputError(
                f'{table.source} has clock times in "{column}" and days in "{name}". Join them in '
                "one column, as 2024-03-01 14:30."
            )
    texts = cells.map(str).str.strip()
    two_parts, doubts = (texts.str.count(":") == 1).all(), []
    if two_parts and re.search(r"(?<![h:])\b(mm?|min):s", column, re.IGNORECASE):
        return seconds / 60, ()
    if two_parts and re.match("0+:", texts.iloc[0]) and "h" not in column.lower():
        doubts.append(
            f'"{column}" is read as hours:minutes. Put hh:mm in its name to confirm that, or mm:ss '
            "for minutes:seconds."
        )
    steps = np.diff(seconds, prepend=0.0)
    if texts.str.match(r"([01]?\d|2[0-3]):").all():
        # A clock that falls back by half a day or more has passed midnight.
        steps += _DAY * (steps <= -_DAY / 2)
        if (back := cells.index[1:][steps[1:] < 0]).size:
            doubts.append(
                f"the clock falls back in row {back[0]}, which is read as earlier on the same "
                "day. If it is the next day, write dates."
            )
    return np.cumsum(steps), tuple(doubts)


def _number_or_text(value: Any) -> Any:
    number = read_number(value, False) if isinstance(value, str) else None
    return value if number is None else number


def _moment(cell: Any, place: str) -> tuple[str, float]:
    """What kind of time a cell holds, and its seconds since that kind's origin."""
    if isinstance(cell, dt.timedelta):
        return "duration", cell.total_seconds()
    text = str(cell).strip()
    if clock := _CLOCK.fullmatch(text):
        hours, minutes, seconds = (float(part or 0) for part in clock.groups())
        return "clock time", 3600 * hours + 60 * minutes + seconds
    if _ISO_DATE.fullmatch(text):
        try:
            moment = dt.datetime.fromisoformat(text)
        except ValueError as error:
            raise InputError(f'{place}: "{text}" is not a date: {error}.') from None
        if moment.tzinfo:
            return "date with a time zone", moment.timestamp()
        return "date", moment.replace(tzinfo=dt.UTC).timestamp()
    raise InputError(
        f'{place}: "{text}" is not a time. Write all times as numbers, as clock times (14:30) or '
        "as dates with the year first (2024-03-01 14:30)."
    )
