"""The pieces that a report is made of."""

import base64
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from jaxwwtp._common.result import table_cells


@dataclass(frozen=True)
class Block:
    """A heading and a caption over a table, an image, or neither."""

    title: str
    caption: str = ""
    rows: Sequence[Sequence[str]] = ()
    numeric: Sequence[bool] = ()
    image: str = ""
    width: int = 0  # of the image, in CSS pixels


def table_block(title: str, caption: str, table: pd.DataFrame) -> Block:
    """A table, with its numbers flush right."""
    rows = table_cells(table)
    words = {str(name) for name, column in table.items() if column.dtype.kind not in "fiu"}
    return Block(title, caption, rows, [False, *(name not in words for name in rows[0][1:])])


def figure_block(title: str, caption: str, draw: Callable[..., None], *data: Any) -> Block:
    """A figure as an embedded image. It is made without pyplot, so it needs no display."""
    from matplotlib.figure import Figure

    figure, buffer = Figure(layout="constrained"), io.BytesIO()
    draw(figure, *data)
    width, height = figure.get_size_inches()
    figure.savefig(buffer, format="png", dpi=min(160, 16_000 / height), metadata={"Software": None})
    encoded = base64.b64encode(buffer.getvalue()).decode()
    return Block(title, caption, image=f"data:image/png;base64,{encoded}", width=int(96 * width))
