"""The figures of a fit that only the report shows."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxwwtp._plots.style import BLUE, INK, grid, label, literal


def draw_autocorrelation(figure: Figure, table: pd.DataFrame) -> None:
    """Each output's autocorrelation by lag, over its limits."""
    outputs = table.columns.unique(0)
    for axes, output in zip(grid(figure, len(outputs), 1.9), outputs, strict=True):
        series = table[output].dropna()
        axes.fill_between(series.index, -series.limit, series.limit, color=BLUE, alpha=0.12, lw=0)
        axes.vlines(series.index, 0, series.value, color=INK, lw=1.5)
        axes.axhline(0, color=BLUE, lw=0.8)
        axes.locator_params(axis="x", integer=True)
        label(axes, "lag", f"{output} autocorrelation")
    if len(outputs) == 1:
        figure.set_size_inches(7, 2.4)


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
    if count <= 14:
        for row, column in np.argwhere(np.isfinite(values)):
            value = values[row, column]
            colour = "white" if abs(value) > 0.6 else INK
            text = f"{value:.3f}" if abs(value) > 0.99 else f"{value:z.2f}"
            axes.text(column, row, text, ha="center", va="center", fontsize=8, color=colour)
    figure.colorbar(image, shrink=0.7, ticks=[-1, 0, 1]).ax.tick_params(labelsize=8)
