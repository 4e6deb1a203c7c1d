"""Matrices over the parameters."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxwwtp._plots.style import GREEN, INK, ORANGE, literal


def draw_correlation(figure: Figure, correlation: pd.DataFrame) -> None:
    """The lower triangle, with the numbers written in while they fit."""
    count = len(correlation) - 1
    values = correlation.to_numpy()[1:, :-1]
    values = np.where(np.tri(count, dtype=bool), values, np.nan)
    side = min(2.2 + 0.5 * count, 9)
    figure.set_size_inches(side + 1, side)
    axes = figure.add_subplot()
    image = axes.imshow(values, cmap="RdBu_r", vmin=-1, vmax=1)
    names, size = [literal(name) for name in correlation.index], 9 if count < 25 else 6
    axes.set_xticks(range(count), names[:-1], rotation=45, ha="right", fontsize=size)
    axes.set_yticks(range(count), names[1:], fontsize=size)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    for row, column in np.argwhere(np.isfinite(values)) if count <= 14 else ():
        value = values[row, column]
        colour = "white" if abs(value) > 0.6 else INK
        text = f"{value:.3f}" if abs(value) > 0.99 else f"{value:z.2f}"
        axes.text(column, row, text, ha="center", va="center", fontsize=8, color=colour)
    figure.colorbar(image, shrink=0.7, ticks=[-1, 0, 1]).ax.tick_params(labelsize=8)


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
