"""The figure of a continuity check."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxwwtp._plots.style import INK, literal

_STATUS_COLOURS = {
    "balanced": "#d3efe2",
    "rounding": "#d3efe2",
    "exchange": "#e6eaee",
    "unbalanced": "#f3b8b1",
}


def draw_continuity(figure: Figure, status: pd.DataFrame, imbalance: pd.DataFrame) -> None:
    """A tile for each process and conserved quantity."""
    rows, columns = status.shape
    figure.set_size_inches(2.8 + 1.4 * columns, 0.7 + 0.3 * rows)
    axes = figure.add_subplot()
    for (row, column), word in np.ndenumerate(status.to_numpy()):
        axes.barh(row, 0.96, 0.88, left=column - 0.48, color=_STATUS_COLOURS[word])
        text = f"{imbalance.iloc[row, column]:+.3g}" if word == "unbalanced" else word
        axes.text(column, row, text, ha="center", va="center", fontsize=8, color=INK)
    axes.set_xticks(range(columns), map(literal, status.columns), fontsize=9)
    axes.set_yticks(range(rows), map(literal, status.index), fontsize=9)
    axes.set(xlim=(-0.5, columns - 0.5), ylim=(rows - 0.5, -0.5))
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)
