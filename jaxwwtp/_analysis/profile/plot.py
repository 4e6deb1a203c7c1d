"""Profile likelihoods."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxwwtp._plots.style import BLUE, GREY, ORANGE, grid, label, shared_legend, with_unit


def draw_profiles(figure: Figure, curves: pd.DataFrame, summary: pd.DataFrame) -> None:
    """The size of each profile t, which for a linear model is a V."""
    for axes, (name, row) in zip(grid(figure, len(summary), 2.4), summary.iterrows(), strict=True):
        values, tau = curves.loc[name].iloc[:, 0], curves.loc[name].iloc[:, 1].abs()
        axes.plot(values, tau, "o-", color=BLUE, lw=1.3, ms=2.5, label="profile")
        axes.axhline(row.limit, color=GREY, lw=0.9, ls="--", label="95% threshold")
        axes.locator_params(axis="x", nbins=4)
        positive = values[values > 0]
        if values.min() >= 0 and positive.size and positive.max() > 100 * np.median(positive):
            axes.set_xscale("log")
        elif values.abs().max() > 1000 * abs(row.estimate) > 0:
            axes.set_xscale("symlog", linthresh=abs(row.estimate))
        if 0 < row.stderr < np.inf:
            x = np.union1d(np.linspace(values.min(), values.max(), 200), values)
            axes.plot(
                x,
                np.abs(x - row.estimate) / row.stderr,
                color=ORANGE,
                lw=1,
                label="linear approximation",
            )
        axes.set_ylim(0, 1.45 * row.limit)
        label(axes, with_unit(name, row.unit), "|profile t|")
    shared_legend(figure)
