"""Signs that a table is not being read as its author meant."""

import re
from collections.abc import Iterator

from jaxwwtp._common.errors import InputError
from jaxwwtp._common.finding import Finding
from jaxwwtp._common.units import convert, is_understood, time_unit_named
from jaxwwtp._experiment.run import Run
from jaxwwtp._tables.grids import Percentage
from jaxwwtp._tables.names import is_named_like_time, unit_in_header
from jaxwwtp._tables.times.clock import unused_time_column

_UNIT_LIKE = re.compile(r"[(\[](.+)[)\]]|_([a-zµ]{1,4}/\w+)$")
_SENTINELS = (-999, -9999, -99999, 9999, 99999)
_RUN_NAMES = ("experiment", "run", "reactor", "batch", "bottle", "site", "location", "tank")


def review_data(run: Run) -> Iterator[Finding]:
    """Every check of one experiment's data."""
    yield from run.table.doubts
    yield from run.doubts
    for check in (_values, _ignored_hints, _time_column, _units, _unused_columns, _timing):
        yield from check(run)


def _warning(run: Run, code: str, cause: str, remedy: str = "") -> Finding:
    return Finding(code, "warning", cause=f"{run.table.source}: {cause}", remedy=remedy)


def _note(run: Run, code: str, cause: str) -> Finding:
    return Finding(code, "note", cause=f"{run.table.source}: {cause}")


def _values(run: Run) -> Iterator[Finding]:
    """Censored values, codes for a gap, and several runs in one table."""
    table, data = run.table, run.observations
    if count := int((data.observed <= data.below).sum()):
        yield _note(
            run,
            "censored",
            f"{count:,} of {len(data):,} values are below a detection limit, and are fitted as "
            "censored.",
        )
    if len(codes := data[data.observed.isin(_SENTINELS)]):
        first = codes.iloc[0]
        yield _warning(
            run,
            "sentinel",
            f'{first.observed:g} in row {first.row} of "{first.column}" is fitted as a value.',
            "If it marks a gap, name it in `gaps`.",
        )
    for column in table.columns:
        if column.lower() in _RUN_NAMES and 1 < table.labels(column).nunique() < len(table.cells):
            yield _warning(
                run,
                "mixed_runs",
                f'"{column}" has several labels, and all rows are read as one run.',
                "Pick one with `where`, or `split` them.",
            )


def _ignored_hints(run: Run) -> Iterator[Finding]:
    """What other cells, or a cell's format, say about the values and is not applied."""
    table, stated = run.table, run.experiment.spec.units
    for output, columns in run.columns.items():
        unstated = [x for x in columns if x not in stated]
        if len({bool(table.unit_of(x)) for x in unstated}) > 1:
            yield _warning(
                run,
                "column_unit",
                f"only some replicates of {output} have a unit.",
                "Give each one with `units`.",
            )
        for column in unstated:
            if "%" in run.conditions.model.units[output] and any(
                isinstance(x, Percentage) for x in table.cells[column].head(1000)
            ):
                yield _warning(
                    run,
                    "column_unit",
                    f'"{column}" shows 0.95 as 95%, and is read as 0.95.',
                    "Remove that format, or confirm it with `units`.",
                )
    if table.members:  # In a long layout, the other columns have been read.
        return
    measured = set(run.observations.column)
    for column in (x for x in table.columns if x not in measured):
        cells = table.cells[column]
        if column.lower() in ("unit", "units", "uom") and not stated:
            yield _warning(
                run,
                "column_unit",
                f'the units in the column "{column}" are not applied.',
                "Give them with `units`.",
            )
        elif cells.dtype.kind not in "fiu" and cells.isin(["<", "<="]).any():
            yield _warning(
                run,
                "reading",
                f'the "<" in the column "{column}" is not applied.',
                'Write it before the value, as in "<0.05".',
            )


def _time_column(run: Run) -> Iterator[Finding]:
    """Whether the right column gives the times, and in the right unit."""
    spec, column = run.experiment.spec, run.time_column
    # A loaded run keeps the name of its file's time column, but not the column.
    if spec.at_steady_state or column not in run.table.columns:
        return
    yield from run.clock.doubts
    if not spec.time:
        used = {column, *run.observations.column}
        if set(spec.table.columns) - used and not is_named_like_time(column):
            cause = f'no column is named like a time, so the first, "{column}", is used.'
            yield _note(run, "time_column", cause)
        if other := unused_time_column(run.table, {*used, run.clock.day_column}, run.clock.values):
            yield _warning(
                run,
                "clock",
                f'all times are taken from "{column}", and "{other}" is not used.',
                "Name the column, or a pair of day and clock, with `time`.",
            )
    if not run.clock.in_seconds:
        yield from _time_unit(run)


