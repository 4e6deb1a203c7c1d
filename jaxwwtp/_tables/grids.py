"""The cells of a delimited text file or a workbook, before any has a meaning."""

import csv
import io
import warnings
from typing import Any

from jaxwwtp._core.errors import InputError, listed, require_known
from jaxwwtp._core.files import decode

Grid = dict[int, list[Any]]  # by row number, without blank rows


def read_grid(content: bytes, source: str, sheet: str | None = None) -> tuple[Grid, str]:
    """A file's rows, and its delimiter if it is text. The content decides, not the extension."""
    if content.startswith(b"PK\x03\x04"):
        sheets = read_sheets(content, source)
        if sheet is None:
            filled = [name for name, grid in sheets.items() if grid]
            if len(filled) > 1:
                raise InputError(f"{source} has the sheets {listed(filled)}. Choose with `sheet`.")
            return (sheets[filled[0]] if filled else {}), ""
        require_known([sheet], sheets, source, "sheet")
        return sheets[sheet], ""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source} is an old or encrypted Excel file. Save it as .xlsx or .csv.")
    if sheet is not None:
        raise InputError(f'{source} is not a workbook, so it has no sheet "{sheet}".')
    return _delimited(decode(content, source), source)


def read_sheets(content: bytes, source: str) -> dict[str, Grid]:
    """Every sheet of a workbook, with the stored values of formulas."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and charts, which we skip
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # Some programs store a wrong size.
            return {s.title: _numbered(s.iter_rows(values_only=True)) for s in book.worksheets}
    except Exception as error:  # A damaged archive fails in zipfile, XML parsing or openpyxl.
        raise InputError(f"{source} cannot be read as an Excel workbook: {error}") from None


def _delimited(text: str, source: str) -> tuple[Grid, str]:
    header = next((line for line in text.splitlines() if line.strip()), "")
    unquoted = "".join(header.split('"')[::2])
    delimiter = next((mark for mark in "\t;" if mark in unquoted), ",")
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    try:
        return _numbered(reader), delimiter
    except csv.Error as error:
        raise InputError(f"{source}, line {reader.line_num}, cannot be read: {error}.") from None


def _numbered(rows: Any) -> Grid:
    return {
        number: list(row)
        for number, row in enumerate(rows, 1)
        if any(cell is not None and str(cell).strip() for cell in row)
    }
