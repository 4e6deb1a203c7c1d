"""Where a table lies in its grid: the header, the units, the data and what surrounds them."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import islice
from typing import NamedTuple

from jaxwwtp._common.errors import InputError
from jaxwwtp._common.finding import Finding
from jaxwwtp._tables.cells import is_gap, is_value, text_of
from jaxwwtp._tables.delimited import is_comment
from jaxwwtp._tables.grids import Grid
from jaxwwtp._tables.names import as_unit, is_named_like_time, key_of, split_unit

_LOOKED_AT = 300  # rows
_AVERAGES = r"mean|average|avg|median|sd|std|st\.? ?dev\w*|standard deviation|mittelwert"
_SUMMARY = re.compile(
    rf"({_AVERAGES}|(grand )?totals?|sum|summe|min|minimum|max|maximum|count|n|rows|records|"
    r"export\w*|printed|generated|created|operator|page|notes?|source|end of)\b.*|.*:",
    re.IGNORECASE | re.DOTALL,
)
_UNITS_LABEL = re.compile(r"#?\s*(units?|einheit):?", re.IGNORECASE)


class TableLayout(NamedTuple):
    """What each row and column of a grid is. Rows go by their numbers in the file.

    Attributes:
        body: The rows of data.
        skipped: The other rows, by the reason.
        doubts: Warnings of what may have been read otherwise than it was meant.
        is_named: Whether there is a header.
        header_width: The cells in the header's row, with the empty ones at its end.
    """

    names: list[str]
    units: list[str]
    body: list[int]
    skipped: dict[str, list[int]]
    doubts: list[Finding]
    is_named: bool
    header_width: int


def column_letters(index: int) -> str:
    """A for 0, and AA for 26."""
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(65 + index % 26)


class _Rows:
    """Tells rows apart by what they hold in the columns that have values."""

    def __init__(self, grid: Grid, gaps: Collection[str]) -> None:
        self.grid, self._gaps = grid, gaps
        self.top = list(islice(grid, _LOOKED_AT))
        held = [
            {i for i, cell in enumerate(grid[n]) if is_value(cell)}
            for n in self.top
            if not self.is_remark(n)
        ]
        self._most = max(map(len, held), default=0)
        self.columns = sorted({i for found in held if len(found) == self._most for i in found})

    def is_remark(self, number: int) -> bool:
        first, *rest = self.grid[number]
        # "# 3,0.5,9" is a sample's number, and "#0.5,9" a row that was commented out.
        return (
            isinstance(first, str)
            and first.lstrip()[:1] in '#/%"'
            and is_comment(first)
            and not (re.fullmatch(r"#\s*\w{1,4}", first.strip()) and sum(map(is_value, rest)) > 1)
        )

    def cells(self, number: int) -> list[object]:
        row = self.grid[number]
        return [row[i] for i in self.columns if i < len(row)]

    def values(self, number: int) -> int:
        return sum(map(is_value, self.cells(number)))

    def words(self, number: int) -> list[str]:
        cells = self.cells(number) if self.columns else self.grid[number]
        return [
            text_of(x) for x in cells if not (is_value(x) or is_gap(x) or text_of(x) in self._gaps)
        ]

    def is_data(self, number: int) -> bool:
        return (
            self.values(number) >= min(2, max(self._most, 1))
            and not self.words(number)
            and not self.is_remark(number)
        )

    def is_units(self, number: int) -> bool:
        words = [word for word in self.words(number) if not _UNITS_LABEL.fullmatch(word)]
        known = sum(as_unit(word.lstrip("# ")) is not None for word in words)
        return not self.values(number) and known > 0 and known >= len(words) / 2

    def is_footer(self, number: int) -> bool:
        if not self.values(number):
            return bool(self.columns) and any(not is_gap(x) for x in self.grid[number])
        at, first = next((i, text_of(x)) for i, x in enumerate(self.grid[number]) if text_of(x))
        untimed = not is_value(self.cells(number)[0])
        return bool(
            (_SUMMARY.fullmatch(first) and untimed and at <= self.columns[0])
            or re.fullmatch(_AVERAGES, first, re.IGNORECASE)
        )


def find_layout(
    grid: Grid,
    source: str,
    header: Sequence[int] | None,
    expected: Collection[str],
    gaps: Collection[str],
) -> TableLayout:
    """Find the table. `header` gives the rows of names, and is empty if there are none."""
    rows, doubts = _Rows(grid, gaps), []

    def doubt(cause: str, remedy: str) -> None:
        doubts.append(Finding("reading", "warning", cause=f"{source}: {cause}", remedy=remedy))

    width = max(map(len, grid.values()), default=0)
    if missing := [n for n in header or () if n not in grid]:
        raise InputError(f"`header` names row {missing[0]} of {source}, which is empty.")
    heads = (
        _find_header(rows, {key_of(name) for name in expected})
        if header is None
        else sorted(header)
    )
    if heads:
        names = _joined([[*map(_name, grid[n]), *[""] * width][:width] for n in heads])
        first = heads[-1] + 1
    else:
        names = [column_letters(i) for i in range(width)]
        first = next((n for n in rows.top if rows.values(n) and not rows.is_remark(n)), 1)
    below, units = [n for n in grid if n >= first], [split_unit(name)[1] for name in names]
    skipped = {"above the table": [n for n in grid if n < first and n not in heads]}
    if header is None and (lost := [n for n in skipped["above the table"] if rows.is_data(n)]):
        doubt(
            f"row {lost[0]} looks like data, but lies above the column names in row {heads[0]}.",
            "Give `header` to confirm those.",
        )
    if heads and len(below) > 1 and rows.is_units(below[0]):
        for i, cell in enumerate(grid[below.pop(0)]):
            written = text_of(cell).lstrip("# ")
            if not is_gap(written) and not _UNITS_LABEL.fullmatch(written):
                units[i] = written if (unit := as_unit(written)) is None else unit
    elif heads and heads[0] - 1 in grid and rows.is_units(heads[0] - 1) and not any(units):
        doubt(
            f"row {heads[0] - 1} looks like units, which are not applied above the names.",
            "Move it below them, or give `units`.",
        )
    remarks = skipped["comment"] = [n for n in below if rows.is_remark(n)]
    repeats = skipped["repeated header"] = [
        n for n in below if heads and grid[n] == grid[heads[-1]]
    ]
    if repeats:
        doubt(
            f"the column names come again in row {repeats[0]}, and the rows under them are read "
            "as the same run.",
            "If they are another, leave them out with `exclude`.",
        )
        after = {n + 1 for n in repeats if n + 1 in grid and rows.is_units(n + 1)}
        repeats += sorted(after)
    aside = {*remarks, *repeats}
    body, footer = [n for n in below if n not in aside], skipped.setdefault("footer", [])
    while len(body) > 1 and rows.is_footer(body[-1]) and not _is_malformed_data(rows, body[-1]):
        footer.insert(0, body.pop())
    if not body:
        raise InputError(f"{source} has no data: it needs a row of column names, then values.")
    first_named = next((i for i, name in enumerate(names) if name), 0)
    unnamed = [i for i in rows.columns if i > first_named and not names[i]]
    if unnamed:
        doubt(
            f"column {column_letters(unnamed[0])} has values and no name, as under a merged cell, "
            "so it is not read.",
            "Name it.",
        )
    return TableLayout(
        names,
        ["" if unit == "-" else unit for unit in units],
        body,
        skipped,
        doubts,
        bool(heads),
        max((len(grid[n]) for n in heads), default=width),
    )


def _is_malformed_data(rows: _Rows, number: int) -> bool:
    """Whether a row is mistyped data and no footer: all words, one of which starts with a digit."""
    cells = rows.cells(number)
    return (
        not rows.values(number)
        and len(rows.words(number)) == len(rows.columns) == len(cells)
        and any(re.match(r"[-+]?\d", text_of(cell)) for cell in cells)
    )


def _name(cell: object) -> str:
    text = text_of(cell)
    return " ".join(text.split()) if "\n" in text or "\r" in text else text


def _find_header(rows: _Rows, expected: set[str]) -> list[int]:
    """The row of column names, with a row of group labels above it if there is one."""
    top, grid = rows.top, rows.grid
    first_data = next((n for n in top if rows.is_data(n)), None)

    def rank(at: int) -> tuple[int, ...]:
        """How much a row is like a header, by signs in order of weight; last, its position."""
        number = top[at]
        texts = [text_of(x) for x in (rows.cells(number) if rows.columns else grid[number])]
        early = first_data is None or number < first_data or not at
        words = rows.words(number)
        named = sum(key_of(x) in expected or key_of(split_unit(x)[0]) in expected for x in texts)
        signs = named + any(map(is_named_like_time, words))
        heads_data = any(map(rows.is_data, top[at + 1 : at + 3])) and not rows.values(number)
        is_units = (
            at > 0
            and rows.is_units(number)
            and len(rows.words(top[at - 1])) >= len(words)
            and not rows.is_remark(top[at - 1])
            and not named
        )
        possible = (
            bool(words or (named and not at))
            and (early or (heads_data and signs > 0))
            and not is_units
        )
        covers = sum(map(bool, texts)) == len(rows.columns)
        lone = len(words) < 2 <= len(rows.columns) and not covers  # such as a title
        return (
            possible,
            not lone,
            not (rows.is_remark(number) and not heads_data),
            bool(signs) and not (rows.values(number) and at > 0 and not named),
            early,
            named,
            len(words),
            at if early and rows.columns else -at,
        )

    if not top or not (best := max(map(rank, range(len(top)))))[0]:
        return []
    at = abs(best[-1])
    names = Counter(filter(None, map(text_of, grid[top[at]])))
    # Repeated names suggest group labels in the row above, such as "In" and "Out".
    grouped = (
        at
        and max(names.values()) > 1
        and top[at - 1] == top[at] - 1
        and not rows.values(top[at - 1])
    )
    labels = sum(bool(text_of(x)) for x in grid[top[at - 1]])
    return (
        top[at - 1 : at + 1]
        if grouped and 2 <= labels < names.total() and not rows.is_remark(top[at - 1])
        else [top[at]]
    )


def _joined(rows: list[list[str]]) -> list[str]:
    """One name for each column. A label in an upper row spans the blanks to its right."""
    names, spans = [], [""] * (len(rows) - 1)
    for column in zip(*rows, strict=True):
        for level, label in enumerate(column[:-1]):
            if label:
                spans[level:] = [label, *[""] * (len(spans) - level - 1)]
        if not any(column):
            spans = [""] * len(spans)
        names.append(" ".join(filter(None, [*spans, column[-1]])))
    return names
