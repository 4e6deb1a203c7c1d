"""Joint confidence regions."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxwwtp._analysis.curvature.regions import Surface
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
    surfaces: Sequence[Surface | None],
    summary: pd.DataFrame,
    limit: float,
) -> None:
    """For each pair, the ellipses over the region in which the objective stays below the limit.

    A surface is x, y and z on rings around the minimum, or None if no minimum is known.
    """
    is_cut = any(surface and (surface[2][-1] < limit).any() for surface in surfaces)
    name = "exact 95% region" + (", as far as it was followed" if is_cut else "")
    for axes, outline, surface in zip(
        grid(figure, len(outlines), 3.0), outlines, surfaces, strict=True
    ):
        axes.use_sticky_edges = False
        shown, point = outline.dropna().to_numpy(), summary.estimate[outline.columns].to_numpy()
        if surface:
            x, y, z = surface
            region = axes.contourf(
                x, y, np.sqrt(z), [-1, np.sqrt(limit)], colors=[BLUE], alpha=0.25
            )
            axes.fill([], [], color=BLUE, alpha=0.25, lw=0, label=name)
            shown = np.vstack([shown, region.get_paths()[0].vertices])
            if not np.array_equal(point, [x[0, 0], y[0, 0]]):
                axes.plot(x[0, 0], y[0, 0], "o", ms=3, color=BLUE, label="minimum")
        for kind, (colour, dashes) in _STYLES.items():
            axes.plot(*outline.loc[kind].to_numpy().T, color=colour, ls=dashes, lw=1.2, label=kind)
        axes.plot(*point, "+", color=INK)
        margins = 0.08 * np.ptp(shown, axis=0)
        xlim, ylim = zip(shown.min(axis=0) - margins, shown.max(axis=0) + margins, strict=True)
        axes.set(xlim=xlim, ylim=ylim)
        axes.locator_params(nbins=4)
        label(axes, *(with_unit(key, summary.unit[key]) for key in outline.columns))
    shared_legend(figure)
