"""Tables as CSV and Excel files, in which text never becomes a formula."""

import io
import math
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxwwtp._common.text import printable
from jaxwwtp._tables.cells import is_number

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet

_FORMULA = re.compile(r"\s*[=+\-@].", re.DOTALL)
_SHEET_ROWS = 1_048_575


def as_text(cell: object) -> object:
    """A CSV cell, behind an apostrophe if a spreadsheet would run it."""
    if not isinstance(cell, str):
        return cell
    if _FORMULA.match(cell) and not is_number(cell) and cell != "-inf":
        return f"'{printable(cell)}"
    return printable(cell)


def as_written(text: str) -> str:
    """Text without the apostrophe that `as_text` adds."""
    return text[1:] if text[:1] == "'" and _FORMULA.match(text[1:]) else text


def csv_text(frame: pd.DataFrame, float_format: str | None = None) -> str:
    """A table with its index."""
    frame = frame.apply(lambda x: x if x.dtype.kind in "fiub" else x.map(as_text))
    if frame.index.dtype.kind not in "fiu":
        frame = frame.rename(index=as_text)
    frame = frame.rename(columns=as_text).rename_axis([*map(as_text, frame.index.names)])
    return str(frame.to_csv(lineterminator="\n", float_format=float_format))


def rows_with_header(frame: pd.DataFrame) -> list[list[object]]:
    """A table as a sheet's rows, with its index in the first columns."""
    names = [
        " ".join(map(str, name)) if isinstance(name, tuple) else name for name in frame.columns
    ]
    rows: list[list[object]] = [[*(name or "" for name in frame.index.names), *names]]
    for key, *cells in frame.head(_SHEET_ROWS - 1).itertuples(name=None):
        rows.append([*(key if isinstance(key, tuple) else [key]), *cells])
    if len(frame) >= _SHEET_ROWS:
        rows.append(["The sheet is full. The CSV file has every row."])
    return rows


def workbook_bytes(sheets: Mapping[str, Sequence[Sequence[object]]]) -> bytes:
    """A workbook whose sheets each have a header row."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    def cell(sheet: "Worksheet", value: object, bold: bool) -> object:
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, float) and not math.isfinite(value):
            value = None if math.isnan(value) else str(value)
        if value is None or isinstance(value, int | float):
            return value
        made = WriteOnlyCell(sheet, printable(str(value))[:32_767])
        made.data_type, made.number_format = "s", "@"  # Text, so that "=1+1" is no formula.
        if bold:
            made.font = openpyxl.styles.Font(bold=True)
        return made

    book, buffer = openpyxl.Workbook(write_only=True), io.BytesIO()
    for title, rows in sheets.items():
        short = re.sub(r"[^\w ]", "_", title)
        sheet = book.create_sheet(short if len(short) <= 31 else f"{short[:14]}_{short[-14:]}")
        sheet.freeze_panes = "B2"
        for i in range(max(map(len, rows), default=0)):
            width = (
                max(len(str(row[i] or "")) for row in rows[:200] if i < len(row))
                if i < len(rows[0])
                else 10
            )
            sheet.column_dimensions[openpyxl.utils.get_column_letter(i + 1)].width = min(
                width + 3, 70
            )
        for number, row in enumerate(rows):
            sheet.append([cell(sheet, value, number == 0) for value in row])
    book.save(buffer)
    return buffer.getvalue()
