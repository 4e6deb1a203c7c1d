"""A few curves on each pair of axes."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from jaxwwtp._plots.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    grid,
    label,
    literal,
    shared_legend,
)

_STYLES = [(BLUE, "-"), (ORANGE, "--"), (GREEN, "-."), (PURPLE, ":"), (INK, "-"), (GREY, "--")]


def draw_curves(figure: Figure, curves: pd.DataFrame, y_label: str) -> None:
    """Each column against the index."""
    draw_curve_panels(figure, [("", y_label, curves)])


def draw_curve_panels(figure: Figure, panels: Sequence[tuple[str, str, pd.DataFrame]]) -> None:
    """Each panel is a title, an axis label, and columns to draw against their index."""
    for axes, (title, y_label, curves) in zip(grid(figure, len(panels)), panels, strict=True):
        marker = "o" if len(curves) < 12 else ""
        for (name, values), (colour, dashes) in zip(curves.items(), cycle(_STYLES), strict=False):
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


def draw_samples(figure: Figure, curves: pd.DataFrame, times: Any) -> None:
    """Each column against the index, marked at the sampling `times`."""
    counts = pd.Series(times).value_counts()
    for axes, (name, curve) in zip(grid(figure, curves.shape[1]), curves.items(), strict=True):
        axes.plot(curve.index, curve, color=BLUE, lw=1.3, label="expected")
        sizes = 14 + 14 * counts.to_numpy() ** 0.7
        axes.scatter(
            counts.index,
            curve[counts.index],
            sizes,
            ORANGE,
            lw=0,
            zorder=3,
            label="samples (larger for replicates)",
        )
        label(axes, str(curves.index.name), str(name))
    shared_legend(figure)


def draw_sweep(
    figure: Figure, lines: pd.DataFrame, dots: pd.DataFrame, x_label: str, factor: float
) -> None:
    """A panel for each column, with a line and dots for each value of the second index level."""
    for axes, name in zip(grid(figure, lines.shape[1]), lines, strict=True):
        curves, marks = lines[name].unstack(), dots[name].unstack()
        for level, (colour, dashes) in zip(curves, cycle(_STYLES), strict=False):
            axes.plot(
                curves.index * factor,
                curves[level],
                ".",
                color=colour,
                ls=dashes,
                label=f"noise x {level:g}",
            )
            if marks[level].notna().any():
                axes.plot(
                    marks.index * factor,
                    marks[level],
                    "o",
                    color=colour,
                    mfc="none",
                    label="refits",
                )
        axes.set_ylim(bottom=0)
        label(axes, x_label, f"error of {name} (%)")
    shared_legend(figure)
