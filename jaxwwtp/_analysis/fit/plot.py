"""Measurements, fitted curves and residuals against time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxwwtp._analysis.fit.panels import Panel
from jaxwwtp._plots.style import BLUE, GREY, INK, ORANGE, grid, label, shared_legend, tidy


def _panel_axes(figure: Figure, panels: Sequence[Panel], height: float) -> list[Axes]:
    """A row for each experiment and a column for each output, where that fits."""
    titles = list(dict.fromkeys(panel.title for panel in panels))
    outputs = list(dict.fromkeys(panel.y_label for panel in panels))
    if len(titles) == 1 or not 2 <= len(outputs) <= 4:
        return grid(figure, len(panels), height)
    figure.set_size_inches(10, height * len(titles) + 0.4)
    cells = figure.add_gridspec(len(titles), len(outputs))
    places = [(titles.index(panel.title), outputs.index(panel.y_label)) for panel in panels]
    return [tidy(figure.add_subplot(cells[place])) for place in places]


def _draw_points(axes: Axes, panel: Panel, column: str, name: str | None = None) -> None:
    count = len(panel.points)
    crowded = count > 300
    size = 1.5 if crowded else 3 if count > 20 else 4.5
    colour, points = GREY if crowded else INK, panel.points
    axes.plot(points.time, points[column], "o", ms=size, mew=0, color=colour, label=name, zorder=2)


def draw_fits(figure: Figure, panels: Sequence[Panel]) -> None:
    """Each series with its fitted curve and bands."""
    for axes, panel in zip(_panel_axes(figure, panels, 2.6), panels, strict=True):
        points, band = panel.points, panel.band
        _draw_points(axes, panel, "observed", "data")
        if band is None:
            axes.plot(points.time, points.fitted, "_", color=BLUE, label="fit")
        else:
            axes.plot(band.index, band.value, color=BLUE, lw=1.3, label="fit", zorder=3)
            for prefix, name, colour, alpha in (
                ("new_", "95% band of a new observation", ORANGE, 0.18),
                ("", "95% band of the curve", BLUE, 0.3),
            ):
                lower, upper = band[f"{prefix}lower"], band[f"{prefix}upper"]
                if np.isfinite(lower).any():
                    axes.fill_between(
                        band.index, lower, upper, label=name, color=colour, alpha=alpha, lw=0
                    )
        label(axes, panel.x_label, panel.y_label, panel.title)
    shared_legend(figure)


def draw_residuals(figure: Figure, panels: Sequence[Panel]) -> None:
    """Each series' residuals in standard deviations."""
    for axes, panel in zip(_panel_axes(figure, panels, 2.0), panels, strict=True):
        axes.axhspan(-1.96, 1.96, color=BLUE, alpha=0.1, lw=0)
        axes.axhline(0, color=BLUE, lw=0.8)
        _draw_points(axes, panel, "scaled")
        output = panel.points.output.iloc[0]
        label(axes, panel.x_label, f"{output} residual / sd", panel.title)
