"""Tables by experiment, output and time, arranged for plotting."""

import pandas as pd

from jaxwwtp._analysis.fit.panels import time_axis
from jaxwwtp._analysis.point.point import Point
from jaxwwtp._experiment.run import Run

_MOST_PANELS = 16


def series_panels(
    point: Point, table: pd.DataFrame, y_label: str, with_units: bool = False
) -> list[tuple[str, str, pd.DataFrame]]:
    """For each series a title, `y_label` with the output's name in it, and curves over time."""
    runs, panels = {run.name: run for run in point.problem.spec.runs}, []
    for (name, output), rows in table.groupby(["experiment", "output"], sort=False):
        x_label, factor = time_axis(runs[name])
        times = pd.Index(rows.index.get_level_values("time") * factor, name=x_label)
        label = y_label.format(output)
        if with_units:
            label = with_unit(label, point.problem.spec.units[output])
        title = name if len(runs) > 1 else ""
        panels.append((title, label, rows.set_axis(times).sort_index()))
    return panels[:_MOST_PANELS]


def with_unit(label: str, unit: str) -> str:
    """A label with its unit in brackets, if there is one."""
    return f"{label} ({unit})" if unit else label


def axis_unit(run: Run) -> str:
    """The unit of a run's time axis; empty for a curve whose regressor need not be a time."""
    if run.time_unit:
        return run.time_unit
    return run.conditions.model.time_unit if run.conditions.is_dynamic else ""
