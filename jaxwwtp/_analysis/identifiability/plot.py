"""Collinearity indices by the size of the subset."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxwwtp._plots.style import BLUE, GREY, ORANGE, grid, label, shared_legend


def draw_subsets(
    figure: Figure, subsets: pd.DataFrame, largest: pd.DataFrame, threshold: float
) -> None:
    """Each subset as a dot, with the best ones marked."""
    (axes,) = grid(figure, 1)
    subsets = subsets.drop(largest.index, errors="ignore")
    for rows, name, colour, size in (
        (subsets, "subsets", GREY, 4 if len(subsets) < 500 else 1.5),
        (largest, "the largest that pass, of influential parameters", BLUE, 6),
    ):
        spread = 0.4 * (np.arange(len(rows)) * 0.618 % 1 - 0.5)
        axes.plot(
            rows.members + spread, rows.collinearity, "o", ms=size, mew=0, color=colour, label=name
        )
    axes.axhline(threshold, color=ORANGE, lw=1, ls="--", label="threshold")
    axes.set_yscale("log")
    axes.locator_params(axis="x", integer=True, nbins=15)
    label(axes, "parameters in the subset", "collinearity index")
    shared_legend(figure)
