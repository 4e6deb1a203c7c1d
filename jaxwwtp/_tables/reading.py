"""A file or a DataFrame as a Table."""

import dataclasses
import hashlib
import os
import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from numbers import Integral
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxwwtp._common import limits
from jaxwwtp._common.arrays import Flags
from jaxwwtp._common.encodings import WESTERN
from jaxwwtp._common.errors import InputError, as_count, as_names, require_choice, require_type
from jaxwwtp._common.files import read_bytes
from jaxwwtp._common.finding import Finding
from jaxwwtp._tables.cells import is_gap, text_of
from jaxwwtp._tables.grids import FileFormat, Grid, read_grid
from jaxwwtp._tables.layout import TableLayout, find_layout
from jaxwwtp._tables.names import as_unit, key_of, split_unit
from jaxwwtp._tables.numbers import NumberFormat, gap_key
from jaxwwtp._tables.table import Table

OPTIONS = ("sheet", "header", "decimal", "encoding", "gaps", "exclude", "long")
_DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}
_LONG_NAMES = (
    ("variable", "parameter", "analyte", "determinand", "quantity", "component", "output"),
    ("value", "result", "concentration"),
    ("unit", "units", "uom"),
)


def read_table(
    data: str | os.PathLike[str] | pd.DataFrame,
    sheet: str | None = None,
    *,
    header: int | Sequence[int] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    gaps: Iterable[str | float] = (),
    exclude: Iterable[int | str] = (),
    long: Sequence[str] | None = None,
    expected: Collection[str] = (),
    standard: Sequence[Sequence[str]] = (),
) -> Table:
    """Read a path or copy a DataFrame; later changes to either do not reach the Table.

    The other arguments are those of `Experiment`.

    Args:
        expected: Names that the caller will ask for, which help to find the header.
        standard: The names to give a file without any, if one list has the right length.
    """
    if decimal is not None:
        require_choice(decimal, (".", ","), "decimal")
    require_type(encoding or "", str, "encoding")
    number_format = NumberFormat(decimal, frozenset(map(gap_key, _several(gaps))))
    spans = _spans(exclude)
    if isinstance(data, pd.DataFrame):
        if (sheet, header, encoding) != (None, None, None):
            raise InputError("A DataFrame has no sheet, header row or encoding.")
        table = _frame_table(data, number_format)
        if spans:
            table = table.only(~_within(table.cells.index, spans), "excluded")
        return _pivot_long(table, long)
    if not isinstance(data, str | os.PathLike):
        raise InputError(f"data must be a path or a DataFrame, not {type(data).__name__}.")
    content, source = read_bytes(path := Path(data).expanduser()), path.name
    grid, form = read_grid(content, source, sheet, encoding, expected)
    excluded = [n for n, out in zip(grid, _within(list(grid), spans), strict=True) if out]
    if spans and not excluded:
        raise InputError(
            f"`exclude` names no row of {source}, whose last is {max(grid, default=0)}."
        )
    for number in excluded:
        del grid[number]
    layout = _layout(
        grid, source, form, header, expected, {text_of(x) for x in _several(gaps)}, standard
    )
    cells = _cells(grid, layout, source, is_text=bool(form.delimiter))
    number_format = dataclasses.replace(number_format, delimiter=form.delimiter)
    doubts = list(layout.doubts)
    if not encoding and form.encoding.startswith("cp") and form.encoding != WESTERN:
        cause = f"{source}: it is read in the code page {form.encoding}."
        remedy = "Give `encoding` to confirm or correct that."
        doubts.append(Finding("reading", "warning", cause=cause, remedy=remedy))
    table = dataclasses.replace(
        _table(cells, layout.names, layout.units, source, content, number_format),
        skipped=layout.skipped | {"excluded": excluded},
        doubts=tuple(doubts),
        form=f"{form.encoding} text, split at {_DELIMITERS.get(form.delimiter, 'spaces')}"
        if form.delimiter
        else "a workbook",
    )
    return _pivot_long(table, long)


def _several(given: object) -> list[object]:
    """One value, several or None as a list."""
    if isinstance(given, Iterable) and not isinstance(given, str):
        return list(given)
    return [] if given is None else [given]


def _spans(exclude: object) -> list[tuple[int, int]]:
    """The first and last row of each item of `exclude`."""
    spans = []
    for item in _several(exclude):
        found = re.fullmatch(r"\s*(\d{1,9})\s*(?:-\s*(\d{1,9})\s*)?", str(item), re.ASCII)
        if (
            not found
            or not isinstance(item, Integral | str)
            or int(found[2] or found[1]) < int(found[1])
        ):
            raise InputError(f'exclude takes row numbers and ranges such as "12-20", not {item!r}.')
        spans.append((int(found[1]), int(found[2] or found[1])))
    return spans


def _within(rows: ArrayLike, spans: list[tuple[int, int]]) -> Flags:
    """A row lies in some span if more spans have begun by it than have ended before it."""
    firsts, lasts = np.sort(np.reshape(spans, (-1, 2)), axis=0).T
    return np.searchsorted(firsts, rows, "right") > np.searchsorted(lasts, rows, "left")


