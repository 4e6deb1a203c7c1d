"""What every result has: a table, findings, a verdict, a figure and a plain-data form."""

import html
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import pandas as pd

from jaxwwtp._common.finding import Finding
from jaxwwtp._common.text import format_cell, format_percent, format_rows, wrapped

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROUGH = ("stderr", "bias", "error", "ratio", "weight")
_WORD_COLUMNS = ("unit", "quality", "remark", "status", "tied_to")


class Result(ABC):
    """Base of all results."""

    title: str  # what a report calls it
    has_figure = True  # whether it has a figure

    @property
    @abstractmethod
    def findings(self) -> tuple[Finding, ...]:
        """What a reader should know, the gravest first."""

    @abstractmethod
    def table(self) -> pd.DataFrame:
        """The main table."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The result as data that strict JSON can hold."""

    @abstractmethod
    def heading(self) -> str:
        """One line that says what was done."""

    @abstractmethod
    def conclusion(self) -> str:
        """The verdict's first sentence."""

    @abstractmethod
    def draw(self, figure: "Figure") -> None:
        """Draw the main figure."""

    def details(self) -> list[str]:
        """Lines that go under the table."""
        return []

    def options(self) -> dict[str, Any]:
        """What it takes to repeat the analysis."""
        return {}

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that a study saves, by file name."""
        return {"summary": self.table()}

    @property
    def verdict(self) -> str:
        """How far to trust the result, in words."""
        return " ".join([self.conclusion(), *(finding.message for finding in self.findings)])

    def plot(self) -> "Figure":
        """The main figure, as a Matplotlib figure."""
        from matplotlib import pyplot

        figure = pyplot.figure(layout="constrained")
        self.draw(figure)
        return figure

    def _verdict_dict(self) -> dict[str, Any]:
        return {"verdict": self.verdict, "findings": [asdict(f) for f in self.findings]}

    def __repr__(self) -> str:
        return self._as_text(self.findings)

    def _as_text(self, findings: Iterable[Finding]) -> str:
        rows = table_cells(self.table())
        left = [0, *(i for i, name in enumerate(rows[0]) if name in _WORD_COLUMNS)]
        verdict = [wrapped(self.conclusion()), *(finding.line() for finding in findings)]
        details = "\n".join(map(wrapped, self.details()))
        parts = [wrapped(self.heading()), format_rows(rows, left), details, "\n".join(verdict)]
        return "\n\n".join(filter(None, parts))

    def _repr_html_(self) -> str:
        def tagged(tag: str, texts: Iterable[str]) -> str:
            return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

        header, *body = table_cells(self.table())
        rows = "".join(f"<tr>{tagged('th', row[:1])}{tagged('td', row[1:])}</tr>" for row in body)
        findings = tagged("li", (f"{f.severity.capitalize()}: {f.message}" for f in self.findings))
        return (
            f"<div><p>{tagged('strong', [self.heading()])}</p>"
            f"<table><thead><tr>{tagged('th', header)}</tr></thead><tbody>{rows}</tbody></table>"
            f"{tagged('p', [*self.details(), self.conclusion()])}<ul>{findings}</ul></div>"
        )


def table_cells(table: pd.DataFrame) -> list[list[str]]:
    """A table as rows of text, the header first and the index as the first column."""
    columns = [[str(table.index.name or ""), *map(format_cell, table.index)]]
    for name, values in table.items():
        if name == "relative_error":
            cells = [format_percent(value) for value in values]
        else:
            cells = [format_cell(value, 3 if str(name).endswith(_ROUGH) else 5) for value in values]
        if any(cells):
            columns.append([str(name).replace("relative_error", "rel. error"), *cells])
    return [list(row) for row in zip(*columns, strict=True)]


def without_repeated_notes(results: Iterable[Result]) -> Iterator[tuple[Result, list[Finding]]]:
    """Each result with its findings, less the notes that an earlier one has made."""
    noted: set[Finding] = set()
    for result in results:
        yield result, [finding for finding in result.findings if finding not in noted]
        noted |= {finding for finding in result.findings if finding.severity == "note"}
