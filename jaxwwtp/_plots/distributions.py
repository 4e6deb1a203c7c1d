"""Samples of parameters as histograms."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from jaxwwtp._plots.style import BLUE, INK, ORANGE, grid, label, shared_legend, with_unit


def draw_samples(
    figure: Figure, samples: pd.DataFrame, summary: pd.DataFrame, name: str, always: bool = False
) -> None:
    """Each histogram under the normal curve that the fit's linear error implies.

    `summary` has the columns estimate, linear_stderr, lower, upper and unit. Unless `always`, what
    the fit does not determine gets no histogram.
    """
    for axes, (parameter, row) in zip(
        grid(figure, len(summary), 2.3), summary.iterrows(), strict=True
    ):
        label(axes, with_unit(parameter, row.unit))
        axes.set_yticks([])
        axes.spines["left"].set_visible(False)
        values = samples[parameter].to_numpy()
        if not values.size or not (always or np.isfinite(row.linear_stderr)):
            axes.set_xticks([])
            axes.text(0.5, 0.5, "not determined", ha="center", transform=axes.transAxes, color=INK)
            continue
        # A few runaway samples must not squeeze the rest into one bar.
        low, high = np.quantile(values, [0.002, 0.998])
        margin = max(0.05 * (high - low), 1e-9 * abs(high)) or row.linear_stderr
        counts, edges = np.histogram(values, 40, (low - margin, high + margin))
        density = counts / (values.size * np.diff(edges))
        axes.stairs(density, edges, fill=True, color=BLUE, alpha=0.45, label=name)
        x = np.linspace(edges[0], edges[-1], 200)
        linear = stats.norm.pdf(x, row.estimate, row.linear_stderr)
        axes.plot(x, linear, color=ORANGE, lw=1.3, label="linear approximation")
        axes.axvline(row.estimate, color=INK, lw=1, label="estimate")
        for limit in filter(np.isfinite, (row.lower, row.upper)):
            axes.axvline(limit, color=INK, lw=0.9, ls="--", label="95% interval")
        axes.locator_params(axis="x", nbins=4)
    shared_legend(figure)
