"""Signs that a table is not being read as its author meant."""

import re
from collections.abc import Iterator

from jaxwwtp._common.errors import InputError
from jaxwwtp._common.finding import Finding
from jaxwwtp._common.units import convert, is_understood, time_unit_named
from jaxwwtp._experiment.run import Run
from jaxwwtp._tables.grids import Percentage
from jaxwwtp._tables.names import is_named_like_time, unit_in_header
from jaxwwtp._tables.times.clock import rival_time_column

_UNIT_LIKE = re.compile(r"[(\[](.+)[)\]]|_([a-zµ]{1,4}/\w+)$")
_NOTES = ("time_column", "censored", "unit_converted")
_RUN_NAMES = ("experiment", "run", "reactor", "batch", "bottle", "site", "location", "tank")


def review_data(run: Run) -> Iterator[Finding]:
    """Every check of one experiment's data."""
    source = run.table.source
    for check in (_reading, _beside_the_values, _time_column, _columns, _timing):
        for code, message in check(run):
            placed = message if message.startswith(source) else f"{source}: {message}"
            yield Finding(code, "note" if code in _NOTES else "warning", placed)


def _reading(run: Run) -> Iterator[tuple[str, str]]:
    table, data = run.table, run.observations
    yield from (("reading", doubt) for doubt in (*table.doubts, *run.doubts))
    if count := int((data.observed <= data.below).sum()):
        yield (
            "censored",
            f"{count:,} of {len(data):,} values are below a detection limit, and are fitted as "
            "censored.",
        )
    if len(codes := data[data.observed.isin([-999, -9999, -99999, 9999, 99999])]):
        first = codes.iloc[0]
        yield (
            "sentinel",
            f'{first.observed:g} in row {first.row} of "{first.column}" is fitted as a value. If '
            "it marks a gap, name it in `gaps`.",
        )
    for column in table.columns:
        if column.lower() in _RUN_NAMES and 1 < table.labels(column).nunique() < len(table.cells):
            yield (
                "mixed_runs",
                f'"{column}" has several labels, and all rows are read as one run. Pick one with '
                "`where`, or `split` them.",
            )


def _beside_the_values(run: Run) -> Iterator[tuple[str, str]]:
    """What other cells, or a cell's format, say about the values."""
    table, stated = run.table, run.experiment.spec.units
    for output, columns in run.columns.items():
        unsettled = [x for x in columns if x not in stated]
        if len({bool(table.unit_of(x)) for x in unsettled}) > 1:
            yield (
                "column_unit",
                f"only some replicates of {output} have a unit. Give each one with `units`.",
            )
        for column in unsettled:
            if "%" in run.conditions.model.units[output] and any(
                isinstance(x, Percentage) for x in table.cells[column].head(1000)
            ):
                yield (
                    "column_unit",
                    f'"{column}" shows 0.95 as 95%, and is read as 0.95. Remove that format, or '
                    "confirm it with `units`.",
                )
    if table.members:
        return
    for column in set(table.columns) - set(run.observations.column):
        if column.lower() in ("unit", "units", "uom") and not stated:
            yield (
                "column_unit",
                f'the units in the column "{column}" are not applied. Give them with `units`.',
            )
        elif (
            table.cells[column].dtype.kind not in "fiu"
            and table.cells[column].isin(["<", "<="]).any()
        ):
            yield (
                "reading",
                f'the "<" in the column "{column}" is not applied. Write it before the value, as '
                'in "<0.05".',
            )


