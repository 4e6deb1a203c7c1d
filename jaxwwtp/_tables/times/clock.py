"""A time column, in any of its forms, as time since the start."""

import datetime as dt
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxwwtp._common.arrays import Flags, Floats
from jaxwwtp._common.errors import InputError, as_number, require_choice, require_type
from jaxwwtp._common.finding import Finding
from jaxwwtp._common.units import convert, time_unit_named
from jaxwwtp._tables.cells import is_number, read_number, text_of
from jaxwwtp._tables.names import how_unlike_time, is_named_like_date, is_named_like_time
from jaxwwtp._tables.table import Table
from jaxwwtp._tables.time_cells import DAY, ORDERS, parse_time
from jaxwwtp._tables.times.timelines import Timeline, clock_warning, timelines
from jaxwwtp._tables.times.zones import zone_named

FORMATS = ("number", "excel", "day fraction", "duration", "h:m", "m:s", *ORDERS)


@dataclass(frozen=True)
class Timing:
    """What the user said about a time column. `unit` is that of plain numbers."""

    zero: object = None
    format: str | None = None
    timezone: str | None = None
    window: Sequence[object] | None = None
    unit: str | None = None

    def __post_init__(self) -> None:
        require_type(self.format or "", str, "time_format")
        if self.format is not None and "%" not in self.format:
            require_choice(self.format, FORMATS, "time_format")
        if self.timezone is not None:
            zone_named(self.timezone)
        is_pair = isinstance(self.window, Sequence | np.ndarray) and not isinstance(
            self.window, str
        )
        if self.window is not None and not (is_pair and len(self.window) == 2):
            raise InputError(f"window must be a start and an end, not {self.window!r}.")


class Elapsed(NamedTuple):
    """Times since the start, with NaN for gaps; in seconds if the cells carry their own unit.

    Attributes:
        inside: Which rows lie in the window.
        account: How the column was read, in words.
        day_column: The column that gave the day of each clock time, if one did.
    """

    values: Floats
    in_seconds: bool
    doubts: tuple[Finding, ...] = ()
    inside: Flags | bool = True
    account: str = ""
    day_column: str | None = None


def find_time_column(table: Table, measured: Collection[str]) -> str:
    """The column named like a time, or else the first, unless that one holds measurements."""
    candidates = [name for name in table.columns if name not in measured]
    # A date beside elapsed times in the first column only says when the test was run.
    named = [
        name
        for name in candidates
        if how_unlike_time(name) < 3
        or (
            is_named_like_time(name)
            and (not is_named_like_date(name) or table.labels(name).nunique() > 1)
        )
    ]
    if named:
        best = min(named, key=how_unlike_time)
        # A logger's own clock comes first; "Fill time (s)" further right is a measurement.
        if (
            how_unlike_time(best) > 1
            and named[0] == table.columns[0]
            and not is_named_like_date(named[0])
        ):
            return named[0]
        first_is_numeric = candidates[0] == table.columns[0] and is_number(
            text_of(table.cells.iloc[0, 0])
        )
        if how_unlike_time(best) < 3 or not first_is_numeric:
            return best
    if candidates and candidates[0] == table.columns[0]:
        return candidates[0]
    raise InputError(f'{table.source} has no column "time". Name the time column with `time`.')


def _kind_of(table: Table, column: str) -> str:
    """The kind of time in a column's first cell: "day" for a bare date, and "" for no time."""
    first = next((x for x in table.cells[column] if not table.number_format.is_gap(x)), None)
    if (moment := parse_time(first)) is None:
        return ""
    return "day" if moment.kind == "date" and not moment.seconds % DAY else moment.kind


def find_time_columns(table: Table, measured: Collection[str]) -> list[str]:
    """The time column; or if that holds days, it and the clock times that go with it."""
    found = find_time_column(table, measured)
    if _kind_of(table, found) == "day":
        clocks = [x for x in table.columns if _kind_of(table, x) == "clock time"]
        parsed = map(parse_time, table.cells[found].head(100))
        if len(clocks) == 1 and not any(x.seconds % DAY for x in parsed if x):
            return [found, *clocks]
    return [found]


