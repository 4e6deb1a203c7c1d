"""A column of cells as numbers, with the decimal mark settled from the evidence."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxwwtp._common.arrays import Flags, Floats
from jaxwwtp._common.errors import InputError
from jaxwwtp._common.finding import Finding
from jaxwwtp._tables.cells import (
    BELOW,
    doubtful_mark,
    is_gap,
    proven_mark,
    proven_marks,
    read_number,
    text_of,
)

_SETTLE = 'Settle it with `decimal`: "," or ".".'
_UNDETECTED = re.compile(r"<.*|n\.? ?[dn]\.?|b\.?d\.?l\.?|lo[dq]", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class NumberFormat:
    """How a file writes numbers: what the user said of it, and the cells that may show it."""

    decimal: str | None = None
    gaps: frozenset[str] = frozenset()
    delimiter: str = ""
    cells: pd.DataFrame = field(default_factory=pd.DataFrame)

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks that some cell of the file proves."""
        texts = [column for _, column in self.cells.items() if column.dtype.kind not in "fiumM"]
        return {
            mark
            for column in texts
            for mark in proven_marks(column.iloc[:: 1 + len(column) // 20_000])
        }

    def is_gap(self, cell: object) -> bool:
        """Whether a cell is a gap here, perhaps because the user named it as one."""
        return is_gap(cell) or (bool(self.gaps) and gap_key(cell) in self.gaps)


def gap_key(cell: object) -> str:
    """A form in which -9999 and "-9999,0" are one gap, and so are "T/X" and "t/x"."""
    number = read_number(text := text_of(cell), None)
    return text.casefold() if number is None else repr(number)


class Numbers(NamedTuple):
    """A column's values, with NaN for gaps. A value that is `below` is an upper bound."""

    values: Floats
    below: Flags
    doubts: tuple[Finding, ...] = ()


def read_numbers(
    cells: pd.Series, number_format: NumberFormat, place: Callable[[int], str], censored: bool
) -> Numbers:
    """A column's numbers. Each distinct cell is parsed once.

    Args:
        cells: The column, indexed by row number.
        number_format: That of its file.
        place: Gives the address of a row's cell, for a message.
        censored: Whether a cell such as "<0.05" is allowed.
    """
    if cells.dtype.kind in "fiu" and not number_format.gaps:
        found = Numbers(cells.to_numpy(float, na_value=np.nan), np.zeros(len(cells), bool))
    else:
        try:
            codes, distinct = pd.factorize(cells)
        except TypeError:  # Cells such as lists cannot be hashed.
            codes, distinct = pd.factorize(cells.map(str))

        def place_of(cell: object) -> str:
            code = next(i for i, x in enumerate(distinct) if x is cell)
            return place(cells.index[np.argmax(codes == code)])

        distinct = list(distinct)
        decimal, doubts = _decimal_mark(distinct, number_format, place_of)
        # The extra last item serves the code -1, which `factorize` gives to empty cells.
        values, below = np.full(len(distinct) + 1, np.nan), np.zeros(len(distinct) + 1, bool)
        for i, cell in enumerate(distinct):
            if number_format.is_gap(cell):
                continue
            if isinstance(cell, Real) and not isinstance(cell, bool):
                values[i] = cell
                continue
            text = text_of(cell)
            bound = BELOW.fullmatch(text) if censored else None
            if (number := read_number(bound[1] if bound else text, decimal)) is None:
                raise InputError(
                    f'{place_of(cell)}: "{text[:80]}" is not a number. {_advice(text)}'
                )
            values[i], below[i] = number, bool(bound)
        found = Numbers(values[codes], below[codes], doubts)
    if (infinite := np.isinf(found.values)).any():
        raise InputError(f"{place(cells.index[infinite][0])} is infinite.")
    return found


def censored_cells(values: pd.Series, below: Flags) -> pd.Series:
    """Cells that `read_numbers` reads as exactly `values`, and as limits where `below`."""
    if not below.any():
        return values
    return values.astype(object).mask(below, values.map("<{:.17e}".format))


def _advice(text: str) -> str:
    otherwise = "name it in `gaps`, or leave the row out with `exclude`."
    if text.startswith((">", "≥")):
        return f"Values above a range cannot be fitted: correct it, {otherwise}"
    if BELOW.fullmatch(text) and read_number(text.lstrip("<=≤"), ".") is not None:
        return f"Only a measurement can be below a limit: correct it, {otherwise}"
    if _UNDETECTED.fullmatch(text):
        return (
            f'If it is below a limit, write the limit, as in "<0.05". If it is missing, {otherwise}'
        )
    return f"Correct it, {otherwise}"


def _decimal_mark(
    distinct: list[object], number_format: NumberFormat, place: Callable[[object], str]
) -> tuple[str, tuple[Finding, ...]]:
    """The user's mark, or else the one that the column or the file shows; a warning if unsure."""
    texts = [
        cell
        for cell in distinct
        if isinstance(cell, str) and not (number_format.gaps and number_format.is_gap(cell))
    ]
    if given := number_format.decimal:
        for cell in texts:
            if proven_mark(cell) not in (None, given):
                raise InputError(
                    f'{place(cell)}: "{cell}" does not have the `decimal` mark "{given}".'
                )
        return given, ()
    doubtful = [cell for cell in texts if doubtful_mark(cell.lstrip("<=≤ "))]
    if not doubtful:
        return ".", ()
    if len(own := proven_marks(texts)) == 1:
        return own.pop(), ()
    cell, written = doubtful[0], {doubtful_mark(cell.lstrip("<=≤ ")) for cell in doubtful}
    marks = own or number_format.marks
    if len(written) == 1 and marks == written:
        return marks.copy().pop(), ()
    if not marks and written == {"."} and not _has_short_wholes(texts, number_format.delimiter):
        decimal, is_sure = ".", number_format.delimiter != ";"
    elif len(marks) == 1:  # Another instrument's column may use another mark.
        decimal, is_sure = next(iter(marks)), number_format.delimiter == "," and marks == {"."}
    elif marks and written == {","}:
        decimal, is_sure = ",", False
    else:
        raise InputError(
            f'{place(cell)}: "{cell.strip()}" is ambiguous: its mark may be for decimals or for '
            f"thousands. {_SETTLE}"
        )
    if is_sure:
        return decimal, ()
    read = read_number(cell.lstrip("<=≤ "), decimal)
    cause = f'{place(cell)}: "{cell.strip()}" is read as {read:g}.'
    return decimal, (Finding("reading", "warning", cause=cause, remedy=_SETTLE),)


def _has_short_wholes(texts: list[str], delimiter: str) -> bool:
    """Whether "1.250" stands beside the likes of "980", as it would with thousands marks."""
    return delimiter not in (",", "") and any(
        re.fullmatch(r"\s*[1-9]\d\d\s*", text) for text in texts
    )
