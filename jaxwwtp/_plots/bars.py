"""Figures by parameter, as bars."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxwwtp._plots.style import BLUE, GREEN, GREY, INK, ORANGE, label, literal, shared_legend, tidy


def draw_bars(
    figure: Figure,
    values: pd.DataFrame,
    x_label: str,
    limits: Mapping[str, pd.DataFrame] | None = None,
    log: bool = False,
) -> Axes:
    """A group of bars for each row. `limits` gives a column's `lower` and `upper`."""
    count, kinds = values.shape
    figure.set_size_inches(7, 1.3 + count * (0.12 + 0.15 * kinds))
    axes, height = tidy(figure.add_subplot()), 0.8 / kinds
    finite = np.abs(values.to_numpy())[np.isfinite(values.to_numpy())]
    beyond = (10 if log else 1.2) * finite.max(initial=0) or 1.0
    colours = (GREY, BLUE, GREEN) if log and kinds > 1 else (BLUE, ORANGE, GREEN)
    for i, ((name, column), colour) in enumerate(zip(values.items(), colours, strict=False)):
        places = np.arange(count) + (i - (kinds - 1) / 2) * height
        axes.barh(
            places, column.clip(upper=beyond), 0.9 * height, color=colour, label=literal(name)
        )
        for place in places[np.isinf(column)]:
            axes.text(beyond, place, "infinite ", ha="right", va="center", size=7, color="white")
        if limits and name in limits:
            axes.hlines(places, limits[str(name)].lower, limits[str(name)].upper, color=INK, lw=1)
    axes.set_yticks(range(count), [literal(name) for name in values.index], fontsize=9)
    axes.set_ylim(count - 0.5, -0.5)
    if log:
        axes.set_xscale("log")
        axes.set_xlim(left=finite[finite > 0].min(initial=beyond) / 4)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
    label(axes, x_label)
    if kinds > 1:
        shared_legend(figure)
    return axes
