"""A column of clock times, durations or dates as seconds: once for each way to read it."""

import dataclasses
import datetime as dt
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import InputError
from jaxwwtp._common.finding import Finding
from jaxwwtp._tables.cells import read_number, text_of
from jaxwwtp._tables.table import Table
from jaxwwtp._tables.time_cells import (
    DAY,
    EXCEL_EPOCH,
    ORDERS,
    ParsedTime,
    likely_orders,
    midnight,
    parse_time,
)
from jaxwwtp._tables.times.zones import find_daylight_saving_jump, to_utc

_HOW_TO_WRITE = (
    "Write times as numbers, clock times (14:30), durations (1 h 30 min) or dates (2024-03-01 "
    '14:30), or describe them with `time_format`, as in "%d.%m. %H:%M". To leave the row out, use '
    "`exclude`."
)


@dataclass(frozen=True, eq=False)
class Timeline:
    """Each row's time in seconds, with NaN for a gap, and what it takes to place another on it.

    Attributes:
        kind: That of a `ParsedTime`.
        description: How the column was read, in words.
        form: The `time_format`.
        order: Of day, month and year.
        example: A date as it is written, for messages.
        serial_epoch: Where day 0 lies, if the cells are numbers of days.
        scale: 1/60 if what looks like hours and minutes is minutes and seconds.
    """

    kind: str
    seconds: Floats
    description: str
    doubts: tuple[Finding, ...] = ()
    form: str | None = None
    order: str = "dmy"
    timezone: str | None = None
    serial_epoch: float | None = None
    scale: float = 1.0
    example: str = ""

    def locate(self, given: object, what: str, after: float | None) -> float:
        """A time that the user wrote, in this timeline's seconds.

        A clock time is put on the day that suits the data, or on the first that is not before
        `after`. `what` names the argument.
        """
        number = read_number(str(given), ".")
        if number is not None and self.serial_epoch is not None:
            moment = ParsedTime(self.kind, self.serial_epoch + number * DAY)
        elif (read := _parse_cell(given, self.form) or parse_time(given)) is not None:
            moment = read
        else:
            raise InputError(f'{what}: "{given}" is not a time. Write it like the time column.')
        first, dated = self.seconds[~np.isnan(self.seconds)][0], self.kind.startswith("date")
        if moment.kind.startswith("date"):
            start = midnight(moment.date, self.order) if moment.date else 0.0
            if not dated or start is None or (moment.kind != self.kind and not self.timezone):
                raise InputError(
                    f'{what}, "{given}", must be a {self.kind}, as in the time column.'
                )
            return (
                self._to_utc(start + moment.seconds, what)
                if moment.kind == "date"
                else start + moment.seconds
            )
        if self.kind == "duration" or (moment.kind == "duration" and not dated):
            return moment.seconds * (self.scale if str(given).count(":") == 1 else 1)
        if moment.kind == "duration" or (self.kind != "date" and dated and not self.timezone):
            raise InputError(f"{what} is a {moment.kind}, but the time column holds a {self.kind}.")
        days = (np.floor(first / DAY) + np.arange(-1, 3)) * DAY
        options = np.array([self._to_utc(day + moment.seconds, what) for day in days])
        if after is not None:
            return float(options[np.argmax(options >= after)])
        last = np.nanmax(self.seconds)
        if what == "time_zero" and options[options <= first].max() > first - DAY / 2:
            return float(options[options <= first].max())
        return float(options[np.argmin(np.maximum(np.maximum(first - options, options - last), 0))])

    def _to_utc(self, seconds: float, what: str) -> float:
        if not self.timezone or not self.kind.startswith("date"):
            return seconds
        return float(to_utc(np.array([seconds]), self.timezone, lambda _: what)[0])


def clock_warning(table: Table, cause: str, remedy: str) -> Finding:
    """A warning that a time column may have been misread."""
    return Finding("clock", "warning", cause=f"{table.source}: {cause}", remedy=remedy)


def _parse_cell(cell: object, form: str | None) -> ParsedTime | None:
    if not isinstance(cell, str) or "%" not in (form or ""):
        return parse_time(cell)
    assert form is not None
    text, pattern = cell.strip(), form
    if not re.search("%[YyGc]", form):  # Assume a leap year, in which every date exists.
        text, pattern = f"{text} 2000", f"{form} %Y"
    try:
        read = dt.datetime.strptime(text, pattern)
    except (ValueError, re.error):
        return None
    return parse_time(read if re.search("%[djc]", form) else read.time())


