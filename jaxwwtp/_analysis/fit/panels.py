"""A fit's data, curves and residuals, arranged for plotting."""

from typing import TYPE_CHECKING

import numpy as np

from jaxwwtp._analysis.fit.panel import Panel
from jaxwwtp._analysis.fit.prediction import has_curve
from jaxwwtp._common.units import convert
from jaxwwtp._experiment.run import Run

if TYPE_CHECKING:
    from jaxwwtp._analysis.fit.result import Fit


def fit_panels(fit: "Fit") -> list[Panel]:
    """One panel for each experiment and measured output, with time as the data give it."""
    problem, residuals, panels = fit.problem, fit.residuals, []
    for run in problem.spec.runs:
        rows = residuals[residuals.experiment == run.name]
        start = 0.0 if run.conditions.is_dynamic else rows.time.min()
        grid = np.linspace(start, rows.time.max(), 256)
        curves = fit.predict(grid, run.name) if has_curve(run) else None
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
        return (
            run.time_column or "steady state",
            1.0,
        )  # The regressor of a curve need not be a time.
    return (f"time ({unit})" if unit else "time"), factor


def panel_title(run: Run) -> str:
    """An experiment's name, which says if its data were generated."""
    return run.name + " (synthetic)" * run.experiment.spec.synthetic
