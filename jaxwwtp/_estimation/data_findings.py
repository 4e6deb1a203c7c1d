"""Signs that a table is not being read as its author meant."""

import re
from collections.abc import Iterator

from jaxwwtp._core.errors import InputError
from jaxwwtp._core.result import Finding
from jaxwwtp._core.units import convert, time_unit_named
from jaxwwtp._estimation.run import Run
from jaxwwtp._tables.clock import is_named_like_time, unit_in_header


def review_data(run: Run) -> Iterator[Finding]:
    """Every check of one experiment's data."""
    source = run.experiment._table.source
    for check in (_time_column, _columns, _timing):
        for code, message in check(run):
            yield Finding(
                code, "note" if code == "time_column" else "warning", f"{source}: {message}"
            )


def _time_column(run: Run) -> Iterator[tuple[str, str]]:
    experiment, column = run.experiment, run.time_column
    if experiment._settled:
        return
    yield from (("clock", doubt) for doubt in run.clock.doubts)
    others = set(experiment._table.columns) - {column, *run.observations.column}
    if experiment._time is None and others and not is_named_like_time(column):
        yield "time_column", f'no column is named like a time, so the first, "{column}", is used.'
    hinted, assumed = unit_in_header(column), time_unit_named(run.conditions.model.time_unit)
    stated = run.clock.in_seconds or experiment._time_unit or column in experiment._units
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
        unit, written = model.units[output], re.search(r"[(\[](.+)[)\]]$", column)
        if column not in found:
            yield "empty_column", f'the column "{column}" has no values.'
        elif written and unit and column not in experiment._units and _differs(written[1], unit):
            yield (
                "column_unit",
                f'the column "{column}" is read in the model\'s unit, {unit}, and not in the one '
                "in its name. Give its unit to convert it.",
            )
    unused = [c for c in experiment._table.columns if c not in (*found, run.time_column)]
    for output in () if experiment._columns else set(model.outputs) - set(run.columns):
        for column in unused:
            if re.match(rf"{re.escape(output)}(?![^\W_])", column, re.IGNORECASE):
                yield (
                    "unused_column",
                    f'the column "{column}" is not used. If it measures {output}, map it.',
                )


def _differs(written: str, unit: str) -> bool:
    try:
        return bool(abs(convert(1.0, written, unit, "") - 1) > 1e-9)
    except InputError:
        return "/" in written  # Other brackets hold remarks, as in "DO (probe 2)".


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
