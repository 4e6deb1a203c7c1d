"""A few curves on each pair of axes."""

from collections.abc import Sequence
from itertools import cycle

import pandas as pd
from matplotlib.figure import Figure

from jaxwwtp._plots.style import (
    LINE_STYLES,
    grid,
    label,
    literal,
    shared_legend,
)


def draw_curves(figure: Figure, curves: pd.DataFrame, y_label: str) -> None:
    """Each column against the index."""
    draw_curve_panels(figure, [("", y_label, curves)])


def draw_curve_panels(figure: Figure, panels: Sequence[tuple[str, str, pd.DataFrame]]) -> None:
    """Each panel is a title, an axis label, and columns to draw against their index."""
    for axes, (title, y_label, curves) in zip(grid(figure, len(panels)), panels, strict=True):
        marker = "o" if len(curves) < 12 else ""
        for (name, values), (colour, dashes) in zip(
            curves.items(), cycle(LINE_STYLES), strict=False
        ):
            axes.plot(
                curves.index,
                values,
                marker=marker,
                ms=4,
                color=colour,
                ls=dashes,
                label=literal(name),
            )
        label(axes, str(curves.index.name), y_label, title)
    shared_legend(figure)
