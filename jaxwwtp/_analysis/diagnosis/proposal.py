"""A next experiment that stays close to one which was done, and so is likely to be feasible."""

from typing import NamedTuple

import numpy as np

from jaxwwtp._analysis.design.design import optimal_design
from jaxwwtp._analysis.design.design_result import OptimalDesign
from jaxwwtp._analysis.design.extra_outputs import ASSUMED_NOISE, errors_with_outputs
from jaxwwtp._analysis.fit.prediction import has_curve
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.point.fisher import point_rows
from jaxwwtp._analysis.point.point import Point, point_of
from jaxwwtp._common.errors import InputError
from jaxwwtp._model.parameter import initial_name

_RANGE_FACTOR, _MOST_TIMES, _MOST_STATES, _MOST_WORK = 3.0, 60, 40, 1500


class Proposal(NamedTuple):
    """What to measure next.

    Attributes:
        extra_outputs: By parameter, the further output that would help most, and the relative
            error with it.
        template: The name of the experiment that the design is based on.
    """

    design: OptimalDesign | None
    extra_outputs: dict[str, tuple[str, float]]
    template: str = ""


def propose_experiment(fit: Fit, imprecise: list[str]) -> Proposal:
    """What would shrink the errors of the `imprecise` parameters."""
    point, runs = point_of(fit, "diagnose"), fit.problem.spec.runs
    if len(fit.problem.model.spec.states) > _MOST_STATES:
        raise InputError(
            "The model is large, so call `optimal_design` with the choices that are open."
        )
    focus = [point.chosen.index(name) for name in imprecise]
    squares = np.square(point_rows(point)[:, focus])
    shares = (squares / (squares.sum(axis=0) + 1e-300)).sum(axis=1)
    index = int(np.bincount(fit.problem.spec.observations.run, shares).argmax())
    if not has_curve(run := runs[index]):
        raise InputError("The outputs depend on columns of the data besides the time.")
    errors, extra_outputs = fit.stderr / np.abs(point.sizes), {}
    extras = errors_with_outputs(point, ASSUMED_NOISE, index)[1] / np.abs(point.sizes)
    for name in imprecise:
        if len(extras) and extras[name].min() < errors[name] / 1.5:
            extra_outputs[name] = (extras[name].idxmin(), extras[name].min())
    # A similar run cannot help an unidentifiable parameter, or one that belongs to another run.
    improvable = [
        u.name
        for u in point.problem.spec.unknowns
        if u.name in imprecise and u.name == u.quantity and np.isfinite(errors[u.name])
    ]
    times = np.unique(run.observations.time)
    if not improvable or times.size < 2:
        return Proposal(None, extra_outputs)
    count = min(times.size, _MOST_TIMES)
    design = optimal_design(
        fit,
        count,
        (times[0], times[-1]),
        "A",
        experiment=run.name,
        initial=_ranges(fit, point, index),
        spacing=(times[-1] - times[0]) / (4 * count),
        focus=improvable,
        starts=1,
    )
    return Proposal(design, extra_outputs, run.name)


def _ranges(fit: Fit, point: Point, index: int) -> dict[str, tuple[float, float]]:
    """Any known initial value may be diluted, and one that is used up may be raised."""
    model, run = point.problem.model, point.problem.spec.runs[index]
    estimated = {u.quantity for u in point.problem.spec.unknowns if index in u.runs}
    values = run.conditions.all_values()
    known = [
        k
        for k in model.spec.states
        if initial_name(k) not in estimated and values[initial_name(k)] > 0
    ]
    if (
        not known
        or run.conditions.mode != "initial"
        or len(model.spec.states) * len(known) * len(point.chosen) > _MOST_WORK
    ):
        return {}
    ends = fit.predict(run.observations.time.max(), run.name)
    ranges = {}
    for name in known:
        start, bounds = values[initial_name(name)], model.spec.states[name]
        used_up = ends[name].value.iloc[0] < start / 2
        ranges[name] = (
            max(start / _RANGE_FACTOR, bounds.lower),
            min(start * (_RANGE_FACTOR if used_up else 1), bounds.upper),
        )
    return {name: (low, high) for name, (low, high) in ranges.items() if low < high}
