"""Intervals by several methods, side by side."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxwwtp._plots.style import (
    INK,
    PALETTE,
    grid,
    label,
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