def _layout(
    grid: Grid,
    source: str,
    form: FileFormat,
    header: object,
    expected: Collection[str],
    gaps: Collection[str],
    standard: Sequence[Sequence[str]],
) -> TableLayout:
    if "spaces" in form.delimiter:  # "# time S" names two columns.
        for number in [n for n, row in grid.items() if row[0] == "#" and len(row) > 1]:
            grid[number] = (f"# {grid[number][1]}", *grid[number][2:])
    heads = None
    if header is not None:  # 0 stands for no header.
        heads = [row for n in _several(header) if (row := as_count(n, "header", 0))]
    layout = find_layout(grid, source, heads, expected, gaps)
    if header is not None or layout.is_named:
        return layout
    for names in standard:
        if len(names) == sum(bool(text_of(cell)) for cell in grid[layout.body[0]]):
            return layout._replace(names=[*names, *[""] * (len(layout.names) - len(names))])
    raise InputError(
        f"{source} has no row of column names above its values. Give the row with `header`, or "
        "give 0 there to call the columns A, B, C and so on."
    )


def _cells(grid: Grid, layout: TableLayout, source: str, is_text: bool) -> pd.DataFrame:
    width = max((i + 1 for i, name in enumerate(layout.names) if name), default=0)
    rows = []
    for number in layout.body:
        if len(row := grid[number]) != width:
            # A missing or extra delimiter shifts values into the wrong column.
            if is_text and (len(row) < width or not all(map(is_gap, row[layout.header_width :]))):
                raise InputError(
                    f"{source}, row {number}, has {len(row)} cells, but the header has {width}. "
                    "Every row needs a cell for each column. Correct it, leave it out with "
                    "`exclude`, or give the row of the column names with `header`."
                )
            row = [*row, *[None] * width][:width]
        rows.append(row)
    return pd.DataFrame(rows, index=layout.body, dtype=object)


def _frame_table(frame: pd.DataFrame, number_format: NumberFormat) -> Table:
    """An index that is named, or holds times, becomes a column."""
    if isinstance(frame.columns, pd.MultiIndex):
        raise InputError("The DataFrame's columns have several levels. Flatten them first.")
    limits.require_at_most(len(frame), limits.ROWS, "The DataFrame", "rows")
    if frame.index.name is None and frame.index.dtype.kind in "fmM" and "time" not in frame:
        frame = frame.rename_axis("time")
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    cells = (frame.reset_index(levels) if levels else frame).reset_index(drop=True).copy()
    content = cells.to_csv(index=False, lineterminator="\n").encode(errors="replace")
    names = [text_of(name) for name in cells.columns]
    return _table(
        cells,
        names,
        [split_unit(name)[1] for name in names],
        "The DataFrame",
        content,
        number_format,
    )


def _table(
    cells: pd.DataFrame,
    names: list[str],
    units: list[str],
    source: str,
    content: bytes,
    number_format: NumberFormat,
) -> Table:
    """A Table of the named columns. Those that share a name become "x #1", "x #2" and so on."""
    counts, distinct = Counter(names), []
    repeated: dict[str, list[str]] = {name: [] for name in counts if name and counts[name] > 1}
    for name in names[: cells.shape[1]]:
        if name in repeated:
            repeated[name].append(f"{name} #{len(repeated[name]) + 1}")
        distinct.append(repeated[name][-1] if name in repeated else name)
    cells = cells.set_axis(distinct, axis=1)
    cells = cells.loc[:, ~cells.columns.duplicated() & (cells.columns != "")]
    written = {
        name: unit for name, unit in zip(distinct, units, strict=False) if unit not in ("", "-")
    }
    digest = hashlib.sha256(content).hexdigest()
    return Table(
        cells, source, digest, dataclasses.replace(number_format, cells=cells), repeated, written
    )


def _pivot_long(table: Table, long: Sequence[str] | None) -> Table:
    """A long layout gains a column for each quantity that it names, and keeps its rows."""
    keys = {key_of(split_unit(name)[0]): name for name in reversed(table.columns)}
    label, value, unit = (
        next((keys[x] for x in usual if x in keys), None) for usual in _LONG_NAMES
    )
    if long is None:
        if (
            label is None
            or value is None
            or table.labels(label).nunique() * len(table.cells) > limits.CELLS
        ):
            return table
    elif len(given := as_names(long, "long")) in (2, 3):
        label, value, unit = [*map(table.named, given), unit][:3]
    else:
        raise InputError("long names the columns of the quantity, its value and perhaps its unit.")
    assert label is not None
    assert value is not None
    labels = table.labels(label)
    limits.require_at_most(
        labels.nunique() * len(labels), limits.CELLS, table.source, "cells once spread out"
    )
    spellings: dict[str, str] = {}
    for name in labels.unique():  # "S" and "s" may be two quantities, but "NH4" and "nh4" are one.
        spellings.setdefault(key_of(name) if len(name) > 1 else name, name)
    labels = labels.map(
        {name: spellings[key_of(name) if len(name) > 1 else name] for name in labels.unique()}
    )
    members = {
        name: rows
        for name, rows in labels.groupby(labels, sort=False).groups.items()
        if name and name not in table.cells
    }
    units, added = dict(table.units), {}
    stated = None if unit is None else table.labels(unit)
    for name, rows in members.items():
        added[name] = table.cells[value].where(labels == name)
        units[name] = split_unit(name)[1] or table.unit_of(value)
        if stated is not None:
            cleaned = {x: "" if is_gap(x) else as_unit(x) or x for x in stated[rows].unique()}
            units[name] = stated[rows].map(cleaned)
    cells = pd.concat([table.cells, pd.DataFrame(added, table.cells.index)], axis=1)
    return dataclasses.replace(table, cells=cells, units=units, members=members, unfiltered=None)
