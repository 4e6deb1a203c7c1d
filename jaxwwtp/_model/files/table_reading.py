"""A process matrix from a spreadsheet: the matrix, then blocks that open with a keyword."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from jaxwwtp._common.errors import InputError, listed, require_known
from jaxwwtp._common.plain import Record
from jaxwwtp._model.files.origin import coefficient_part, composition_part
from jaxwwtp._model.files.schema import Written
from jaxwwtp._model.formula.parser import NAME
from jaxwwtp._tables.cells import doubtful_mark, is_number, proven_marks, read_number, text_of
from jaxwwtp._tables.delimited import is_comment
from jaxwwtp._tables.grids import Computed, Grid, is_workbook, read_grid, read_sheets
from jaxwwtp._tables.layout import column_letters
from jaxwwtp._tables.names import holds_remarks
from jaxwwtp._tables.writing import as_written

_DESCRIBED = ("lower", "upper", "unit", "description")
_FIELDS = {
    "component": ("initial", *_DESCRIBED, "exchange"),
    "parameter": ("value", *_DESCRIBED),
    "helper": ("formula",),
    "output": ("formula", "unit"),
    "setting": ("value",),
}
_RATE_HEADERS = ("rate", "rates", "process rate", "rate expression", "ρ")
_CONSERVED = {name.lower(): name for name in ("COD", "ThOD", "N", "P", "C", "charge")}
_BOOLEANS = {
    "yes": True,
    "true": True,
    "x": True,
    "1": True,
    "no": False,
    "false": False,
    "0": False,
}


class _Cell(NamedTuple):
    value: object  # None if empty
    address: str
    formula: str = ""  # that a workbook computed the value from

    @property
    def text(self) -> str:
        return "" if self.value is None else as_written(str(self.value).strip())


_Row = list[_Cell]


def read_tables(raw: bytes, source: str, sheet: str | None) -> tuple[Record, dict[str, str]]:
    """What a TOML file would say, and the address of each formula."""
    if is_workbook(raw):
        sheets = read_sheets(raw, source, keep_formulas=True)
    else:
        sheets = {"": read_grid(raw, source, sheet, spaces=False)[0]}
    trimmed = {title: _trimmed(grid) for title, grid in sheets.items()}
    sheets = {title: grid for title, (grid, _) in trimmed.items()}
    sheets = _chosen_sheets(sheets, source, sheet) if is_workbook(raw) else sheets
    marks = proven_marks(x for grid in sheets.values() for row in grid.values() for x in row)
    reader = _Reader(source, "," if "," in marks else ".")
    for title, grid in sheets.items():
        for header, *rows in _blocks(
            grid, f'sheet "{title}", ' if len(sheets) > 1 else "", trimmed[title][1]
        ):
            reader.read(header, rows)
    return reader.finished(), reader.addresses


def _trimmed(grid: Grid) -> tuple[Grid, int]:
    """A grid without titles, comments, footnotes and left margin, and that margin's width."""
    filled = {n: [i for i, x in enumerate(row) if text_of(x)] for n, row in grid.items()}
    kept = [
        n for n, row in grid.items() if filled[n] and not is_comment(text_of(row[filled[n][0]]))
    ]
    widths = [len(filled[n]) for n in kept]
    # A leading row with one cell is a title, unless it is the header of a one-column matrix.
    while (
        len(widths) > 1
        and widths[0] == 1
        and widths[1] != 2
        and (filled[kept[0]][0] <= filled[kept[1]][0] or widths[1] == 1)
    ):
        del kept[0], widths[0]
    # A trailing row with one cell is a footnote, unless that cell is a name.
    while (
        len(kept) > 1
        and len(filled[kept[-1]]) == 1
        and not NAME.fullmatch(text_of(grid[kept[-1]][filled[kept[-1]][0]]))
    ):
        kept.pop()
    margin = min((filled[n][0] for n in kept), default=0)
    return {n: list(grid[n][margin:]) for n in kept}, margin


def _keyword(cell: object) -> str | None:
    word = str(cell).strip().lower().removesuffix("s")
    return word if word in _FIELDS else None


def _opens_block(row: Sequence[object]) -> bool:
    """A keyword followed by one of its fields: a matrix's corner may say "component" too."""
    keyword, others = _keyword(row[0]), {str(cell).strip().lower() for cell in row[1:]}
    fields = [*_FIELDS[keyword], "cod"] if keyword else []
    # The other keywords never stand in a matrix's corner, so any further cell will do.
    if keyword not in (None, "component") and others - {"none", ""}:
        return True
    return any(
        word.startswith(field)
        for word in others
        for field in fields
        if field != "exchange" and (field != "cod" or word == field)
    )


