"""Figures of a design and of a sampling sweep."""

from itertools import cycle

import pandas as pd
from matplotlib.figure import Figure

from jaxwwtp._common.arrays import Floats
from jaxwwtp._plots.style import BLUE, LINE_STYLES, ORANGE, grid, label, shared_legend


def draw_samples(figure: Figure, curves: pd.DataFrame, times: Floats) -> None:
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
        for level, (colour, dashes) in zip(curves, cycle(LINE_STYLES), strict=False):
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
