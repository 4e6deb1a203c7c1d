"""A file or a DataFrame as a Table."""

import hashlib
import os
from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd

from jaxwwtp._core.errors import InputError
from jaxwwtp._core.files import read_bytes
from jaxwwtp._tables.grids import Grid, read_grid
from jaxwwtp._tables.table import Table, has_decimal_commas, is_gap


def read_table(data: Any, sheet: str | None = None, headers: Any = ()) -> Table:
    """Read a path or copy a DataFrame; later changes to either do not reach the Table."""
    if isinstance(data, pd.DataFrame):
        if sheet is not None:
            raise InputError(f'A DataFrame has no sheet "{sheet}".')
        return frame_table(data)
    if not isinstance(data, str | os.PathLike):
        raise InputError(f"data must be a path or a DataFrame, not {type(data).__name__}.")
    path = Path(data).expanduser()
    content = read_bytes(path)
    grid, delimiter = read_grid(content, path.name, sheet)
    header, cells = _under_header(grid, path.name, is_text=bool(delimiter))
    commas = delimiter != "," and has_decimal_commas(cells.to_numpy().flat)
    return _table(cells, header, path.name, content, commas)


def frame_table(frame: pd.DataFrame) -> Table:
    """A DataFrame as a Table. An index that is named, or holds times, becomes a column."""
    if isinstance(frame.columns, pd.MultiIndex):
        raise InputError("The DataFrame's columns have several levels. Flatten them first.")
    if frame.index.name is None and frame.index.dtype.kind in "fmM" and "time" not in frame:
        frame = frame.rename_axis("time")
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    cells = (frame.reset_index(levels) if levels else frame).reset_index(drop=True).copy()
    content = cells.to_csv(index=False, lineterminator="\n").encode()
    return _table(cells, list(cells.columns), "The DataFrame", content, False)


def _under_header(grid: Grid, source: str, is_text: bool) -> tuple[list[Any], pd.DataFrame]:
    if len(grid) < 2:
        raise InputError(f"{source} has no data: it needs a row of column names, then values.")
    (_, header), *body = grid.items()
    width = len(header) if is_text else max(map(len, grid.values()))
    named = max(i + 1 for i, name in enumerate(header) if name is not None and str(name).strip())
    for number, row in body:
        # A missing or extra delimiter shifts values into the wrong column.
        if is_text and (len(row) < named or not all(map(is_gap, row[width:]))):
            raise InputError(
                f"{source}, row {number}, has {len(row)} cells, but the header has {named}. The "
                "first row must name the columns, and every row must have a cell for each."
            )
    header, *rows = [[*row, *[None] * width][:width] for row in grid.values()]
    return header, pd.DataFrame(rows, index=[number for number, _ in body], dtype=object)


def _table(
    cells: pd.DataFrame, header: list[Any], source: str, content: bytes, decimal_comma: bool
) -> Table:
    names = ["" if name is None else str(name).strip() for name in header]
    cells = cells.set_axis(names, axis=1)
    repeated = frozenset(name for name, count in Counter(names).items() if count > 1)
    kept = ~cells.columns.duplicated() & (cells.columns != "")
    digest = hashlib.sha256(content).hexdigest()
    return Table(cells.loc[:, kept], source, digest, repeated, decimal_comma)
