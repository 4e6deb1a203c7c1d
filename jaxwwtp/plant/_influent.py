"""An influent: the level of each quantity, and its course about that level."""

import math
import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import (
    InputError,
    as_count,
    as_mapping,
    as_names,
    as_number,
    closest,
    listed,
    require_known,
)
from jaxwwtp._common.finding import Finding
from jaxwwtp._common.plain import Record
from jaxwwtp._common.units import convert, is_understood, time_unit_named
from jaxwwtp._model.spec import Pattern
from jaxwwtp._tables.names import is_named_like_date, unit_in_header
from jaxwwtp._tables.reading import OPTIONS, read_table
from jaxwwtp._tables.table import Table
from jaxwwtp._tables.times.clock import Timing, elapsed, find_time_columns

# The benchmark's constant influent (Alex et al. 2008), in the order of its files' columns.
BENCHMARK = {
    "S_I": 30.0, "S_S": 69.5, "X_I": 51.2, "X_S": 202.32, "X_BH": 28.17, "X_BA": 0.0, "X_P": 0.0,
    "S_O": 0.0, "S_NO": 0.0, "S_NH": 31.56, "S_ND": 6.95, "X_ND": 10.59, "S_ALK": 7.0, "Q": 18446.0,
}  # fmt: skip
_STANDARD_OPENING = {"Q": 21477.0, "S_NH": 30.24762}  # shared by the dry, rain and storm files
_STANDARD_COLUMNS = (["t", *BENCHMARK], ["t", *list(BENCHMARK)[:-1], "TSS", "Q"])
_OPTIONS = ("time", "time_unit", "time_format", "timezone", "columns", "units", "where")

# Constants by name, a table or its file, or a table under "data" with options for reading it.
InfluentLike: TypeAlias = Mapping[str, object] | pd.Series | pd.DataFrame | str | os.PathLike[str]


class Influent(NamedTuple):
    """Levels and patterns by component, and by "Q" for the flow."""

    levels: dict[str, float]
    patterns: dict[str, Pattern]
    notes: tuple[Finding, ...] = ()


def as_influent(given: InfluentLike | Influent, units: Mapping[str, str]) -> Influent:
    """Constants, or a table that repeats. `units` gives each component's."""
    if isinstance(given, Influent):
        return given
    units = {**units, "Q": "m3/d"}
    if isinstance(given, Mapping | pd.Series) and "data" not in given:
        levels = {name: as_number(x, f'The influent\'s "{name}"') for name, x in given.items()}
        if "TSS" in levels and "TSS" not in units:
            raise InputError("The influent's TSS follows from its components. Leave it out.")
        require_known(levels, units, "The process", "component")
        if "Q" not in levels:
            raise InputError('The influent needs its flow, "Q", in m3/d.')
        if negative := [name for name, level in levels.items() if level < 0]:
            raise InputError(f"The influent's {negative[0]} is negative.")
        return Influent(dict.fromkeys(units, 0.0) | levels, {})
    options: Record = dict(given) if isinstance(given, Mapping) else {"data": given}
    require_known(options, ("data", *OPTIONS, *_OPTIONS), "An influent from a table", "option")
    reading = {key: value for key, value in options.items() if key in OPTIONS}
    table = read_table(options["data"], **reading, expected=list(units), standard=_STANDARD_COLUMNS)
    times, series, notes = _read_series(
        table.where(as_mapping(options.get("where"), "where")), units, options
    )
    if all(np.ptp(course) == 0 for course in series.values()):
        return Influent(dict.fromkeys(units, 0.0) | {k: x[0] for k, x in series.items()}, {}, notes)
    # A last row that repeats the first closes the period. Otherwise the period is one step longer.
    if all(course[0] == course[-1] for course in series.values()) and len(times) > 2:
        period, times, series = times[-1], times[:-1], {k: x[:-1] for k, x in series.items()}
    else:
        period = float(f"{times[-1] + np.median(np.diff(times)):.7g}")
    levels = _levels(times, period, series)
    patterns = {k: Pattern(times, x / levels[k], period) for k, x in series.items() if np.ptp(x)}
    return Influent(dict.fromkeys(units, 0.0) | levels, patterns, notes)


