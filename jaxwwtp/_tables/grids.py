"""The cells of a delimited text file or a workbook, before any has a meaning."""

import csv
import io
import warnings
from typing import Any, NamedTuple

from jaxwwtp._core.errors import InputError, listed, require_known
from jaxwwtp._core.files import decode

Grid = dict[int, list[Any]]  # by row number, without blank rows


def read_grid(content: bytes, source: str, sheet: str | None = None) -> tuple[Grid, str]:
    """A file's rows, and its delimiter if it is text. The content decides, not the extension."""
    if is_workbook(content):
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


def is_workbook(content: bytes) -> bool:
    """Whether a file is a zip archive, as .xlsx is."""
    return content.startswith(b"PK\x03\x04")


class Computed(NamedTuple):
    """A workbook's formula, and the value that was stored for it."""

    formula: str
    value: Any


def read_sheets(content: bytes, source: str, keep_formulas: bool = False) -> dict[str, Grid]:
    """Every sheet of a workbook. A formula gives its stored value, or without one its own text."""
    try:
        sheets = _load(content, stored_values=False)
        formulas = [
            (title, number, i)
            for title, grid in sheets.items()
            for number, row in grid.items()
            for i, cell in enumerate(row)
            if (isinstance(cell, str) and cell.startswith("=")) or hasattr(cell, "ref")
        ]
        stored = _load(content, stored_values=True) if formulas else {}
    except Exception as error:  # A damaged archive fails in zipfile, XML parsing or openpyxl.
        raise InputError(f"{source} cannot be read as an Excel workbook: {error}") from None
    for title, number, i in formulas:
        # Excel takes a typed -1/Y for a formula, and stores #NAME? for it.
        if (value := stored[title][number][i]) not in (None, "#NAME?"):
            both = Computed(str(sheets[title][number][i]), value)
            sheets[title][number][i] = both if keep_formulas and value != "" else value
    return {title: _without_blanks(grid) for title, grid in sheets.items()}


def _load(content: bytes, stored_values: bool) -> dict[str, Grid]:
    import openpyxl

    def value(cell: Any) -> Any:
        # A formula that gives empty text is stored with a type and without a value.
        return "" if cell.value is None and cell.data_type == "str" else cell.value

    with warnings.catch_warnings(action="ignore"):  # about styles and charts, which we skip
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=stored_values)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some programs store a wrong size.
        return {
            sheet.title: {n: list(map(value, row)) for n, row in enumerate(sheet.iter_rows(), 1)}
            for sheet in book.worksheets
        }


def workbook_bytes(sheets: dict[str, list[list[Any]]]) -> bytes:
    """A workbook whose sheets each have a header row. Text is never stored as a formula."""
    import openpyxl

    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        sheet.freeze_panes = "B2"
        for column in sheet.columns:
            column[0].font = openpyxl.styles.Font(bold=True)
            width = max(len(str(cell.value or "")) for cell in column)
            sheet.column_dimensions[column[0].column_letter].width = min(width + 3, 70)
            for cell in column:
                if isinstance(cell.value, str):
                    cell.data_type, cell.number_format = "s", "@"
    book.save(buffer)
    return buffer.getvalue()


def _delimited(text: str, source: str) -> tuple[Grid, str]:
    header = next((line for line in text.splitlines() if line.strip()), "")
    unquoted = "".join(header.split('"')[::2])
    delimiter = next((mark for mark in "\t;" if mark in unquoted), ",")
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    try:
        return _without_blanks(dict(enumerate(reader, 1))), delimiter
    except csv.Error as error:
        raise InputError(f"{source}, line {reader.line_num}, cannot be read: {error}.") from None


def _without_blanks(grid: Grid) -> Grid:
    return {
        number: row
        for number, row in grid.items()
        if any(cell is not None and str(cell).strip() for cell in row)
    }