def _time_column(run: Run) -> Iterator[tuple[str, str]]:
    experiment, column = run.experiment, run.time_column
    # A loaded run keeps the name of its file's time column, but not the column.
    if experiment.spec.settled or column not in run.table.columns:
        return
    yield from (("clock", doubt) for doubt in run.clock.doubts)
    others = set(experiment.spec.table.columns) - {column, *run.observations.column}
    if not experiment.spec.time and others and not is_named_like_time(column):
        yield "time_column", f'no column is named like a time, so the first, "{column}", is used.'
    used = {column, run.clock.day_column, *run.observations.column}
    if not experiment.spec.time and (rival := rival_time_column(run.table, used, run.clock.values)):
        yield (
            "clock",
            f'all times are taken from "{column}", and "{rival}" is not used. Name the column, or '
            "a pair of day and clock, with `time`.",
        )
    hinted, assumed = unit_in_header(column), time_unit_named(run.conditions.model.time_unit)
    stated, written = (
        run.clock.in_seconds or run.time_unit,
        time_unit_named(run.table.unit_of(column)),
    )
    if (
        written
        and not run.clock.in_seconds
        and run.time_unit
        and time_unit_named(run.time_unit) != written
    ):
        yield (
            "time_unit",
            f'the file gives "{column}" in {written}, but it is read in {run.time_unit}, as asked.',
        )
    remark = re.search(r"[(\[](.+)[)\]]", column)
    if not stated and assumed and not hinted and remark and run.conditions.model.states:
        yield (
            "time_unit",
            f'the column "{column}" is read in {assumed}, since "{remark[1]}" is no unit of time '
            "that is known. Give the `time_unit`.",
        )
    if not stated and hinted and assumed and hinted != assumed:
        yield (
            "time_unit",
            f'the column "{column}" looks like a time in {hinted}, but is read in the model\'s '
            f'unit, {assumed}. Give the time unit as "{hinted}" to convert it, or as "{assumed}" '
            "to confirm.",
        )


def _columns(run: Run) -> Iterator[tuple[str, str]]:
    experiment, model, found = run.experiment, run.conditions.model, set(run.observations.column)
    for output, column in ((o, c) for o, columns in run.columns.items() for c in columns):
        unit, bracket = model.units[output], _UNIT_LIKE.search(column)
        known = run.table.unit_of(column)
        written = known or ((bracket[1] or bracket[2]) if bracket else "")
        if column not in found:
            yield "empty_column", f'the column "{column}" has no values.'
        elif (
            not written
            or not unit
            or column in experiment.spec.units
            or experiment.spec.planned
            or not _differs(written, unit, bool(known))
        ):
            continue
        elif known and is_understood(known) and is_understood(unit):
            yield "unit_converted", f'the column "{column}" is converted from {known} to {unit}.'
        else:
            yield (
                "column_unit",
                f'the column "{column}" is read in the model\'s unit, {unit}, and not in '
                f'"{written}". '
                "Give its unit with `units`, to convert it or to confirm.",
            )
    unused = [c for c in experiment.spec.table.columns if c not in (*found, run.time_column)]
    for output in () if experiment.spec.columns else set(model.outputs) - set(run.columns):
        for column in unused:
            if re.match(rf"{re.escape(output)}(?![^\W_])", column, re.IGNORECASE):
                yield (
                    "unused_column",
                    f'the column "{column}" is not used. If it measures {output}, map it.',
                )


def _differs(written: str, unit: str, is_unit: bool) -> bool:
    try:
        return bool(abs(convert(1.0, written, unit, "") - 1) > 1e-9)
    except InputError:
        return (
            is_unit or "/" in written or "%" in written
        )  # Other brackets hold remarks, as in "DO (probe 2)".


def _timing(run: Run) -> Iterator[tuple[str, str]]:
    model, times = run.conditions.model, run.observations.time
    first, last = times.min(), times.max()
    if late := [dose.time for dose in run.conditions.doses if dose.time > last]:
        yield (
            "late_dose",
            f"the dose at {late[0]:.4g} {model.time_unit} comes after the last sample, at "
            f"{last:.4g} {model.time_unit}, so it has no effect. Check its unit.",
        )
    if run.conditions.is_dynamic and first > 10 * (last - first) > 0:
        yield (
            "late_start",
            f"the model starts at 0, but the samples run from {first:.5g} to {last:.5g} "
            f"{model.time_unit}. If the run began at the first, give that as the time zero.",
        )