def _chosen_sheets(sheets: dict[str, Grid], source: str, wanted: str | None) -> dict[str, Grid]:
    """The matrix's sheet, and then those that open with a keyword."""
    firsts = {title: next(iter(grid.values())) for title, grid in sheets.items() if grid}
    extras = [title for title, row in firsts.items() if _opens_block(row)]
    others = [title for title in firsts if title not in extras]
    for title in others:
        if (keyword := _keyword(title)) and title != wanted and len(others) > 1:
            raise InputError(
                f'{source}: the sheet "{title}" must start with a header row such as "{keyword}", '
                f'"{_FIELDS[keyword][0]}".'
            )
    if wanted is None:
        marked = [title for title in others if str(firsts[title][0]).strip().lower() == "process"]
        others = marked or others
        if len(others) > 1:
            raise InputError(f"{source} has the sheets {listed(others)}. Choose with `sheet`.")
    else:
        others = [wanted]
        require_known(others, sheets, source, "sheet")
    return {title: sheets[title] for title in (*others, *extras)}


def _cell(value: object, address: str) -> _Cell:
    return (
        _Cell(value.value, address, value.formula)
        if isinstance(value, Computed)
        else _Cell(value, address)
    )


def _blocks(grid: Grid, prefix: str, margin: int) -> Iterator[list[_Row]]:
    width = max(map(len, grid.values()), default=0)
    block: list[_Row] = []
    for number, values in grid.items():
        if block and _opens_block(values):
            yield block
            block = []
        padded = enumerate([*values, *[None] * (width - len(values))], 1 + margin)
        block.append([_cell(x, f"{prefix}cell {column_letters(i - 1)}{number}") for i, x in padded])
    if block:
        yield block


def _unnumbered(header: _Row, rows: list[_Row]) -> list[_Row]:
    """A matrix without the column that numbers its processes, as printed ones have."""
    is_numbered = (
        len(header) > 1
        and header[1].text.lower() in ("process", "processes")
        and all(
            re.fullmatch(r"(\d+[a-z.]?|\d+[.,]\d+)?", row[0].text) for row in rows if row[1].text
        )
    )
    if not is_numbered:
        return [header, *rows]
    return [[row[1] if row[1].text else row[0], *row[2:]] for row in (header, *rows)]


def _may_be_quantity(title: str) -> bool:
    """Whether a column can be a conserved quantity. A misspelt field must not pass for one."""
    near_misses = ("value", "start", "min", "max", "name", "note", "remark", "comment")
    prefixes = (*near_misses, *(field[:4] for field in _FIELDS["component"]))
    return bool(title) and not title.lower().startswith(prefixes)


