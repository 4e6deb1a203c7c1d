"""What every result has: a table, findings, a verdict, a figure and a plain-data form."""

import html
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, cast

import pandas as pd

from jaxwwtp._common.errors import InputError
from jaxwwtp._common.finding import Finding
from jaxwwtp._common.plain import Record, plain
from jaxwwtp._common.text import format_cell, format_percent, format_rows, wrapped

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Columns whose names end so are shown to three digits, and the others to five.
_ROUGH = ("stderr", "bias", "error", "ratio", "weight")
_WORD_COLUMNS = ("unit", "quality", "remark", "status", "tied_to")


class _ClassTitle:
    """The default title, which a subclass or an instance can replace by assigning its own."""

    def __get__(self, instance: object, owner: type) -> str:
        return class_name_in_words(owner).capitalize()


class Result(ABC):
    """Base of all results, and of an analysis of your own.

    A subclass defines `table` and `heading`; every other member has a default. It then prints,
    renders in notebooks, and is taken by `report` and `save`.

    A result of a fit keeps that `Fit` in an attribute or property named `fit`, and is then
    reported and saved with it. A result of a problem without a fit keeps it in `problem`.

    Attributes:
        title: What a report calls it. By default the class's name, in words.

    Example:
        >>> class Ranges(jw.Result):
        ...     def heading(self):
        ...         return "The measured range"
        ...     def table(self):
        ...         return pd.DataFrame({"least": [0.5], "greatest": [8.1]}, ["DO"])
        >>> list(jw.load(jw.save(Ranges(), path="ranges.json")))
        ['ranges']
    """

    title: str = cast(str, _ClassTitle())

    @abstractmethod
    def table(self) -> pd.DataFrame:
        """The main table. Its index is shown as the first column."""

    @abstractmethod
    def heading(self) -> str:
        """One line that says what was done, without a full stop."""

    @property
    def findings(self) -> tuple[Finding, ...]:
        """What a reader should know, the gravest first. By default nothing."""
        return ()

    def conclusion(self) -> str:
        """The verdict's first sentence. By default there is none."""
        return ""

    @property
    def verdict(self) -> str:
        """How far to trust the result, in words: the conclusion and then the findings."""
        sentences = [self.conclusion(), *(finding.message for finding in self.findings)]
        return " ".join(filter(None, sentences))

    def details(self) -> list[str]:
        """Lines that go under the table."""
        return []

    def options(self) -> Record:
        """What it takes to repeat the analysis, such as its seed. A report lists these."""
        return {}

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that are saved as CSV files and sheets, by name. By default the main one."""
        return {"summary": self.table()}

    def to_dict(self) -> Record:
        """The result as data that strict JSON can hold.

        By default the main `table`, the options as `settings`, the `verdict` and the `findings`.
        """
        table = self.table()
        rows = table if table.index.is_unique else table.reset_index(allow_duplicates=True)
        return plain({"table": rows, "settings": self.options()} | self._verdict_dict())

    @property
    def has_figure(self) -> bool:
        """Whether there is a figure: by default, whether the class defines `draw` or `plot`."""
        return type(self).draw is not Result.draw or type(self).plot is not Result.plot

    def draw(self, figure: "Figure") -> None:
        """Draw the main figure. Define either this or `plot`, and reports show the figure.

        Args:
            figure: An empty Matplotlib figure, to add axes to.

        Raises:
            InputError: If the result has no figure.
        """
        raise InputError(f'The result "{self.title}" has no figure. See its table().')

    def plot(self) -> "Figure":
        """The main figure.

        Returns:
            A new Matplotlib figure.

        Raises:
            InputError: If the result has no figure.
        """
        from matplotlib import pyplot

        figure = pyplot.figure(layout="constrained")
        try:
            self.draw(figure)
        except Exception:
            pyplot.close(figure)
            raise
        return figure

    def _verdict_dict(self) -> Record:
        return verdict_record(self)

    def __repr__(self) -> str:
        return as_text(self, self.findings)

    def __str__(self) -> str:  # A dataclass replaces __repr__, and should still print as a table.
        return as_text(self, self.findings)

    def _repr_html_(self) -> str:
        def tagged(tag: str, texts: Iterable[str]) -> str:
            return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

        header, *body = table_cells(self.table())
        rows = "".join(f"<tr>{tagged('th', row[:1])}{tagged('td', row[1:])}</tr>" for row in body)
        findings = tagged("li", (f"{f.severity.capitalize()}: {f.message}" for f in self.findings))
        paragraphs = filter(None, [*self.details(), self.conclusion()])
        return (
            f"<div><p>{tagged('strong', [self.heading()])}</p>"
            f"<table><thead><tr>{tagged('th', header)}</tr></thead><tbody>{rows}</tbody></table>"
            f"{tagged('p', paragraphs)}<ul>{findings}</ul></div>"
        )


def class_name_in_words(kind: type) -> str:
    """The name of a class in lower case, with spaces: "monte carlo" for MonteCarlo."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", kind.__name__).lower()


def verdict_record(result: Result) -> Record:
    """The verdict and the findings as plain data."""
    return {"verdict": result.verdict, "findings": [asdict(f) for f in result.findings]}


def as_text(result: Result, findings: Iterable[Finding]) -> str:
    """A result as it is printed, with these of its findings."""
    rows = table_cells(result.table())
    left = [0, *(i for i, name in enumerate(rows[0]) if name in _WORD_COLUMNS)]
    lines = [wrapped(result.conclusion()), *(finding.line() for finding in findings)]
    verdict = "\n".join(filter(None, lines))
    details = "\n".join(map(wrapped, result.details()))
    parts = [wrapped(result.heading()), format_rows(rows, left), details, verdict]
    return "\n\n".join(filter(None, parts))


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
