"""A fit's data, curves and residuals, arranged for plotting."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxwwtp._analysis.fit.linearization import Linearization
from jaxwwtp._analysis.fit.prediction import bands, has_curve
from jaxwwtp._common.units import convert
from jaxwwtp._experiment.run import Run
from jaxwwtp._objective.problem import Problem


@dataclass(frozen=True, eq=False)
class Panel:
    """One output of one experiment.

    Attributes:
        points: Columns time, observed, fitted and scaled.
        band: The prediction's columns, indexed by time; None if there is no one curve.
    """

    title: str
    x_label: str
    y_label: str
    points: pd.DataFrame
    band: pd.DataFrame | None


def fit_panels(problem: Problem, fitted: Linearization, residuals: pd.DataFrame) -> list[Panel]:
    """One panel for each experiment and measured output, with time as the data give it."""
    panels = []
    for run in problem.spec.runs:
        rows = residuals[residuals.experiment == run.name]
        start = 0.0 if run.conditions.is_dynamic else rows.time.min()
        grid = np.linspace(start, rows.time.max(), 256)
        curves = bands(problem, fitted, run.name, grid, 0.95) if has_curve(run) else None
        label, factor = time_axis(run)
        for output, points in rows.groupby("output", sort=False):
            band = None if curves is None else curves[output].set_axis(grid * factor)
            if band is not None and (points.weight != 1).any():
                # A band for weight 1 would not describe these points.
                band = band.assign(new_lower=np.nan, new_upper=np.nan)
            unit = problem.spec.units[output]
            panels.append(
                Panel(
                    title=panel_title(run),
                    x_label=label,
                    y_label=f"{output} ({unit})" if unit else output,
                    points=points.assign(time=points.time * factor),
                    band=band,
                )
            )
    return panels


def time_axis(run: Run) -> tuple[str, float]:
    """The label of a run's time axis, and the factor from the model's unit to the axis's."""
    model = run.conditions.model
    unit = run.time_unit or model.time_unit
    factor = float(convert(1.0, model.time_unit or unit, unit, "The time"))
    if not run.conditions.is_dynamic and not run.time_unit:
        # The regressor of a curve need not be a time.
        return run.time_column or "steady state", 1.0
    return (f"time ({unit})" if unit else "time"), factor


def panel_title(run: Run) -> str:
    """An experiment's name, which says if its data were generated."""
    return f"{run.name} (synthetic)" if run.experiment.spec.synthetic else run.name
