"""Tables by experiment, output and time, arranged for plotting."""

import pandas as pd

from jaxwwtp._analysis.fit.panels import time_axis
from jaxwwtp._analysis.point.point import Point

_MOST_PANELS = 16


def series_panels(
    point: Point, table: pd.DataFrame, y_label: str, with_units: bool = False
) -> list[tuple[str, str, pd.DataFrame]]:
    """For each series a title, `y_label` with the output's name in it, and curves over time."""
    runs, panels = {run.name: run for run in point.problem.spec.runs}, []
    for (name, output), rows in table.groupby(["experiment", "output"], sort=False):
        x_label, factor = time_axis(runs[name])
        times = pd.Index(rows.index.get_level_values("time") * factor, name=x_label)
        unit = point.problem.spec.units[output] * with_units
        label = y_label.format(output) + f" ({unit})" * bool(unit)
        panels.append((name * (len(runs) > 1), label, rows.set_axis(times).sort_index()))
    return panels[:_MOST_PANELS]
