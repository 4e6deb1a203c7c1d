"""Coverage rates beside the nominal level."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxwwtp._plots.style import BLUE, GREY, PALETTE, grid, label, literal, shared_legend


def draw_coverage(figure: Figure, rates: pd.DataFrame, level: float, error: float) -> None:
    """Each rate, over the range in which sampling error would leave a true one."""
    (axes,) = grid(figure, 1)
    figure.set_size_inches(7, 1.4 + 0.45 * len(rates))
    axes.axvspan(level - 2 * error, min(level + 2 * error, 1), color=BLUE, alpha=0.1, lw=0)
    axes.axvline(level, color=GREY, lw=0.8)
    for i, (method, values) in enumerate(rates.items()):
        rows = np.arange(len(rates)) + 0.6 * (i + 0.5) / rates.shape[1] - 0.3
        axes.plot(values, rows, "o", ms=5, color=PALETTE[i % len(PALETTE)], label=method)
    axes.set_yticks(range(len(rates)), map(literal, rates.index))
    axes.set_ylim(len(rates) - 0.5, -0.5)
    label(axes, "share of intervals that held the truth")
    shared_legend(figure)
