"""What one cell says: a number, a gap, a bound or a word."""

import datetime as dt
import re
from collections.abc import Iterable
from numbers import Real

import pandas as pd

from jaxwwtp._tables.time_cells import is_time

_GAP = re.compile(
    r"[-–—−]*|n[./]? ?a\.?|nan|nat|<na>|null|none|missing|#(n/a|nv|div/0!|value!|num!|ref!|null!)",
    re.IGNORECASE,
)
_EXPONENT = r"([eE][+-]?\d+)?"
_PLAIN = re.compile(rf"[+-]?(\d+(\.\d*)?|\.\d+){_EXPONENT}", re.ASCII)
_COMMA = re.compile(rf"[+-]?\d*,\d+{_EXPONENT}", re.ASCII)
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([,.])\d{3}", re.ASCII)
_GROUPED = re.compile(
    r"([+-]?[1-9]\d{0,2}([,. '])\d{3}(?:\2\d{3})*)(?:(?!\2)([,.])(\d+))?", re.ASCII
)
_TYPOGRAPHY = str.maketrans("−–\xa0\u202f\u2009’", "--   '")
BELOW = re.compile(r"(?:<=?|≤|＜)\s*(.+)")


def text_of(cell: object) -> str:
    """A cell as trimmed text; empty for an empty one."""
    if isinstance(cell, str):
        return cell.strip() if cell.isascii() else cell.replace("\u200b", "").strip()
    return "" if cell is None or pd.isna(cell) is True else str(cell)


def is_gap(cell: object) -> bool:
    """Whether a cell says that there is no value."""
    return bool(_GAP.fullmatch(text_of(cell)))


def _tidied(text: str) -> str:
    """Text with plain dashes, spaces and apostrophes in place of typographic ones."""
    return text.strip() if text.isascii() else text.translate(_TYPOGRAPHY).strip()


def is_number(text: str) -> bool:
    """Whether text spells a number with either decimal mark."""
    return read_number(text, ".") is not None


def doubtful_mark(text: str) -> str | None:
    """The mark in "1,250" or "1.250", which may be a decimal mark or a thousands mark."""
    ambiguous = _AMBIGUOUS.fullmatch(_tidied(text))
    return ambiguous[1] if ambiguous else None


def read_number(text: str, decimal: str | None) -> float | None:
    """The number that text spells. `decimal` settles "1,250", which without it is None."""
    text = _tidied(text)
    if ambiguous := _AMBIGUOUS.fullmatch(text):
        if not decimal:
            return None
        return float(text.replace(ambiguous[1], "." if ambiguous[1] == decimal else ""))
    if _PLAIN.fullmatch(text):
        return float(text)
    if _COMMA.fullmatch(text):
        return float(text.replace(",", "."))
    if grouped := _GROUPED.fullmatch(text):
        return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[4] or 0}")
    return None


def proven_mark(text: str) -> str | None:
    """The decimal mark that text proves, as "0,5" and "1.234.567" do and "1,250" does not."""
    text = _tidied(text).lstrip("<=≤ ")
    if ("," not in text and "." not in text) or _AMBIGUOUS.fullmatch(text):
        return None
    if grouped := _GROUPED.fullmatch(text):
        return grouped[3] or {",": ".", ".": ","}[grouped[2]]
    if _PLAIN.fullmatch(text):
        return "."
    return "," if _COMMA.fullmatch(text) else None


def proven_marks(cells: Iterable[object]) -> set[str]:
    """The decimal marks that some of the cells prove."""
    return {mark for cell in cells if isinstance(cell, str) and (mark := proven_mark(cell))}


def is_value(cell: object) -> bool:
    """Whether a cell holds a number, a bound or a time, and so is no column name."""
    if not isinstance(cell, str):
        return isinstance(cell, Real | dt.date | dt.time | dt.timedelta) and not is_gap(cell)
    text = cell.strip()
    return len(text) < 100 and (is_number(text.lstrip("<>=≤")) or is_time(text))


def label_of(cell: object) -> str:
    """A cell as a label, in which 1, 1.0 and "1" are one."""
    text = text_of(cell)
    is_plain = _PLAIN.fullmatch(text) or _COMMA.fullmatch(text)
    return f"{float(text.replace(',', '.')):.15g}" if is_plain else text