def _time_unit(run: Run) -> Iterator[Finding]:
    model, column = run.conditions.model, run.time_column
    if run.time_unit:
        written = time_unit_named(run.table.unit_of(column))
        if written and time_unit_named(run.time_unit) != written:
            yield _warning(
                run,
                "time_unit",
                f'the file gives "{column}" in {written}, but it is read in {run.time_unit}, as '
                "asked.",
            )
        return
    hinted, assumed = unit_in_header(column), time_unit_named(model.time_unit)
    remark = re.search(r"[(\[](.+)[)\]]", column)
    if assumed and not hinted and remark and model.spec.states:
        yield _warning(
            run,
            "time_unit",
            f'the column "{column}" is read in {assumed}, since "{remark[1]}" is no unit of time '
            "that is known.",
            "Give the `time_unit`.",
        )
    if assumed and hinted and hinted != assumed:
        yield _warning(
            run,
            "time_unit",
            f'the column "{column}" looks like a time in {hinted}, but is read in the model\'s '
            f"unit, {assumed}.",
            f'Give the time unit as "{hinted}" to convert it, or as "{assumed}" to confirm.',
        )


def _units(run: Run) -> Iterator[Finding]:
    """Measured columns that are empty, or in another unit than the model's."""
    spec, model, found = run.experiment.spec, run.conditions.model, set(run.observations.column)
    for output, column in ((o, c) for o, columns in run.columns.items() for c in columns):
        if column not in found:
            yield _warning(run, "empty_column", f'the column "{column}" has no values.')
            continue
        unit, bracket = model.units[output], _UNIT_LIKE.search(column)
        known = run.table.unit_of(column)
        written = known or ((bracket[1] or bracket[2]) if bracket else "")
        if not written or not unit or column in spec.units or spec.planned:
            continue
        if not _differs(written, unit, bool(known)):
            continue
        if known and is_understood(known) and is_understood(unit):
            cause = f'the column "{column}" is converted from {known} to {unit}.'
            yield _note(run, "unit_converted", cause)
        else:
            yield _warning(
                run,
                "column_unit",
                f'the column "{column}" is read in the model\'s unit, {unit}, and not in '
                f'"{written}".',
                "Give its unit with `units`, to convert it or to confirm.",
            )


def _differs(written: str, unit: str, is_unit: bool) -> bool:
    try:
        return bool(abs(convert(1.0, written, unit, "") - 1) > 1e-9)
    except InputError:
        # Other brackets hold remarks, as in "DO (probe 2)".
        return is_unit or "/" in written or "%" in written


def _unused_columns(run: Run) -> Iterator[Finding]:
    """Columns that begin with an output's name, and were not matched to it."""
    spec = run.experiment.spec
    if spec.columns:
        return
    used = {run.time_column, *run.observations.column}
    unused = [column for column in spec.table.columns if column not in used]
    for output in (x for x in run.conditions.model.outputs if x not in run.columns):
        for column in unused:
            if re.match(rf"{re.escape(output)}(?![^\W_])", column, re.IGNORECASE):
                yield _warning(
                    run,
                    "unused_column",
                    f'the column "{column}" is not used.',
                    f"If it measures {output}, map it.",
                )


def _timing(run: Run) -> Iterator[Finding]:
    """Doses and samples at times that suggest a wrong unit or time zero."""
    model, times = run.conditions.model, run.observations.time
    first, last = times.min(), times.max()
    if late := [dose.time for dose in run.conditions.doses if dose.time > last]:
        yield _warning(
            run,
            "late_dose",
            f"the dose at {late[0]:.4g} {model.time_unit} comes after the last sample, at "
            f"{last:.4g} {model.time_unit}, so it has no effect.",
            "Check its unit.",
        )
    if run.conditions.is_dynamic and first > 10 * (last - first) > 0:
        yield _warning(
            run,
            "late_start",
            f"the model starts at 0, but the samples run from {first:.5g} to {last:.5g} "
            f"{model.time_unit}.",
            "If the run began at the first, give that as the time zero.",
        )