def _read_series(
    table: Table, units: Mapping[str, str], options: Record
) -> tuple[Floats, dict[str, Floats], tuple[Finding, ...]]:
    """The times in days from the first row, each quantity's series, and what reading found."""
    mapped = as_mapping(options.get("columns"), "columns")
    require_known(mapped, units, "The process", "component")
    stated = {
        table.named(name): unit for name, unit in as_mapping(options.get("units"), "units").items()
    }
    found = {
        name: table.named(mapped[name]) if name in mapped else table.find(name) for name in units
    }
    columns = {
        name: column
        for name, column in found.items()
        if column is not None and (column not in units or column == name or name in mapped)
    }
    if "Q" not in columns:
        raise InputError(
            f'{table.source} has no column "Q" for the flow in m3/d. It has '
            f"{listed(table.columns)}."
        )
    clocks = [*map(table.named, as_names(options.get("time", ()), "time"))] or find_time_columns(
        table, set(columns.values())
    )
    time = clocks[-1]
    unit = options.get("time_unit") or time_unit_named(table.unit_of(time)) or unit_in_header(time)
    clock = elapsed(
        table, clocks, Timing(None, options.get("time_format"), options.get("timezone"), None, unit)
    )
    unit, doubts = "s" if clock.in_seconds else unit or "d", [*table.doubts, *clock.doubts]
    times = convert(clock.values, unit, "d", "The influent's time")
    if (unordered := np.flatnonzero(~(np.diff(times, prepend=-np.inf) >= 0))).size:
        place = table.place(table.cells.index[unordered[0]], time)
        raise InputError(f"{place}: an influent needs a time in each row, and in rising order.")
    if len(times) > 1 and times[-1] == times[0]:
        raise InputError(f"{table.source}: all rows of the influent have the same time.")
    series, filled = {}, []
    for name, column in columns.items():
        values, _, own_doubts = table.read(column)
        values = table.converted(values, column, units[name], stated.get(column))
        doubts += own_doubts
        if column not in stated and not is_understood(written := table.unit_of(column) or "m"):
            cause = f'{table.source}: "{column}" is read in {units[name]}, and not in "{written}".'
            remedy = "Give its unit with `units`."
            doubts.append(Finding("reading", "warning", cause=cause, remedy=remedy))
        if (gaps := table.cells.index[np.isnan(values)]).size and column not in table.members:
            filled.append(f'{gaps.size:,} in "{column}", from row {gaps[0]}')
        if (wrong := np.flatnonzero(values < 0)).size or not (known := ~np.isnan(values)).any():
            place = table.place(table.cells.index[wrong[0] if wrong.size else 0], column)
            raise InputError(f"{place}: the influent's {name} is negative, or has no value at all.")
        series[name] = np.where(known, values, np.interp(times, times[known], values[known]))
    if not series["Q"].any():
        raise InputError(f"{table.source}: the influent's flow is zero throughout.")
    unused = [
        c
        for c in table.columns
        if c not in (*clocks, table.find("TSS"), *columns.values()) and not is_named_like_date(c)
    ]
    unused = [c for c in unused if c in table.members or not table.members]
    notes = [replace(doubt, code="reading") for doubt in doubts]
    if filled:
        notes.append(
            Finding(
                "gaps_bridged",
                "note",
                cause=f"{table.source}: gaps are bridged by straight lines: {listed(filled)}.",
            )
        )
    return times - times[0], series, (*notes, *_unmatched(table, unused, units.keys() - columns))


def _unmatched(table: Table, unused: list[str], absent: Collection[str]) -> list[Finding]:
    for column in unused:
        # A misspelt component would silently be absent from the influent.
        if match := closest(column, sorted(absent)):
            raise InputError(
                f'{table.source} has a column "{column}" that is no component, and none for '
                f'"{match}". Map it with `columns`, or remove it.'
            )
    cause = f"{table.source}: the influent does not use {listed(unused)}."
    return [Finding("unused_column", "note", cause=cause)] if unused else []


def _levels(times: Floats, period: float, series: dict[str, Floats]) -> dict[str, float]:
    """The mean flow, and concentrations weighted by flow; for a standard file, the benchmark's."""
    gaps = np.diff(times, append=period)
    spans = (gaps + np.roll(gaps, 1)) / 2
    levels = {
        name: float(np.average(course, weights=spans * (1 if name == "Q" else series["Q"])))
        if np.ptp(course)
        else float(course[0])
        for name, course in series.items()
    }
    if _is_standard(times, series):
        levels |= {k: BENCHMARK[k] for k in series if BENCHMARK.get(k) and np.ptp(series[k])}
    return levels


def _is_standard(times: Floats, series: dict[str, Floats]) -> bool:
    """Whether the first week is the benchmark's dry one, in every column."""
    if not all(k in series and math.isclose(series[k][0], x) for k, x in _STANDARD_OPENING.items()):
        return False
    week = times < 7 - 1e-4
    return all(
        math.isclose(
            np.average(x[week], weights=None if k == "Q" else series["Q"][week]),
            BENCHMARK[k],
            rel_tol=1e-3,
        )
        for k, x in series.items()
        if k in BENCHMARK and np.ptp(x)
    )


def diurnal_influent(days: int = 7) -> pd.DataFrame:
    """A synthetic ASM1 influent, each 15 minutes, with the benchmark's mean flow and loads.

    It has a morning and an evening peak, and lighter weekends. It is not the benchmark's file.

    Args:
        days: Its length. A plant repeats an influent when it ends.

    Returns:
        The flow "Q" in m3/d and ASM1's components, indexed by the time in days.

    Raises:
        InputError: If `days` is not a whole number of at least 1.

    Example:
        >>> influent = jw.plant.diurnal_influent(days=1)
        >>> len(influent), round(influent.Q.mean())
        (96, 18446)
    """
    t = np.arange(96 * as_count(days, "days", 1)) / 96
    weekend = np.exp(-(((t + 4.5) % 7 - 3.5) ** 4))

    def course(first: float, second: float, lead: float) -> Floats:
        angle = 2 * np.pi * (t + lead)
        shape = 1 + first * np.cos(angle - 4.0) + second * np.cos(2 * angle - 5.6)
        return shape * (1 - 0.1 * weekend)

    flow = course(0.27, 0.17, 0.0)
    table = {"Q": BENCHMARK["Q"] * flow / flow.mean()}
    for name in list(BENCHMARK)[:-1]:
        shape = course(0.2, 0.12, 0.03 if name.startswith("S") else 0.0)
        shape = np.ones(t.size) if name in ("S_I", "S_ALK") else shape
        table[name] = BENCHMARK[name] * shape / np.average(shape, weights=flow)
    frame = pd.DataFrame(table, pd.Index(t, name="time"))
    frame.attrs["synthetic"] = True
    return frame
