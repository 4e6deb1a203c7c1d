"""A table of cells that remembers where each came from."""

import dataclasses
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jaxwwtp._core.errors import InputError, listed, require_known

_GAPS = frozenset(["", "-", "--", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none"])
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[,.]\d{3}", re.ASCII)


def is_gap(cell: Any) -> bool:
    """Whether a cell says that there is no value."""
    return cell.strip().lower() in _GAPS if isinstance(cell, str) else bool(pd.isna(cell))


def is_number(text: str) -> bool:
    """Whether text spells a number, with a decimal point or comma."""
    return bool(_NUMBER.fullmatch(text.strip()) or _DECIMAL_COMMA.fullmatch(text.strip()))


def read_number(text: str, decimal_comma: bool) -> float | None:
    """The number that text spells beyond doubt, in a file with or without decimal commas."""
    text = text.strip().replace("−", "-")
    if decimal_comma and _DECIMAL_COMMA.fullmatch(text):
        return float(text.replace(",", "."))
    grouped = decimal_comma and _GROUPED.fullmatch(text)
    return float(text) if _NUMBER.fullmatch(text) and not grouped else None


@dataclass(frozen=True, eq=False)
class Table:
    """Cells by column name, indexed by their row number in the source."""

    cells: pd.DataFrame
    source: str
    sha256: str
    repeated: frozenset[str] = frozenset()
    decimal_comma: bool = False

    @property
    def columns(self) -> list[str]:
        """The column names."""
        return list(self.cells.columns)

    def column(self, name: str) -> pd.Series:
        """A column's cells."""
        require_known([name], self.columns, self.source, "column")
        if name in self.repeated:
            raise InputError(
                f'{self.source} has several columns named "{name}". Give each its own name; '
                "replicates can then be mapped to one output as a list."
            )
        return self.cells[name]

    def find(self, name: str) -> str | None:
        return name if name in self.columns else None

    def unit_of(self, name: str) -> str | None:
        return None

    def numbers_in(self, name: str, unit: str) -> Any:
        return self.numbers(name)

    def place(self, row: Any, column: str) -> str:
        """A cell's address, for a message."""
        return f'{self.source}, row {row}, column "{column}"'

    def numbers(self, name: str) -> NDArray[np.float64]:
        """A column as floats, with NaN for a gap. Any other word is an error."""
        cells = self.column(name)
        if cells.dtype.kind in "fiu":
            values = cells.to_numpy(float, na_value=np.nan)
        else:
            values = np.array([self._number(x, row, name) for row, x in cells.items()], float)
        if np.isinf(values).any():
            raise InputError(f"{self.place(cells.index[np.isinf(values)][0], name)} is infinite.")
        return values

    def _number(self, cell: Any, row: Any, column: str) -> float:
        if is_gap(cell):
            return np.nan
        if isinstance(cell, Real) and not isinstance(cell, bool):
            return float(cell)
        if (number := read_number(text := str(cell), self.decimal_comma)) is not None:
            return number
        advice = "Correct it, or empty the cell to leave a gap."
        if is_number(text):
            advice = "Its comma or point is ambiguous: use decimal points and no thousands marks."
        raise InputError(f'{self.place(row, column)}: "{cell}" is not a number. {advice}')

    def where(self, wanted: Mapping[str, Any]) -> Self:
        """The rows in which each named column holds the given value."""
        table = self
        for name, value in wanted.items():
            labels = table.labels(name)
            if not (keep := labels == _label(value)).any():
                raise InputError(
                    f'{self.source} has no row in which "{name}" is {value}. '
                    f"The column holds {listed(labels.unique())}."
                )
            table = dataclasses.replace(table, cells=table.cells[keep.to_numpy()])
        return table

    def labels(self, name: str) -> pd.Series:
        """A column as text, in which 1, 1.0 and "1" are one label."""
        return self.column(name).map(_label)


def has_decimal_commas(cells: Iterable[Any]) -> bool:
    """Whether some cell proves that commas are decimal marks, as "0,5" does and "1,250" not."""
    texts = (cell.strip() for cell in cells if isinstance(cell, str) and "," in cell)
    return any(_DECIMAL_COMMA.fullmatch(text) and not _GROUPED.fullmatch(text) for text in texts)


def _label(cell: Any) -> str:
    text = "" if pd.isna(cell) else str(cell).strip()
    return f"{float(text.replace(',', '.')):.15g}" if is_number(text) else text
