"""Joint confidence regions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxwwtp._plots.style import (
    BLUE,
    GREEN,
    INK,
    ORANGE,
    PURPLE,
    grid,
    label,
    shared_legend,
    with_unit,
)

_STYLES = {"Fisher": (ORANGE, "-"), "Hessian": (GREEN, "--"), "corrected": (PURPLE, ":")}


def draw_regions(
    figure: Figure,
    outlines: Sequence[pd.DataFrame],
    surfaces: Sequence[Any],
    summary: pd.DataFrame,
    limit: float,
) -> None:
    """For each pair, the ellipses over the region in which the objective stays below the limit."""
    for axes, outline, (x, y, z) in zip(
        grid(figure, len(outlines), 3.0), outlines, surfaces, strict=True
    ):
        axes.use_sticky_edges = False
        region = axes.contourf(x, y, np.sqrt(z), [-1, np.sqrt(limit)], colors=[BLUE], alpha=0.25)
        axes.fill([], [], color=BLUE, alpha=0.25, lw=0, label="exact 95% region")
        for kind, (colour, dashes) in _STYLES.items():
            axes.plot(*outline.loc[kind].to_numpy().T, color=colour, ls=dashes, lw=1.2, label=kind)
        axes.plot(*summary.estimate[outline.columns], "+", color=INK)
        shown = np.vstack([outline.dropna().to_numpy(), region.get_paths()[0].vertices])
        margins = 0.08 * np.ptp(shown, axis=0)
        xlim, ylim = zip(shown.min(axis=0) - margins, shown.max(axis=0) + margins, strict=True)
        axes.set(xlim=xlim, ylim=ylim)
        axes.locator_params(nbins=4)
        label(axes, *(with_unit(name, summary.unit[name]) for name in outline.columns))
    shared_legend(figure)
