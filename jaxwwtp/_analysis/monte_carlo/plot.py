"""Monte Carlo bands."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from jaxwwtp._plots.style import (
    BLUE,
    INK,
    ORANGE,
    grid,
    label,
    shared_legend,
)


def draw_bands(
    figure: Figure, panels: Sequence[tuple[str, str, str, pd.DataFrame, float | None]]
) -> None:
    """Each panel is a title, two axis labels, a table of bands, and a limit or None."""
    for axes, (title, x_label, y_label, band, limit) in zip(
        grid(figure, len(panels)), panels, strict=True
    ):
        band = band.sort_index()
        axes.fill_between(
            band.index, band.lower, band.upper, color=BLUE, alpha=0.25, lw=0, label="95% of samples"
        )
        axes.plot(band.index, band["mean"], color=BLUE, lw=1.2, label="mean")
        for end in (band.linear_lower, band.linear_upper):
            axes.plot(band.index, end, color=ORANGE, lw=0.8, ls="--", label="linear band")
        if limit is not None:
            axes.axhline(limit, color=INK, lw=0.8, ls=":", label="limit")
        label(axes, x_label, y_label, title)
    shared_legend(figure)
