"""The cells of a text file."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from jaxwwtp._common.errors import InputError
from jaxwwtp._tables.cells import is_value

_BRACKETS = r"\([^()]{0,60}\)|\[[^\[\]]{0,60}\]"
_WORD = rf'"[^"]*"|(?:[<≤]=? ?)?[^\s(\[]+(?: ?(?:{_BRACKETS}))?|{_BRACKETS}|\S+'
_STAMP = r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4} +\d\d?:\d\d\S*(?: [AP]M)?"
_SPACED = {
    "spaces": re.compile(_WORD),
    "wide spaces": re.compile(r'"[^"]*"|\S+(?: \S+)*'),
    "spaces outside dates": re.compile(f"{_STAMP}|{_WORD}"),
}
_MARKS = ("\t", ";", ",", "|")
_SAMPLE = 300  # lines


def is_comment(text: str) -> bool:
    """Whether a line, or its first cell, opens a remark. "#N/A" and "#3" do not."""
    return bool(re.match(r'\s*"?(#(?![\dA-Z/]+[!?]|N/A|NV\b|\d)|//|%\s)', text))


def find_delimiter(text: str, spaces: bool) -> str:
    """The mark, or the kind of spacing, that cuts the lines into the most values."""
    lines = [
        line[:20_000]
        for line in islice(filter(str.strip, io.StringIO(text[:2_000_000], newline=None)), _SAMPLE)
    ]
    if lines and (declared := re.match(r'"?sep=([\t;,|])', lines[0])):
        return declared[1]
    unquoted = ["".join(line.split('"')[::2]) for line in lines if not is_comment(line)] or [""]
    first = next((mark for mark in "\t;" if mark in unquoted[0]), ",")
    if first != "," and sum(first in line for line in unquoted) > len(unquoted) / 2:
        return first
    # If tabs or semicolons split most lines, any commas and spaces lie inside the cells.
    for mark in "\t;":
        halves = [line.strip().partition(mark) for line in unquoted]
        headed = any(right and not any(map(is_value, right.split(mark))) for *_, right in halves)
        if headed and sum(bool(right) for *_, right in halves) > len(halves) / 2:
            return mark
    options = [*_MARKS, *_SPACED] if spaces else _MARKS
    scores = {mark: _score([_split(line, mark) for line in lines]) for mark in options}
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] > 0 else first


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter in _SPACED:
        return [word.strip('"') for word in _SPACED[delimiter].findall(line)]
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _score(rows: list[list[str]]) -> float:
    """How well a split works: rows of equal width with values, few cells left joined, a header."""
    counted = [(row, sum(map(is_value, row[:30]))) for row in rows if len(row) > 1]
    widths = Counter(len(row) for row, values in counted if values)
    if not widths:
        return 0.0
    width = widths.most_common(1)[0][0]
    body = [(row, values) for row, values in counted if values and len(row) == width]
    unsplit = sum(
        any(re.match(r"\s*[-+<]?\d.*[\s,;|]", cell) and not is_value(cell) for cell in row[:30])
        for row, _ in body
    )
    headed = any(len(row) == width and not values for row, values in counted)
    score = sum(min(values, 2) for _, values in body) - 0.5 * unsplit
    return 2 * score if headed else score


def rows_of(text: str, delimiter: str, source: str) -> Iterator[Sequence[str]]:
    """Each row's cells."""
    if delimiter in _SPACED:
        for line in io.StringIO(text, newline=None):
            yield tuple(_split(line, delimiter))
        return
    reader = csv.reader(
        _repaired(io.StringIO(text, newline=""), delimiter),
        delimiter=delimiter,
        skipinitialspace=True,
        strict=True,
    )
    try:
        yield from map(tuple, reader)
    except csv.Error as error:
        raise InputError(
            f"{source}, line {reader.line_num}, cannot be read: {error}. Look for a stray "
            "quotation mark."
        ) from None


def _repaired(lines: Iterable[str], delimiter: str) -> Iterator[str]:
    """Lines without what a strict reader refuses: quotes in titles, spaces after a quote."""
    padded = re.compile(rf'^((?:[^"]*"[^"]*")+?) +(?={re.escape(delimiter)}|\r?$)')
    title = re.compile(
        rf'"[^"]*"[^"{re.escape(delimiter)}]*\w[^"{re.escape(delimiter)}]*[\s{re.escape(delimiter)}]*'
    )
    inside = False  # whether a quoted cell continues from the line before
    for line in lines:
        if '"' in line:
            if not inside and len(line) < 2000:
                if title.fullmatch(line) or (is_comment(line) and line.count('"') % 2):
                    line = line.replace('"', "'")
                while (closer := padded.sub(r"\1", line)) != line:
                    line = closer
            inside ^= bool(line.count('"') % 2)
        yield line