def date_column_beside(table: Table, column: str) -> str | None:
    """The column that gives the day of a column of clock times."""
    if _kind_of(table, column) != "clock time":
        return None
    others = sorted(
        set(table.columns) - {column},
        key=lambda x: (not is_named_like_date(x), table.columns.index(x)),
    )
    for name in others:
        is_counted = (
            is_named_like_date(name) and table.labels(name).replace("", np.nan).nunique() > 1
        )
        if is_counted or _kind_of(table, name) == "day":
            return name
    return None


def unused_time_column(table: Table, used: Collection[str | None], times: Floats) -> str | None:
    """A column that is not used, and may hold the times of some measurements or a part of them."""
    falls_back = (np.diff(times[~np.isnan(times)]) < 0).any()
    for name in (name for name in table.columns if name not in used):
        kind = _kind_of(table, name)
        may_hold_times = (
            falls_back if kind else how_unlike_time(name) < 2 and not is_named_like_date(name)
        )
        if may_hold_times and table.labels(name).nunique() > 1:
            return name
    return None


def elapsed(table: Table, columns: Sequence[str], timing: Timing) -> Elapsed:
    """Read one time column, or a column of days and one of clock times."""
    column = columns[-1]
    first = next((x for x in table.cells[column] if not table.number_format.is_gap(x)), 0)
    is_spelt_out = (
        parse_time(first) is not None or not is_number(str(first)) or "%" in (timing.format or "")
    )
    # A bare 0 may open a column of durations.
    is_spelt_out = is_spelt_out or (
        text_of(first) == "0" and parse_time(table.cells[column].iloc[-1]) is not None
    )
    form, doubts = (None, ()) if is_spelt_out else _serial_form(table, column, timing)
    if not is_spelt_out and form == "number" and len(columns) == 1:
        plain = _of_numbers(table, column, timing)
        return plain._replace(doubts=(*doubts, *plain.doubts))
    day = date_column_beside(table, column) if len(columns) == 1 else columns[0]
    options = timelines(table, column, day, timing.format or form, timing.timezone)
    found, failures = [], []
    for line in options:
        try:
            found.append(_since_start(line, timing, table, column))
        except InputError as error:
            failures.append(error)
    if not found:
        raise failures[0]
    for other in found[1:]:
        if not (
            np.array_equal(other.values, found[0].values, True)
            and np.array_equal(other.inside, found[0].inside)
        ):
            raise InputError(
                f'{table.source}, column "{day or column}": the order of day and month is '
                f'ambiguous in dates such as "{options[0].example}". Give `time_format`: "dmy" for '
                'the day first, "mdy" for the month, or "ymd".'
            )
    return found[0]._replace(doubts=(*doubts, *found[0].doubts), day_column=day)


def _serial_form(table: Table, column: str, timing: Timing) -> tuple[str, tuple[Finding, ...]]:
    """What plain numbers stand for."""
    if timing.format in ("number", "excel", "day fraction"):
        return timing.format, ()
    if timing.format is not None:
        raise InputError(
            f'{table.source}, column "{column}", holds plain numbers, which the time_format '
            f'"{timing.format}" does not describe.'
        )
    unit = timing.unit or time_unit_named(table.unit_of(column))
    if (unit and time_unit_named(unit) != "d") or _number(timing.zero) is not None:
        return "number", ()
    if re.search(r"day fraction|fraction of (a |the )?day", column, re.IGNORECASE):
        return "day fraction", ()
    if re.match(r"uhrzeit|clock|time of day", column, re.IGNORECASE):
        remedy = (
            'If 8.30 means 08:30, give a `time_format` such as "%H.%M"; or "number" to confirm.'
        )
        return "number", (clock_warning(table, f'"{column}" is read as plain numbers.', remedy),)
    values = pd.Series(table.numbers(column)).dropna()
    # Excel's days from 1990 to 2049, spanning at most ten years.
    could_be_days = values.between(32_874, 54_789).all() and values.max() - values.min() < 3_660
    if (
        could_be_days
        and is_named_like_time(column)
        and (is_named_like_date(column) or (values % 1).any())
    ):
        cause = f'"{column}" is read as Excel\'s serial dates.'
        remedy = 'Give `time_format` as "excel" to confirm that, or as "number".'
        return "excel", (clock_warning(table, cause, remedy),)
    return "number", ()


def _number(value: object) -> float | None:
    if isinstance(value, str):
        return read_number(value, ".")
    return (
        None
        if value is None or isinstance(value, dt.date | dt.time | dt.timedelta)
        else as_number(value, "A time", finite=False)
    )


