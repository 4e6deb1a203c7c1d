"""The weights of competing fits."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxwwtp._plots.style import PALETTE, grid, label, literal, shared_legend


def draw_weights(figure: Figure, weights: pd.DataFrame) -> None:
    """A bar for each fit and criterion."""
    (axes,) = grid(figure, 1)
    figure.set_size_inches(7, 1.3 + 0.5 * len(weights))
    for i, (criterion, values) in enumerate(weights.items()):
        axes.barh(
            np.arange(len(weights)) + 0.36 * i - 0.18,
            values,
            0.34,
            color=PALETTE[i],
            label=criterion,
        )
    axes.set_yticks(range(len(weights)), map(literal, weights.index))
    axes.invert_yaxis()
    label(axes, "weight")
    shared_legend(figure)
