"""Intervals, coverage rates and model weights, side by side."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxwwtp._plots.style import (
    BLUE,
    GREY,
    INK,
    PALETTE,
    grid,
    label,
    literal,
    shared_legend,
    with_unit,
)


def draw_intervals(
    figure: Figure, methods: Mapping[str, pd.DataFrame], summary: pd.DataFrame
) -> None:
    """A panel for each parameter and a bar for each method. An arrow marks an open end."""
    panels = grid(figure, len(summary), 0.7 + 0.28 * len(methods))
    for axes, (name, row) in zip(panels, summary.iterrows(), strict=True):
        ends = np.array([table.reindex([name]).iloc[0] for table in methods.values()], float)
        finite = np.append(ends[np.isfinite(ends)], row.estimate)
        margin = 0.12 * (np.ptp(finite) or abs(row.estimate) or 1.0)
        low, high = finite.min() - margin, finite.max() + margin
        for i, pair in enumerate(ends):
            colour, shown = PALETTE[i % len(PALETTE)], np.clip(pair, low, high)
            axes.plot(shown, [i, i], color=colour, lw=3, solid_capstyle="butt")
            for x, marker in zip(
                shown[np.isinf(pair)], np.array(["<", ">"])[np.isinf(pair)], strict=True
            ):
                axes.plot(x, i, marker=marker, color=colour, ms=8)
        axes.axvline(row.estimate, color=INK, lw=0.8)
        axes.set_yticks(range(len(methods)), list(methods))
        axes.set_ylim(len(methods) - 0.5, -0.5)
        axes.locator_params(axis="x", nbins=3)
        label(axes, with_unit(name, row.unit))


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