def _is_open(end: object) -> bool:
    return end is None or (isinstance(end, str) and not end.strip())


def _inside(values: Floats, ends: list[float | None], source: str) -> Flags:
    """Which values lie in a window, within rounding. Gaps do, so that they are reported later."""
    low, high = (
        default if end is None else end
        for end, default in zip(ends, (-np.inf, np.inf), strict=True)
    )
    slack = 1e-14 * np.abs(values)
    inside = (values + slack >= low) & (values - slack <= high)
    if not inside.any():
        raise InputError(f"No row of {source} lies in the `window`.")
    return inside | np.isnan(values)


def _of_numbers(table: Table, column: str, timing: Timing) -> Elapsed:
    values, _, own_doubts = table.read(column)
    doubts = tuple(replace(doubt, code="clock") for doubt in own_doubts)

    def number(given: object, what: str) -> float:
        return as_number(
            given if (found := _number(given)) is None else found, what, finite=what == "time_zero"
        )

    inside = np.ones(values.size, bool)
    if timing.window is not None:
        inside = _inside(
            values,
            [None if _is_open(x) else number(x, "An end of the window") for x in timing.window],
            table.source,
        )
    if timing.zero is None:
        start = 0.0
    elif _is_first(timing.zero):
        start = pd.Series(values[inside]).min()
    else:
        start = number(timing.zero, "time_zero")
    return Elapsed(values - start, False, doubts, inside, f"numbers, counted from {start:.10g}")


def _is_first(zero: object) -> bool:
    return isinstance(zero, str) and zero == "first"


def _since_start(line: Timeline, timing: Timing, table: Table, column: str) -> Elapsed:
    """Seconds since `time_zero`; by default since 0 for durations, or else the first row kept."""
    seconds, inside = line.seconds, np.ones(line.seconds.size, bool)
    zero = None
    if timing.zero is None and line.kind == "duration":
        zero = 0.0
    elif timing.zero is not None and not _is_first(timing.zero):
        zero = line.locate(timing.zero, "time_zero", None)
    if timing.window is not None:
        start = float(np.nanmin(seconds)) if zero is None else zero
        ends = _window_ends(line, timing.window, timing.unit, start, column)
        inside = _inside(seconds, ends, table.source)
        # A window of plain numbers counts from the first row, so the model starts there too.
        if timing.zero is None and any(_offset(line, end) is not None for end in timing.window):
            zero = start
    doubts = line.doubts
    if zero is None:
        kept = np.flatnonzero(inside & ~np.isnan(seconds))
        at = kept[0] if line.kind == "clock time" else kept[np.argmin(seconds[kept])]
        zero, row = seconds[at], table.cells.index[at]
        origin = f"row {row}"
        follows_excluded = row - 1 in table.skipped.get("excluded", ())
        if timing.zero is None and timing.window is None and follows_excluded:
            cause = f"the model starts at row {row}, the first that is not excluded."
            remedy = "Give `time_zero` to confirm that, or to start earlier."
            doubts += (clock_warning(table, cause, remedy),)
    else:
        origin = "the start" if timing.zero is None else str(timing.zero)
    return Elapsed(
        seconds - zero, True, doubts, inside, f"{line.description}, counted from {origin}"
    )


def _offset(line: Timeline, end: object) -> float | None:
    """An end of a window as a number of time units since the start, if it is written as one."""
    return None if _is_open(end) or line.serial_epoch is not None else _number(end)


def _window_ends(
    line: Timeline, window: Sequence[object], unit: str | None, start: float, column: str
) -> list[float | None]:
    """The two ends in the timeline's seconds; None for an open one."""
    ends: list[float | None] = []
    for end in window:
        if _is_open(end):
            ends.append(None)
        elif (offset := _offset(line, end)) is None:
            ends.append(line.locate(end, "An end of the window", ends[0] if ends else None))
        elif unit:
            ends.append(start + float(convert(offset, unit, "s", "The window")))
        else:
            raise InputError(
                f'Write the `window` like the column "{column}", or give the `time_unit` of its '
                "numbers."
            )
    last = parse_time(window[1])
    if ends[1] is not None and ":" not in str(window[1]) and last and last.kind == "date":
        ends[1] += DAY - 1e-3  # A day as the end means all of that day.
    return ends
