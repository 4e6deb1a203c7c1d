"""Numbers and tables as text."""

import math
import re
import textwrap
from collections.abc import Collection, Sequence

WIDTH = 100
_CONTROL = re.compile(
    "[\0-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def printable(text: str) -> str:
    """Text whose control characters are spelt out, so that a terminal does not act on them."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def format_cell(value: object, digits: int = 5) -> str:
    """A table cell: floats to a few significant digits, NaN as a dash."""
    if not isinstance(value, float):
        return str(value)
    return "-" if math.isnan(value) else f"{value:.{digits}g}"


def format_percent(fraction: float) -> str:
    """A fraction as a percentage with two or three digits."""
    percent = 100 * fraction
    if not math.isfinite(percent):
        return format_cell(percent)
    return f"{percent:.0f}%" if 9.95 <= percent < 1e5 else f"{percent:.2g}%"


def format_rows(rows: Sequence[Sequence[str]], left: Collection[int] = (0,)) -> str:
    """Rows in aligned columns: flush right, but for the columns in `left`."""
    rows = [[printable(cell).replace("\n", " ") for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if i in left else cell.rjust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )


def wrapped(text: str, first: str = "") -> str:
    """A paragraph that fits a terminal, hanging under the prefix `first`."""
    return textwrap.fill(
        printable(text),
        WIDTH,
        initial_indent=first,
        subsequent_indent=" " * len(first),
        break_on_hyphens=False,
        break_long_words=False,
    )