def _parse_column(table: Table, column: str, form: str | None) -> pd.DataFrame:
    """The kind, seconds and date of each cell that is no gap."""
    codes, distinct = pd.factorize(table.cells[column])
    read: list[tuple[str, float, str]] = []
    for i, cell in enumerate(distinct):
        if (moment := _parse_cell(cell, form)) is None and text_of(cell) in ("0", "0.0"):
            moment = ParsedTime("duration", 0.0)
        if moment is None and not table.number_format.is_gap(cell):
            place = table.place(table.cells.index[np.argmax(codes == i)], column)
            raise InputError(
                f'{place}: "{text_of(cell)[:80]}" is not a time like the others. {_HOW_TO_WRITE}'
            )
        read.append(moment or ("", np.nan, ""))
    found = pd.DataFrame([*read, ("", np.nan, "")], columns=list(ParsedTime._fields)).iloc[codes]
    found = found.set_axis(table.cells.index)
    return found[found.kind != ""]


def timelines(
    table: Table, column: str, day: str | None, form: str | None, timezone: str | None
) -> list[Timeline]:
    """The readings that the cells allow: several if the order of day and month is open."""
    epoch = {"excel": EXCEL_EPOCH, "day fraction": 0.0}.get(form or "")
    if epoch is None:
        parsed = _parse_column(table, column, None if day else form)
    else:
        days = pd.Series(table.numbers(column), table.cells.index).dropna()
        if (wrong := days.index[(days < 0) | (days > 2e5)]).size:
            raise InputError(
                f'{table.place(wrong[0], column)} is out of range for the time_format "{form}".'
            )
        kind = "date" if form == "excel" else "clock time"
        parsed = pd.DataFrame({"kind": kind, "seconds": epoch + days * DAY, "date": ""})
    if parsed.empty:
        raise InputError(f'{table.source}, column "{column}", holds no time.')
    if day is not None:
        parsed = _on_days(table, parsed, column, day, form)
    if set(parsed.kind) == {"clock time", "duration"}:
        parsed = parsed.assign(kind="duration")
    kind = parsed.kind.iloc[0]
    if (other := parsed.kind[parsed.kind != kind]).size and not (
        timezone and kind[:4] == "date" and other.str.startswith("date").all()
    ):
        raise InputError(
            f"{table.place(other.index[0], column)} is a {other.iloc[0]}, but the first is a "
            f"{kind}."
        )
    blank = Timeline(kind, np.empty(0), "", form=form, timezone=timezone, serial_epoch=epoch)
    if kind.startswith("date"):
        lines = [
            _dated(blank, table, day or column, parsed, order)
            for order in _orders(table, day or column, parsed, form)
        ]
    elif timezone:
        raise InputError(f'`timezone` needs dates, and {table.source} has none in "{column}".')
    else:
        lines = [_undated(blank, table, column, parsed.seconds)]
    return [
        dataclasses.replace(
            line,
            seconds=pd.Series(line.seconds, parsed.index).reindex(table.cells.index).to_numpy(),
        )
        for line in lines
    ]


def _on_days(
    table: Table, clock: pd.DataFrame, column: str, day: str, form: str | None
) -> pd.DataFrame:
    """Clock times on the dates or the numbered days of another column, which may skip repeats."""
    first = next((x for x in table.cells[day] if not table.number_format.is_gap(x)), "")
    if _parse_cell(first, form) is None and read_number(text_of(first), ".") is not None:
        days = pd.DataFrame(
            {"kind": "date", "seconds": table.numbers(day) * DAY, "date": ""}, table.cells.index
        ).dropna()
    else:
        days = _parse_column(table, day, form)
    is_filled = ~clock.index.isin(days.index)
    days = days.reindex(table.cells.index).ffill().loc[clock.index]
    wrong = (days.kind != "date") | (days.seconds % DAY != 0) | (clock.kind != "clock time")
    if wrong.any():
        raise InputError(
            f'{table.place(wrong.idxmax(), day)} must hold a day, and "{column}" a clock time.'
        )
    # Under a day that is written once, a clock that falls back has passed midnight.
    nights = ((clock.seconds.diff() < 0) & is_filled).groupby(np.cumsum(~is_filled)).cumsum()
    return days.assign(seconds=days.seconds + clock.seconds + DAY * nights)


