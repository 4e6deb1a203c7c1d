"""`optimal_design`: the experiment that would teach most about the parameters."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxwwtp._analysis.design.expected import CRITERIA, ExpectedErrors, criteria
from jaxwwtp._analysis.design.extra_outputs import ASSUMED_NOISE, rank_outputs
from jaxwwtp._analysis.design.search import DesignSearch
from jaxwwtp._analysis.design.space import DesignSpace, as_range, settings_of, template_of
from jaxwwtp._analysis.fit.panels import time_axis
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.monte_carlo.sources import draw_values
from jaxwwtp._analysis.point.fisher import expected_directions
from jaxwwtp._analysis.point.point import point_of
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import (
    InputError,
    as_count,
    as_names,
    as_number,
    counted,
    listed,
    require_choice,
    require_known,
)
from jaxwwtp._common.finding import Finding
from jaxwwtp._common.plain import plain
from jaxwwtp._experiment.experiment import Experiment
from jaxwwtp._objective.problem import Problem
from jaxwwtp._parallel.seeds import Stream, generator
from jaxwwtp._simulation.simulate import as_times

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Range = tuple[float, float]
MOST_SAMPLES = 1000


def optimal_design(
    problem: Problem | Fit,
    samples: int,
    window: Range,
    criterion: str = "D",
    *,
    experiment: str | Experiment | None = None,
    outputs: Iterable[str] | None = None,
    initial: Mapping[str, Range] | None = None,
    parameters: Mapping[str, Range] | None = None,
    doses: Mapping[float, Mapping[str, Range]] | None = None,
    spacing: float = 0.0,
    focus: Iterable[str] | None = None,
    count_done: bool = True,
    robust: int = 0,
    source: Any = None,
    starts: int = 3,
    seed: int = 0,
) -> "OptimalDesign":
    """Choose when to sample a new experiment, and how to set it up, for the smallest errors.

    Args:
        problem: A fit, or a problem whose starts are a guess of the values.
        samples: How many sampling times. Several may coincide, as replicates.
        window: The earliest and the latest time, in the model's unit.
        criterion: "D" for the volume of the confidence region, "A" for the mean square relative
            error, "E" for the longest axis, or "modified-E" for its ratio to the shortest.
        experiment: Whose conditions to start from, by name or as a new one. By default the
            problem's last planned experiment, which the design replaces, or else its last.
        outputs: What is measured at each time; by default what that experiment measures.
        initial: A range for each initial value to choose.
        parameters: A range for each parameter that is an operating condition to choose.
        doses: For each time, a range for the amount of each state to add.
        spacing: The least time between two samples.
        focus: The parameters whose errors count; by default all.
        count_done: Whether the problem's other experiments will be fitted with the new one.
        robust: Optimise the mean of the criterion's logarithm over this many draws of the values.
        source: Where those come from, as for `monte_carlo`.
        starts: How many searches, if there is more to choose than times.
        seed: Seeds the starts and the draws.
    """
    point = point_of(problem, "optimal_design")
    model, seed = point.problem.model, as_count(seed, "seed", 0)
    criterion = {name.lower(): name for name in CRITERIA}.get(
        str(criterion).lower().replace("_", "-"), criterion
    )
    require_choice(criterion, CRITERIA, "criterion")
    if (samples := as_count(samples, "samples", 1)) > MOST_SAMPLES:
        raise InputError(
            f"A design may have {MOST_SAMPLES:,} times. For more, use `expected_errors`."
        )
    start, end = as_times(as_range(window, "window"), model)
    if not 0 <= (samples - 1) * as_number(spacing, "spacing") <= (end - start) * (1 + 1e-12):
        raise InputError(
            f"{samples} samples do not fit in the window with a spacing of {spacing:g}."
        )
    template, like = template_of(point, experiment)
    measured = as_names(
        template.observations.output.unique() if outputs is None else outputs, "outputs"
    )
    require_known(measured, model.outputs, f'The model "{model.name}"', "output")
    names = as_names(point.chosen if focus is None else focus, "focus")
    require_known(names, point.chosen, "The problem", "estimated parameter")
    if not measured or not names:
        raise InputError("`outputs` and `focus` each need at least one name.")
    dropped = {like} if like is not None and template.experiment.spec.planned else set()
    dropped = dropped if count_done else set(range(len(point.problem.spec.runs)))
    settings = settings_of(point, initial, parameters, doses)
    for name in {setting.name for setting in settings} & {*point.chosen} & {*model.parameters}:
        raise InputError(f"{name} is estimated, so a design cannot choose its value.")
    if not all(template.noise.for_output(name).is_independent for name in measured):
        spacing = max(spacing, 1e-3 * (end - start) / samples)  # Serial noise has no replicates.
    space = DesignSpace(
        point,
        template,
        like,
        dropped,
        tuple(measured),
        settings,
        samples,
        (start, end),
        float(spacing),
    )
    draws = None
    if as_count(robust, "robust", 0):
        kind = "sobol" if source is None or isinstance(source, Mapping) else "random"
        draws = draw_values(point.origin, point.fit, source, None, robust, kind, seed).values
        require_known(draws, point.chosen, "The problem", "estimated parameter")
    elif source is not None:
        raise InputError("`source` needs `robust`, the number of draws to take from it.")
    search = DesignSearch(space, criterion, names, draws)
    times, choices = search.best(as_count(starts, "starts", 1), generator(seed, Stream.PLANNING, 0))
    given = {"criterion": criterion, "samples": samples, "window": [start, end], "spacing": spacing}
    return OptimalDesign(space, times, choices, names, given | {"robust": robust, "seed": seed})


class OptimalDesign(ExpectedErrors):
    """An experiment, and the errors to expect after it. Made by `optimal_design`."""

    title = "Optimal design"

    def __init__(
        self,
        space: DesignSpace,
        times: Floats,
        choices: Floats,
        focus: list[str],
        given: dict[str, Any],
    ) -> None:
        self._space, self._times, self._choices, self._given = space, times, choices, given
        self._run = space.run(times, choices)
        super().__init__(space.planned(self._run))
        self._focus = [j for j, name in enumerate(self._point.chosen) if name in focus]

    @property
    def times(self) -> Floats:
        """When to sample, in the model's unit. A repeated time is a replicate."""
        return self._times.copy()

    @property
    def settings(self) -> pd.Series:
        """The chosen initial values, parameters and doses."""
        names = [
            s.name if s.time is None else f"{s.name} added at {s.time:g}"
            for s in self._space.settings
        ]
        return pd.Series(self._choices, names, name="setting", dtype=float, copy=True)

    @property
    def experiment(self) -> Experiment:
        """The design as a planned experiment, for a `Problem`, `synthesize` or `Fit.predict`."""
        return self._space.experiment(self._run, self._times)

    def extra_outputs(self, noise: float = ASSUMED_NOISE) -> pd.DataFrame:
        """By what factor measuring one more output at these times would shrink each error.

        An output for which the problem gives no sd is taken to have `noise` times its peak.
        """
        if as_number(noise, "noise") <= 0:
            raise InputError(f"noise must be positive, not {noise:g}.")
        return rank_outputs(self._point, self._focus, noise)

    def to_dict(self) -> dict[str, Any]:
        """The result as data that strict JSON can hold."""
        own = {"times": self._times, "chosen": self.settings, "outputs": self._space.outputs}
        own |= {"extra_outputs": self._extras, "settings": self.options()}
        return plain(own) | super().to_dict()

    @cached_property
    def _extras(self) -> pd.DataFrame:
        return self.extra_outputs()

    def _advantage(self, choices: Floats) -> float:
        """How much larger the criterion is for evenly spaced samples with these settings."""
        space, name = self._space, self._given["criterion"]
        even = space.planned(space.run(np.linspace(*space.window, space.samples), choices))
        values = [
            criteria(expected_directions(p), p.sizes, self._focus)[name]
            for p in (even, self._point)
        ]
        return float(values[0]) / float(values[1])

    @cached_property
    def _against_even(self) -> list[str]:
        """What the times gain, apart from what the settings do."""
        if not np.isfinite(by_times := self._advantage(self._choices)):
            return []
        line = f"Evenly spaced samples would make the criterion {by_times:.3g} times as large"
        usual = self._space.usual()
        if not np.array_equal(usual, self._choices) and np.isfinite(both := self._advantage(usual)):
            old = listed(f"{k} = {x:.3g}" for k, x in zip(self.settings.index, usual, strict=True))
            line += f"; and with {old} as well, {both:.3g} times"
        return [f"{line}."]

    def _checks(self) -> list[Finding]:
        message = (
            "The samples gather at a few times, which is best if the model is right but cannot "
            "show that it is wrong. `spacing` spreads them."
        )
        return [Finding("replicates", "note", message)] * (
            2 * np.unique(self._times).size <= self._times.size
        )

    def instructions(self) -> str:
        """The design in a sentence."""
        label, factor = time_axis(self._space.template)
        unit = label.removeprefix("time (").removesuffix(")") if label.startswith("time (") else ""
        when = _in_words(self._times * factor)
        space, dosed = self._space, [s.time is not None for s in self._space.settings]
        usual = [space.template.conditions.all_values().get(s.name) for s in space.settings]
        changed = self.settings[(self._choices != usual) | np.array(dosed, bool)]
        chosen = listed(f"{name} = {value:.3g}" for name, value in changed.items())
        return (
            f"With {chosen}, measure" * bool(chosen)
            + "Measure" * (not chosen)
            + f" {listed(self._space.outputs)} at {when} {unit}".rstrip()
            + "."
        )

    def options(self) -> dict[str, Any]:
        return dict(self._given)

    def tables(self) -> dict[str, pd.DataFrame]:
        times = pd.DataFrame(
            {"time": self._times}, pd.RangeIndex(1, self._times.size + 1, name="sample")
        )
        return {"summary": self.table(), "times": times, "extra_outputs": self._extras}

    def heading(self) -> str:
        draws = f", robust over {counted(self._given['robust'], 'draw')}" * bool(
            self._given["robust"]
        )
        return f"{self._given['criterion']}-optimal design{draws}. {super().heading()}"

    def details(self) -> list[str]:
        lines = [self.instructions()]
        lines += self._against_even
        if len(self._extras) and (best := self._extras.iloc[0]).gain > 1.1:
            effect = (
                "determine what is not"
                if np.isinf(best.gain)
                else f"shrink the errors {best.gain:.2g}-fold more"
            )
            lines.append(f"Measuring {best.name} too, with an sd of {best.sd:.2g}, would {effect}.")
        return lines

    def draw(self, figure: "Figure") -> None:
        from jaxwwtp._analysis.design.plot import draw_samples

        space = self._space
        first = 0.0 if space.template.conditions.is_dynamic else space.window[0]
        grid = np.union1d(np.linspace(first, space.window[1], 200), self._times)
        dense = space.planned(space.run(grid, self._choices))
        curves = pd.Series(dense.linearized[0], dense.cells).xs(self._run.name).unstack("output")
        label, factor = time_axis(space.template)
        units = self._point.problem.spec.units
        curves = curves.set_axis(pd.Index(grid * factor, name=label))
        draw_samples(
            figure,
            curves.rename(columns=lambda k: f"{k} ({units[k]})" if units[k] else k),
            self._times * factor,
        )


def _in_words(times: Floats) -> str:
    """Times as a list, with replicates counted and evenly spaced stretches shortened."""
    words, first = [], 0
    while first < times.size:
        steps = np.diff(times[first:])
        even = np.cumprod(np.isclose(steps, steps[:1], rtol=0.01, atol=0)).sum()
        if even and not steps[0]:
            words.append(f"{times[first]:.4g} (x{even + 1})")
        elif even >= 3:
            words.append(f"{times[first]:.4g} to {times[first + even]:.4g} (every {steps[0]:.3g})")
        else:
            words.append(f"{times[first]:.4g}")
            even = 0
        first += even + 1
    return ", ".join(words)
