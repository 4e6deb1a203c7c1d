"""What the reproduction of one paper found: claims, tables and figures, written as Markdown."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

OWN = "Our own check, which holds"


class Claim(NamedTuple):
    """A published value beside ours. `failed` is for an agreement that was claimed in vain."""

    what: str
    published: str
    ours: str
    agreement: str
    failed: bool = False


class Record:
    """Collects results for `folder`. A `quick` run makes the same claims from fewer samples."""

    def __init__(self, title: str, folder: Path, quick: bool) -> None:
        self.claims: list[Claim] = []
        self._title, self._folder, self._quick = title, folder, quick
        self._blocks: list[str] = []
        folder.mkdir(parents=True, exist_ok=True)

    def samples(self, full: int, quick: int) -> int:
        """How many to draw in this run."""
        return quick if self._quick else full

    def agrees(
        self, what: str, published: ArrayLike, ours: ArrayLike, within: ArrayLike, meaning: str = ""
    ) -> None:
        """Claim that our values are each `within` so much of the published ones."""
        published, ours = np.asarray(published, float), np.asarray(ours, float)
        is_close = published.shape == ours.shape and (np.abs(ours - published) <= within).all()
        margin = meaning or (f"within {_text(within)}" if np.any(within) else "exactly")
        self._claim(what, published, ours, bool(is_close), f", {margin}")

    def holds(self, what: str, published: object, ours: object, is_true: object) -> None:
        """Claim that a statement of the paper is true of our result."""
        self._claim(what, published, ours, bool(is_true), "")

    def checks(self, what: str, expected: object, ours: object, is_true: object) -> None:
        """Claim a result of our own, for which the paper has no value."""
        outcome = OWN if is_true else "**Failed**"
        self.claims.append(
            Claim(what, f"(expected: {_text(expected)})", _text(ours), outcome, not is_true)
        )

    def remark(self, text: str) -> None:
        """Add a paragraph."""
        self._blocks.append(text)

    def differs(self, what: str, published: object, ours: object, reason: str) -> None:
        """Show what cannot be reproduced, and why."""
        self.claims.append(Claim(what, _text(published), _text(ours), f"No: {reason}"))

    def table(self, caption: str, table: pd.DataFrame) -> None:
        """Add a table of our own."""
        flat = table.reset_index()
        self._blocks.append(f"{caption}\n\n{_markdown(flat.columns, flat.to_numpy(object))}")

    def figure(self, name: str, caption: str, figure: Figure) -> None:
        """Save a figure. Its caption is printed on it, so that a label such as synthetic stays."""
        figure.suptitle(caption, fontsize=10, wrap=True)
        figure.savefig(self._folder / f"{name}.png", dpi=120)
        pyplot.close(figure)
        self._blocks.append(f"![{caption}]({name}.png)")

    def summary(self) -> str:
        """The table of claims."""
        header = ["", "Published", "jaxwwtp", "Agrees"]
        return f"# {self._title}\n\n{_markdown(header, (claim[:4] for claim in self.claims))}"

    def write(self) -> None:
        """Write results.md."""
        reduced = ["This is a quick run, with few samples."] * self._quick
        text = "\n\n".join([self.summary(), *reduced, *self._blocks])
        (self._folder / "results.md").write_text(text + "\n", encoding="utf-8")

    def _claim(self, what: str, published: object, ours: object, is_met: bool, margin: str) -> None:
        agreement = f"Yes{margin}" if is_met else f"**Failed**{margin}"
        self.claims.append(Claim(what, _text(published), _text(ours), agreement, not is_met))


def panels(count: int) -> tuple[Figure, np.ndarray]:
    """A row of axes in the look of the library's own figures."""
    size = (7, 4) if count == 1 else (10, 3.6)
    figure, axes = pyplot.subplots(1, count, figsize=size, layout="constrained")
    for each in figure.axes:
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _text(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.4g}"
    return str(value) if np.isscalar(value) else ", ".join(map(_text, np.ravel(value).tolist()))


def _markdown(header: Iterable[object], rows: Iterable[Iterable[object]]) -> str:
    names = list(header)
    lines = [names, ["---"] * len(names), *rows]
    return "\n".join("| " + " | ".join(map(_text, line)) + " |" for line in lines)
