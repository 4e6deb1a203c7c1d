"""The figure of a reconciliation."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxwwtp._plots.style import BLUE, INK, ORANGE, grid, label, literal


def draw_reconciliation(figure: Figure, table: pd.DataFrame) -> None:
    """Measured and reconciled rates, each with two standard deviations."""
    (axes,) = grid(figure, 1)
    figure.set_size_inches(7, 1.4 + 0.42 * len(table))
    rows = np.arange(len(table))
    for shift, value, error, name, colour in (
        (-0.14, table.measured, table.sd, "measured", ORANGE),
        (0.14, table.rate, table.stderr.replace(np.inf, np.nan), "balanced", BLUE),
    ):
        axes.errorbar(value, rows + shift, xerr=2 * error, fmt="o", ms=4, color=colour, label=name)
    axes.axvline(0, color=INK, lw=0.6)
    axes.set_yticks(rows, map(literal, table.index))
    axes.invert_yaxis()
    label(axes, "production rate, with two standard deviations")
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=9)
