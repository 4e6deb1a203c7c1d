"""What an optimal design may choose, and the experiment that a choice makes."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from jaxwwtp._analysis.fit.prediction import require_curve
from jaxwwtp._analysis.point.names import require_elements
from jaxwwtp._analysis.point.plans import unused_name, with_run, without_runs
from jaxwwtp._analysis.point.point import Point
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import InputError, as_mapping, as_number, require_known, require_type
from jaxwwtp._experiment.experiment import Experiment
from jaxwwtp._experiment.run import Run, read_run, resampled
from jaxwwtp._model.dose import Dose
from jaxwwtp._model.parameter import initial_name


class Setting(NamedTuple):
    """A value to choose: a parameter or initial value, or with a `time` the dose of a state."""

    name: str
    lower: float
    upper: float
    time: float | None = None


def as_range(given: object, what: str) -> tuple[float, float]:
    """A pair of a lower and a higher number."""
    pair = cast(Sequence[float], given)
    if isinstance(given, str | Mapping) or np.shape(pair) != (2,):
        raise InputError(f"{what} must be a pair (lower, upper), not {given!r}.")
    lower, upper = (as_number(end, f"Each end of {what}") for end in pair)
    if lower >= upper:
        raise InputError(
            f"{what} must run from a lower number to a higher, not from {lower:g} to {upper:g}."
        )
    return lower, upper


def settings_of(point: Point, initial: object, parameters: object, doses: object) -> list[Setting]:
    """The ranges that the user gave, checked against the model."""
    model, settings = point.problem.model, []
    owner = f'The model "{model.name}"'
    equations = model.spec.equations
    initial, parameters = as_mapping(initial, "initial"), as_mapping(parameters, "parameters")
    require_elements(initial, equations.state_packing, "initial")
    require_known(initial, model.spec.states, owner, "state")
    require_elements(parameters, equations.parameter_packing, "parameters")
    require_known(parameters, model.spec.parameters, owner, "parameter")
    for name, given in (parameters | {initial_name(k): x for k, x in initial.items()}).items():
        settings.append(Setting(name, *as_range(given, f'The range of "{name}"')))
    for time, amounts in as_mapping(doses, "doses").items():
        amounts = as_mapping(amounts, "A dose")
        require_elements(amounts, equations.state_packing, "doses")
        require_known(amounts, model.spec.states, owner, "state")
        for name, given in amounts.items():
            ends = as_range(given, f'The range of the dose of "{name}"')
            settings.append(Setting(name, *ends, Dose(as_number(time, "A dose's time"), {}).time))
    return settings


@dataclass(frozen=True, eq=False)
class DesignSpace:
    """The experiment to improve on, and what may change in it.

    Attributes:
        like: The position of `template` among the point's runs, if it is one of them.
        dropped: The runs whose information does not count.
    """

    point: Point
    template: Run
    like: int | None
    dropped: set[int]
    outputs: tuple[str, ...]
    settings: list[Setting]
    samples: int
    window: tuple[float, float]
    spacing: float

    @property
    def ends(self) -> Floats:
        """The lower and the upper ends of the settings, as two rows."""
        return np.array([setting[1:3] for setting in self.settings]).reshape(-1, 2).T

    def __post_init__(self) -> None:
        if self.template.conditions.mode == "settled":
            raise InputError(
                "Steady states have no times to choose. Compare plans with `expected_errors`."
            )

    def usual(self) -> Floats:
        """The template's settings, or the nearest within their ranges."""
        values = self.template.conditions.all_values()
        usual = [
            values[s.name] if s.time is None else (s.lower + s.upper) / 2 for s in self.settings
        ]
        return np.clip(usual, *self.ends)

    def run(self, times: Floats, choices: Floats) -> Run:
        """The experiment with these times and settings."""
        old = self.template.conditions
        # The template's value of an estimated quantity was only a start, so it is left out.
        estimated = {u.quantity for u in self.point.problem.spec.unknowns if self.like in u.runs}
        values = {name: x for name, x in old.values.items() if name not in estimated}
        doses = list(old.doses)
        for setting, choice in zip(self.settings, map(float, choices), strict=True):
            if setting.time is None:
                values[setting.name] = choice
            else:
                doses.append(Dose(setting.time, {setting.name: choice}))
        original = self.template.experiment
        replaces_plan = original.spec.planned and original.name and self.like in self.dropped
        changed = dataclasses.replace(
            self.template,
            name=self.template.name if replaces_plan else unused_name(self.point, "planned"),
            conditions=dataclasses.replace(old, values=values, doses=doses),
            sampling={},  # A design chooses the times of grab samples.
        )
        return resampled(changed, dict.fromkeys(self.outputs, times))

    def planned(self, run: Run) -> Point:
        """The point with `run` as its last, after those that count."""
        return without_runs(with_run(self.point, run, self.like), self.dropped)

    def experiment(self, run: Run, times: Floats) -> Experiment:
        """`run` as a planned experiment."""
        conditions, states = run.conditions, run.conditions.model.spec.states
        starts = {initial_name(state): state for state in states}
        return Experiment.planned(
            times,
            self.outputs,
            name=run.name,
            initial={starts[k]: x for k, x in conditions.values.items() if k in starts},
            parameters={k: x for k, x in conditions.values.items() if k not in starts},
            doses=conditions.doses,
            inputs={
                name: (series.times, series.values) for name, series in conditions.inputs.items()
            },
            start=conditions.mode if states else None,
            noise=self.template.experiment.spec.noise,
        )


def template_of(point: Point, experiment: str | Experiment | None) -> tuple[Run, int | None]:
    """The named or given experiment; by default the last planned one, or else the last."""
    problem, names = point.problem, [run.name for run in point.problem.spec.runs]
    if experiment is None:
        planned = [i for i, run in enumerate(problem.spec.runs) if run.experiment.spec.planned]
        index = max(planned, default=len(names) - 1)
    elif isinstance(experiment, str):
        require_known([experiment], names, "The problem", "experiment")
        index = names.index(experiment)
    elif experiment in problem.experiments:
        index = problem.experiments.index(experiment)
    else:
        require_type(experiment, Experiment, "experiment")
        return read_run(problem.model, experiment, "planned", problem.noise), None
    require_curve(problem.spec.runs[index])
    return problem.spec.runs[index], index
