"""The cells of a text file or a workbook, before any has a meaning."""

import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple, cast

from jaxwwtp._common import limits
from jaxwwtp._common.encodings import decode
from jaxwwtp._common.errors import InputError, listed, require_known
from jaxwwtp._common.limits import require_at_most
from jaxwwtp._tables.delimited import find_delimiter, rows_of
from jaxwwtp._tables.names import key_of

if TYPE_CHECKING:
    from openpyxl.cell import ReadOnlyCell

Grid = dict[int, Sequence[object]]  # each row's cells by its number, without blank rows


class FileFormat(NamedTuple):
    """How a file was saved. A workbook has neither a delimiter nor an encoding."""

    delimiter: str = ""
    encoding: str = ""


class Computed(NamedTuple):
    """A workbook's formula, and the value that was stored for it."""

    formula: str
    value: object


class Percentage(float):
    """A fraction that a workbook shows times 100."""


def _as_shown(cell: "ReadOnlyCell") -> object:
    """A cell's value, with what its format adds to the meaning."""
    # A formula that gives empty text is stored with a type and without a value.
    if cell.value is None:
        return "" if cell.data_type == "str" else None
    if cell.data_type == "n" and cell.has_style:
        if re.match(r'["\\]?<', cell.number_format):
            return f"<{cell.value:e}"
        if re.search("[0#] ?%$", cell.number_format):
            return Percentage(cell.value)
    return cell.value


def is_workbook(content: bytes) -> bool:
    """Whether a file is a zip archive, as .xlsx is."""
    return content.startswith(b"PK\x03\x04")


def read_grid(
    content: bytes,
    source: str,
    sheet: str | None = None,
    encoding: str | None = None,
    expected: Collection[str] = (),
    spaces: bool = True,
) -> tuple[Grid, FileFormat]:
    """A file's rows. The content decides what it is, not the extension."""
    if is_workbook(content):
        sheets = read_sheets(content, source, only=sheet)
        if len(filled := [name for name, grid in sheets.items() if grid]) > 1:
            raise InputError(f"{source} has the sheets {listed(filled)}. Choose with `sheet`.")
        return (sheets[filled[0]] if filled else {}), FileFormat()
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source} is an old or encrypted Excel file. Save it as .xlsx or .csv.")
    if sheet is not None:
        raise InputError(f'{source} is not a workbook, so it has no sheet "{sheet}".')
    text, encoding = decode(content, source, encoding, expected)
    if re.match(r"\s*<(\?xml|!doctype|html|table)", text[:200], re.IGNORECASE):
        raise InputError(f"{source} is a web page or XML. Open it, and save it as .xlsx or .csv.")
    _require_size(source, text.count("\n") or text.count("\r"), 0, 0)
    delimiter = find_delimiter(text, spaces)
    _require_size(source, 0, 0, text.count(delimiter))
    return _collected(rows_of(text, delimiter, source), source), FileFormat(delimiter, encoding)


def _require_size(source: str, rows: int, columns: int, cells: int) -> None:
    require_at_most(rows, limits.ROWS, source, "rows", "Split it, or thin it.")
    require_at_most(columns, limits.COLUMNS, source, "columns")
    require_at_most(cells, limits.CELLS, source, "cells", "Remove the columns that are not needed.")


def _collected(rows: Iterable[Sequence[object]], source: str) -> Grid:
    grid: Grid = {}
    width = 0
    for number, row in enumerate(rows, 1):
        if len(row) > width or not number % 1000:
            width = max(width, len(row))
            _require_size(source, number, width, width * (len(grid) + 1))
        for cell in row:
            if cell is not None and str(cell).strip():
                grid[number] = row
                break
    return grid


def read_sheets(
    content: bytes, source: str, keep_formulas: bool = False, only: str | None = None
) -> dict[str, Grid]:
    """A workbook's sheets. A formula gives its stored value, or without one its own text."""
    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        require_at_most(
            unpacked,
            limits.UNPACKED_BYTES,
            source,
            "bytes when unpacked",
            "Save the sheet as .csv.",
        )
        sheets = _load(content, source, only, stored_values=False)
        formulas = [  # An array formula is an object with a `ref`.
            (title, number, i)
            for title, grid in sheets.items()
            for number, row in grid.items()
            for i, cell in enumerate(row)
            if (isinstance(cell, str) and cell.startswith("=")) or hasattr(cell, "ref")
        ]
        stored = _load(content, source, only, stored_values=True) if formulas else {}
    except InputError:
        raise
    except Exception as error:  # A damaged archive fails in zipfile, XML parsing or openpyxl.
        raise InputError(f"{source} cannot be read as an Excel workbook: {error}") from None
    for title, number, i in formulas:
        value = stored[title][number][i] if i < len(stored[title][number]) else None
        # Excel takes a typed -1/Y for a formula, and stores #NAME? for it.
        if value not in (None, "#NAME?"):
            cells = cast(list[object], sheets[title][number])  # as `_load` made them
            cells[i] = Computed(str(cells[i]), value) if keep_formulas and value != "" else value
    return {
        title: {
            n: row for n, row in grid.items() if any(x is not None and str(x).strip() for x in row)
        }
        for title, grid in sheets.items()
    }


def _load(content: bytes, source: str, only: str | None, stored_values: bool) -> dict[str, Grid]:
    import openpyxl

    def values(cells: Iterable["ReadOnlyCell"]) -> list[object]:
        row = list(map(_as_shown, cells))
        while row and row[-1] is None:  # Formatting alone can stretch a row to 16,384 cells.
            row.pop()
        return row

    with warnings.catch_warnings(action="ignore"):  # about styles and charts, which are not read
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=stored_values)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        if only is not None:
            alike = [title for title in sheets if key_of(title) == key_of(str(only))]
            only = alike[0] if len(alike) == 1 else only
            require_known([only], sheets, source, "sheet")
        grids: dict[str, Grid] = {}
        for title in sheets if only is None else [only]:
            sheets[title].reset_dimensions()  # Some programs store a wrong size.
            rows = map(values, sheets[title].iter_rows())
            grids[title] = dict(enumerate(rows, 1)) if stored_values else _collected(rows, source)
        return grids
