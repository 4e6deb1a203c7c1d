"""A few curves on one pair of axes."""

from itertools import cycle

import pandas as pd
from matplotlib.figure import Figure

from jaxwwtp._plots.style import BLUE, GREEN, ORANGE, PURPLE, grid, label, literal, shared_legend


def draw_curves(figure: Figure, curves: pd.DataFrame, y_label: str) -> None:
    """Each column against the index."""
    (axes,) = grid(figure, 1)
    styles = cycle([(BLUE, "-"), (ORANGE, "--"), (GREEN, "-."), (PURPLE, ":")])
    for (name, values), (colour, dashes) in zip(curves.items(), styles, strict=False):
        axes.plot(curves.index, values, color=colour, ls=dashes, label=literal(name))
    label(axes, str(curves.index.name), y_label)
    shared_legend(figure)