class _Reader:
    """Gathers the blocks into the content of a model file, and notes each formula's cell."""

    def __init__(self, source: str, decimal: str) -> None:
        self._source, self._decimal = source, decimal
        self._content: Record = {"components": {}, "processes": {}}
        self._columns: list[str] = []
        self.addresses: dict[str, str] = {}

    def read(self, header: _Row, rows: list[_Row]) -> None:
        kept = [i for i, cell in enumerate(header) if not (i and holds_remarks(cell.text))]
        header, *rows = ([row[i] for i in kept] for row in (header, *rows))
        header, *rows = _unnumbered(header, [row for row in rows if any(x.text for x in row)])
        self._require_distinct([cell for cell in header[1:] if cell.text])
        self._require_distinct([row[0] for row in rows])
        if _opens_block([cell.value for cell in header]):
            self._entries(str(_keyword(header[0].value)), header, rows)
        else:
            self._matrix(header, rows)

    def finished(self) -> Record:
        components = self._content["components"]
        if not self._content["processes"]:
            raise InputError(
                f"{self._source} has no matrix: a row of component names, then a row per process."
            )
        require_known(components, self._columns, f"The matrix in {self._source}", "component")
        return self._content | {"components": {k: components.get(k, {}) for k in self._columns}}

    def _refuse(self, cell: _Cell, problem: str) -> InputError:
        return InputError(f"{self._source}, {cell.address}: {problem}")

    def _require_distinct(self, cells: list[_Cell]) -> None:
        seen = set()
        for cell in cells:
            if not cell.text:
                raise self._refuse(
                    cell, 'this row has values but no name. A row of units is named "unit".'
                )
            if cell.text in seen:
                raise self._refuse(cell, f'the name "{cell.text}" is used twice.')
            seen.add(cell.text)

    def _written(self, cell: _Cell, part: str = "") -> Written:
        """A number, or else the text."""
        if isinstance(cell.value, bool) or not isinstance(cell.value, str | int | float):
            raise self._refuse(
                cell,
                f"the spreadsheet has made this {cell.value}. Format it as text and retype it.",
            )
        self.addresses[part] = cell.address
        if part and re.search(r"[^\W\d]", cell.formula):
            # Take the workbook's formula: its stored value would not change with the parameters.
            if re.search(r"[!$]|\b[A-Z]{1,2}[1-9]\d*\b", cell.formula):
                raise self._refuse(
                    cell,
                    f"{cell.formula} refers to a cell, which a fit cannot change. Write it as "
                    "text, with the parameters' names.",
                )
            return cell.formula.removeprefix("=")
        mark = doubtful_mark(cell.text) if isinstance(cell.value, str) else None
        if mark and mark != self._decimal:
            raise self._refuse(
                cell,
                f'"{cell.text}" is ambiguous. Write it without a thousands mark, and with the '
                "decimal mark of the other cells.",
            )
        number = (
            read_number(cell.text, self._decimal) if isinstance(cell.value, str) else cell.value
        )
        return cell.text.removeprefix("=") if number is None else float(number)

    def _field(self, field: str, cell: _Cell, part: str) -> Written | bool:
        if field in ("unit", "description"):
            return cell.text
        if field == "exchange":
            if cell.text.lower() not in _BOOLEANS:
                raise self._refuse(
                    cell,
                    f'exchange must be yes or no, not "{cell.text}". In a CSV file, quote a '
                    "formula that has commas.",
                )
            return _BOOLEANS[cell.text.lower()]
        if field == "formula":
            return self._written(cell, part)
        value = self._written(cell)
        if isinstance(value, str):
            if value.lower().lstrip("+-") != "inf":
                raise self._refuse(cell, f'the {field} must be a number, not "{value}".')
            return float(value)
        return value

    def _composition(self, component: str, quantity: str, cell: _Cell) -> None:
        content = (
            self._content["components"].setdefault(component, {}).setdefault("composition", {})
        )
        if quantity in content:
            raise self._refuse(cell, f"the {quantity} content of {component} is given twice.")
        content[quantity] = self._written(cell, composition_part(quantity, component))

    def _matrix(self, header: _Row, rows: list[_Row]) -> None:
        names = [cell.text for cell in header]
        if rows and all(cell.text == "" or is_number(cell.text) for row in rows for cell in row):
            raise InputError(f"{self._source} holds only numbers, so it is data and not a model.")
        roles = dict.fromkeys(_RATE_HEADERS, "rate") | {"exchange": "exchange"}
        bare = [re.sub(r"\s*[(\[].*", "", name.lower()) for name in names]  # without a unit
        special = {i: roles[name] for i, name in enumerate(bare) if name in roles}
        if "rate" not in special.values():  # The column after the last name may hold the rates.
            special[max((i for i, name in enumerate(names) if name), default=0) + 1] = "rate"
        self._columns = [name for i, name in enumerate(names) if i and name and i not in special]
        for label, *cells in rows:
            filled = {i: cell for i, cell in enumerate(cells, 1) if cell.text}
            if label.text.lower() in ("unit", "units"):
                for i in filled.keys() - special:
                    self._content["components"].setdefault(names[i], {})["unit"] = filled[i].text
                continue
            quantity = None if filled.keys() & special else _CONSERVED.get(label.text.lower())
            entry: Record = {"stoichiometry": {}}
            for i, cell in filled.items():
                if special.get(i) == "rate":
                    entry["rate"] = self._written(cell, f'rate of "{label.text}"')
                elif i in special:
                    entry["exchange"] = self._field("exchange", cell, "")
                elif not names[i]:
                    raise self._refuse(cell, "this column has a value but no component's name.")
                elif quantity:
                    self._composition(names[i], quantity, cell)
                else:
                    part = coefficient_part(label.text, names[i])
                    entry["stoichiometry"][names[i]] = self._written(cell, part)
            if label.text.lower() in ("total", "sum") and "rate" not in entry:
                raise self._refuse(label, "a row of totals is no process. Remove it.")
            if filled and not quantity:  # A row with a name alone is a subheading.
                self._content["processes"][label.text] = entry

    def _entries(self, keyword: str, header: _Row, rows: list[_Row]) -> None:
        fields = [
            cell.text.lower() if cell.text.lower() in _FIELDS[keyword] else None for cell in header
        ]
        section = (
            self._content if keyword == "setting" else self._content.setdefault(f"{keyword}s", {})
        )
        for label, *cells in rows:
            name, entry = label.text, {}
            if keyword == "setting":
                section[name] = self._written(cells[0]) if name == "format" else cells[0].text
                continue
            for title, field, cell in zip(header[1:], fields[1:], cells, strict=True):
                if cell.text and field:
                    entry[field] = self._field(field, cell, f'{keyword} "{name}"')
                elif cell.text and keyword == "component" and _may_be_quantity(title.text):
                    self._composition(name, _CONSERVED.get(title.text.lower(), title.text), cell)
                elif cell.text:
                    choices = listed(_FIELDS[keyword])
                    raise self._refuse(
                        title, f'a {keyword} has no "{title.text}"; it has {choices}.'
                    )
            if name in section and keyword != "component":
                raise self._refuse(label, f'the {keyword} "{name}" is given twice.')
            if keyword != "component" and _FIELDS[keyword][0] not in entry:
                raise self._refuse(label, f'the {keyword} "{name}" has no {_FIELDS[keyword][0]}.')
            entry = section.get(name, {}) | entry
            section[name] = entry.get("formula", "") if keyword == "helper" else entry
