"""The pieces in which an analysis describes its section of the report."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from jaxwwtp._common.result import Result, table_cells

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Block:
    """A heading and a caption over a table, a figure, or neither."""

    title: str
    caption: str = ""
    rows: Sequence[Sequence[str]] = ()  # the header first
    numeric: Sequence[bool] = ()  # for each column, whether it is set flush right
    make_figure: Callable[[], "Figure"] | None = None


def table_block(title: str, caption: str, table: pd.DataFrame) -> Block:
    """A table, with its numbers flush right."""
    rows = table_cells(table)
    words = {str(name) for name, column in table.items() if column.dtype.kind not in "fiu"}
    return Block(title, caption, rows, [False, *(name not in words for name in rows[0][1:])])


def figure_block(title: str, caption: str, draw: Callable[..., None], *data: object) -> Block:
    """What `draw(figure, *data)` draws. It is made without pyplot, so it needs no display."""

    def make_figure() -> "Figure":
        from matplotlib.figure import Figure

        draw(figure := Figure(layout="constrained"), *data)
        return figure

    return Block(title, caption, make_figure=make_figure)


def usual_blocks(result: Result) -> list[Block]:
    """A result's table and main figure."""
    caption = " ".join([f"{result.heading().removesuffix('.')}.", *result.details()])
    table = table_block(result.title, caption, result.table())
    if not result.has_figure:
        return [table]
    if type(result).draw is Result.draw:
        return [table, Block("", make_figure=result.plot)]
    return [table, figure_block("", "", result.draw)]