def _orders(table: Table, column: str, parsed: pd.DataFrame, form: str | None) -> list[str]:
    """The orders of day and month under which every date exists, in all the file's runs."""
    dates = [date for date in parsed.date.unique() if date]
    if not dates:
        return ["dmy"]
    orders = [form] if form in ORDERS else list(likely_orders(dates[0]))
    valid = [order for order in orders if all(midnight(date, order) is not None for date in dates)]
    if not valid:
        order = max(
            orders, key=lambda order: sum(midnight(date, order) is not None for date in dates)
        )
        date = next(date for date in dates if midnight(date, order) is None)
        raise InputError(
            f'{table.place((parsed.date == date).idxmax(), column)}: "{date}" is not a date in '
            f"the order {order}. Correct it, or give `time_format`."
        )
    cells = table.cells[column]
    if (
        form not in ORDERS
        and re.match(r"\d\d?\W\d", dates[0])
        and cells.map(lambda x: isinstance(x, dt.date)).any()
    ):
        raise InputError(
            f'{table.source}, column "{column}", mixes dates with text such as "{dates[0]}", as '
            "happens when a spreadsheet swaps day and month where it can. Check them, and then "
            "give `time_format`."
        )
    if len(valid) > 1 and table.unfiltered is not None:
        everywhere = {
            moment.date
            for cell in table.unfiltered[column].unique()
            if (moment := parse_time(cell)) and moment.date
        }
        return [
            order
            for order in valid
            if all(midnight(date, order) is not None for date in everywhere)
        ] or valid
    return valid


def _dated(
    blank: Timeline, table: Table, column: str, parsed: pd.DataFrame, order: str
) -> Timeline:
    """`blank` filled with dates, read in one order of day and month."""
    starts = {date: midnight(date, order) if date else 0.0 for date in parsed.date.unique()}
    seconds, naive = (
        np.array(parsed.seconds + parsed.date.map(starts), float),
        (parsed.kind == "date").to_numpy(),
    )
    doubts: tuple[Finding, ...] = ()
    if blank.timezone:
        rows = parsed.index[naive]
        seconds[naive] = to_utc(
            seconds[naive], blank.timezone, lambda i: table.place(rows[i], column)
        )
    elif naive.all() and (at := find_daylight_saving_jump(seconds)) is not None:
        doubts = (
            clock_warning(
                table,
                f"the time jumps by an hour in row {parsed.index[at]}, as when clocks change for "
                "daylight saving.",
                'Give the `timezone`, or "UTC" for a clock that never changes.',
            ),
        )
    example = parsed.date.iloc[0]
    if blank.form == "excel":
        how = "Excel's serial dates"
    else:
        how = f"dates in the order {order}" if re.match(r"\d\d?\W\d", example) else "dates"
    if blank.timezone:
        how += f", in {blank.timezone}"
    return dataclasses.replace(
        blank, seconds=seconds, description=how, doubts=doubts, order=order, example=example
    )


def _undated(blank: Timeline, table: Table, column: str, readings: pd.Series) -> Timeline:
    """`blank` filled with clock times or durations."""
    seconds, form = readings.to_numpy(float), blank.form
    header = f"{column} {table.unit_of(column)}"
    texts = table.cells[column][readings.index].map(text_of)
    two_parts, doubts = (texts.str.count(":") == 1).all(), []
    if two_parts and (
        form == "m:s"
        or (not form and re.search(r"(?<![h:])\b(mm?|min):s|\bmin\b", header, re.IGNORECASE))
    ):
        return dataclasses.replace(
            blank,
            kind="duration",
            seconds=seconds / 60,
            scale=1 / 60,
            description="minutes:seconds",
        )
    if form == "m:s":
        raise InputError(
            f'{table.source}, column "{column}", does not hold minutes:seconds, as `time_format` '
            "says."
        )
    if (
        two_parts
        and not form
        and (re.match("0+:", texts.iloc[0]) or seconds.max() > DAY)
        and "h" not in header.lower()
    ):
        remedy = 'Give `time_format` as "h:m" to confirm that, or as "m:s" for minutes:seconds.'
        doubts.append(clock_warning(table, f'"{column}" is read as hours:minutes.', remedy))
    is_elapsed = (
        form == "duration"
        or re.search("elapsed|duration", column, re.IGNORECASE)
        or (seconds.max() > DAY and form != "day fraction")
    )
    if blank.kind == "duration" or is_elapsed:
        return dataclasses.replace(
            blank, kind="duration", seconds=seconds, doubts=tuple(doubts), description="durations"
        )
    # A clock that falls back by half a day or more has passed midnight.
    seconds = seconds + DAY * np.cumsum(np.diff(seconds, prepend=seconds[0]) <= -DAY / 2)
    if (back := readings.index[1:][np.diff(seconds) < 0]).size:
        cause = f"the clock falls back in row {back[0]}, which is read as earlier on the same day."
        doubts.append(clock_warning(table, cause, "If it is the next day, write dates."))
    how = "fractions of a day" if form == "day fraction" else "clock times"
    return dataclasses.replace(blank, seconds=seconds, doubts=tuple(doubts), description=how)
