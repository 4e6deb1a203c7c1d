"""An optimal design, and the errors to expect after it."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxwwtp._analysis.design.expected import ExpectedErrors, criteria
from jaxwwtp._analysis.design.extra_outputs import ASSUMED_NOISE, rank_outputs
from jaxwwtp._analysis.design.findings import replicate_findings
from jaxwwtp._analysis.design.space import DesignSpace
from jaxwwtp._analysis.fit.panels import time_axis
from jaxwwtp._analysis.point.fisher import expected_directions
from jaxwwtp._analysis.point.panels import axis_unit, with_unit
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import (
    InputError,
    as_number,
    counted,
    listed,
)
from jaxwwtp._common.finding import Finding
from jaxwwtp._common.plain import Record, plain
from jaxwwtp._experiment.experiment import Experiment

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class OptimalDesign(ExpectedErrors):
    """An experiment, and the errors to expect after it. Made by `optimal_design`."""

    title = "Optimal design"

    def __init__(
        self,
        space: DesignSpace,
        times: Floats,
        choices: Floats,
        focus: list[str],
        given: Record,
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

        Args:
            noise: The sd of an output for which the problem gives none, as a fraction of its peak.
        """
        if as_number(noise, "noise") <= 0:
            raise InputError(f"noise must be positive, not {noise:g}.")
        return rank_outputs(self._point, self._focus, noise)

    def to_dict(self) -> Record:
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
        """The comparison with even spacing, at the chosen settings and at the original ones."""
        if not np.isfinite(by_times := self._advantage(self._choices)):
            return []
        line = f"Evenly spaced samples would make the criterion {by_times:.3g} times as large"
        usual = self._space.usual()
        if not np.array_equal(usual, self._choices) and np.isfinite(both := self._advantage(usual)):
            old = listed(f"{k} = {x:.3g}" for k, x in zip(self.settings.index, usual, strict=True))
            line += f"; and with {old} as well, {both:.3g} times"
        return [f"{line}."]

    def _checks(self) -> list[Finding]:
        return list(replicate_findings(self._times))

    def instructions(self) -> str:
        """The design in a sentence."""
        _, factor = time_axis(self._space.template)
        when = f"{_in_words(self._times * factor)} {axis_unit(self._space.template)}".rstrip()
        space, dosed = self._space, [s.time is not None for s in self._space.settings]
        usual = [space.template.conditions.all_values().get(s.name) for s in space.settings]
        changed = self.settings[(self._choices != usual) | np.array(dosed, bool)]
        chosen = listed(f"{name} = {value:.3g}" for name, value in changed.items())
        opening = f"With {chosen}, measure" if chosen else "Measure"
        return f"{opening} {listed(self._space.outputs)} at {when}."

    def options(self) -> Record:
        return dict(self._given)

    def tables(self) -> dict[str, pd.DataFrame]:
        times = pd.DataFrame(
            {"time": self._times}, pd.RangeIndex(1, self._times.size + 1, name="sample")
        )
        return {"summary": self.table(), "times": times, "extra_outputs": self._extras}

    def heading(self) -> str:
        count = self._given["robust"]
        draws = f", robust over {counted(count, 'draw')}" if count else ""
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
            curves.rename(columns=lambda k: with_unit(k, units[k])),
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
