"""The estimates of many fits as histograms."""

import pandas as pd
from matplotlib.figure import Figure

from jaxwwtp._plots.style import BLUE, grid, label, with_unit

_MOST_PANELS = 24


def draw_estimates(figure: Figure, estimates: pd.DataFrame, units: pd.Series) -> None:
    """A panel for each of the first parameters, which says how many are NaN and so left out."""
    names = estimates.columns[:_MOST_PANELS]
    for axes, name in zip(grid(figure, len(names), 2.3), names, strict=True):
        values = estimates[name].dropna()
        missing = len(estimates) - len(values)
        title = f"{missing:,} without an estimate" if missing else ""
        label(axes, with_unit(name, units[name]), "data sets", title)
        if len(values):
            margin = max(0.01 * (values.max() - values.min()), 1e-9 * abs(values.max()), 1e-100)
            span = values.min() - margin, values.max() + margin
            axes.hist(values, min(40, len(values)), range=span, color=BLUE, alpha=0.6)
