"""The figure of the identifiable combinations."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxwwtp._plots.style import GREEN, ORANGE, literal


def draw_membership(figure: Figure, members: pd.DataFrame) -> None:
    """A dot where a parameter, by column, takes part in a determined combination, by row."""
    rows, columns = members.shape
    widest = max(map(len, members.index), default=0)
    figure.set_size_inches(min(2 + 0.08 * widest + 0.3 * columns, 10), 1.4 + 0.26 * rows)
    axes = figure.add_subplot()
    for row, flags in enumerate(members.to_numpy(bool)):
        at = np.flatnonzero(flags)
        axes.plot(at, [row] * at.size, "o-", color=GREEN if at.size == 1 else ORANGE, lw=1.2)
    axes.set_xticks(range(columns), map(literal, members.columns), rotation=45, ha="right", size=8)
    axes.set_yticks(range(rows), map(literal, members.index), size=8)
    axes.set(xlim=(-0.6, columns - 0.4), ylim=(rows - 0.4, -0.6), axisbelow=True)
    axes.set_ylabel("determined", fontsize=9)
    axes.grid(color="#e6eaee")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
