"""An account of how an experiment's table was read: what was used, converted and left out."""

from collections.abc import Collection, Sequence

import numpy as np

from jaxwwtp._common.errors import listed
from jaxwwtp._common.plain import Record
from jaxwwtp._common.units import is_understood
from jaxwwtp._experiment.run import Run

_SPANS_SHOWN = 8


def row_spans(rows: Collection[int]) -> str:
    """Row numbers in short: "2, 5-9"."""
    numbers = np.sort(np.asarray(rows, int))
    breaks = np.flatnonzero(np.diff(numbers) > 1)
    firsts, lasts = numbers[np.append(0, breaks + 1)], numbers[np.append(breaks, -1)]
    shown = zip(firsts[:_SPANS_SHOWN], lasts, strict=False)
    text = ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in shown)
    return f"{text}, ... {numbers[-1]}" if firsts.size > _SPANS_SHOWN else text


def record_of(run: Run) -> list[Record]:
    """One entry for each thing that was done: the column, what, how many cells and which rows."""
    experiment, table, data = run.experiment, run.table, run.observations
    model = run.conditions.model
    if experiment.spec.planned or "read" in experiment.spec.origin:
        return list(experiment.spec.origin.get("read", []))
    entries: list[tuple[str, str, Collection[int]]] = [("", table.form, ())] if table.form else []
    entries += [
        ("", f"row left out: {why}", rows) for why, rows in table.skipped.items() if len(rows)
    ]
    if not experiment.spec.at_steady_state:
        unit = "" if run.clock.in_seconds else _conversion(run.time_unit or "", model.time_unit)
        entries.append((run.time_column, f"time: {run.clock.account}{unit}", ()))
    for output, names in run.columns.items():
        for column in names:
            own = data[data.column == column]
            given = experiment.spec.units.get(column, table.unit_of(column))
            entries.append(
                (column, f"read as {output}{_conversion(given, model.units[output])}", own.row)
            )
            if len(below := own.row[own.observed <= own.below]):
                entries.append((column, "censored: below a limit", below))
            entries += [
                (column, f"left out: {why}", rows)
                for (name, why), rows in run.dropped.items()
                if name == column
            ]
    used = {
        run.time_column,
        run.clock.day_column,
        *experiment.spec.time,
        *(column for column, _, _ in entries),
    }
    for name, source in experiment.spec.inputs.items():
        if isinstance(source, str):
            given = experiment.spec.units.get(source, table.unit_of(source))
            unit = _conversion(given, model.spec.parameters[name].unit)
            entries.append((source, f"input {name}{unit}", ()))
            used.add(source)
    if others := [column for column in table.columns if column not in used]:
        entries.append(("", f"not fitted: {listed(others)}", ()))
    return [
        {
            "column": column,
            "what": what,
            "count": len(rows) or None,
            "rows": row_spans(rows) if len(rows) else "",
        }
        for column, what, rows in entries
    ]


def record_rows(runs: Sequence[Run]) -> list[list[str]]:
    """The runs' records as a table of text, the header first."""
    rows = [["experiment", "column", "count", "rows", "what"]]
    for run in runs:
        for i, entry in enumerate(record_of(run)):
            count = f"{entry['count']:,}" if entry["count"] else ""
            name = run.name if i == 0 else ""
            rows.append([name, entry["column"], count, entry["rows"], entry["what"]])
    return rows


def _conversion(given: str, unit: str) -> str:
    if given and unit and given != unit and is_understood(given) and is_understood(unit):
        return f", from {given} to {unit}"
    return f", in {unit or given}" if given or unit else ""
