"""A fit's noise parameters for a reader, and the noise of a new observation."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from jaxwwtp._common.errors import listed
from jaxwwtp._experiment.run import Run
from jaxwwtp._objective.likelihood.arrays import Level
from jaxwwtp._objective.problem import Problem
from jaxwwtp.noise._base import Law

if TYPE_CHECKING:
    from jaxwwtp._analysis.fit.result import Fit


def noise_table(fit: "Fit") -> pd.DataFrame:
    """Each group's sd, and its relative error or correlation time if it has one."""
    rows = {}
    for group, sd, second in zip(
        fit.problem.spec.layout.groups, *fit.linearization.level, strict=True
    ):
        others = {"knee": {"relative": sd / second}, "tau": {"tau": second}}
        rows[group.name] = {"sd": sd} | others.get(group.second, {})
    return pd.DataFrame.from_dict(rows, "index")


def noise_sentence(fit: "Fit") -> str:
    """The noise parameters in one line."""
    problem, parts = fit.problem, []
    scatter = problem.spec.layout.scatter
    in_units = scatter.power is None and scatter.log is None
    for group, (name, row) in zip(
        problem.spec.layout.groups, noise_table(fit).iterrows(), strict=True
    ):
        words = [name, f"{row.sd:.3g}", problem.spec.units.get(name) if in_units else ""]
        if group.second == "knee":
            words.append(f"plus {100 * row.relative:.3g}%")
        if group.second == "tau":
            words.append(f"with tau {row.tau:.3g} {problem.model.time_unit}".strip())
        parts.append(" ".join(filter(None, [*words, "" if group.sd is None else "(given)"])))
    what = "scale" if scatter.dof is not None else "sd" if scatter.log is None else "sd of the log"
    return f"Noise {what}: {listed(parts)}."


class NewNoise(NamedTuple):
    """The noise of a new observation of weight 1. `group` is None if `law` has all its values."""

    law: Law
    group: int | None

    def scale(self, level: Level, value: Any) -> Any:
        """Its scale at the model's `value`. Groups are along the last axis of `level`."""
        sd: Any = self.law.sd
        second: Any = self.law.second_value
        if self.group is not None:
            sd, second = (part[..., self.group, None] for part in level)
        growth = np.hypot(1, value / second) if self.law.second == "knee" else 1.0
        return sd * growth * np.maximum(np.abs(value), 1e-100) ** self.law.power

    def band(self, level: Level, value: Any, error: Any, quantile: float, tail: float) -> Any:
        """Its interval, given the standard `error` of the value and that error's quantile."""
        own = max(scipy.stats.t.isf(tail, self.law.dof), quantile) if self.law.dof else quantile
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            error = error / np.abs(value) if self.law.log else error
            half = np.hypot(quantile * error, own * self.scale(level, value))
            return [value * np.exp(x) if self.law.log else value + x for x in (-half, half)]

    def draw(self, level: Level, values: Any, random: np.random.Generator) -> Any:
        """An observation for each of `values`."""
        dof, shape = self.law.dof, values.shape
        errors = self.scale(level, values) * (
            random.standard_t(dof, shape) if dof else random.standard_normal(shape)
        )
        return values * np.exp(errors) if self.law.log else values + errors


def new_noise(problem: Problem, run: Run, output: str) -> NewNoise | None:
    """None if the output's noise is unknown, or differs between experiments other than this one."""
    law = run.noise._law(output)
    if run not in problem.spec.runs and law.sd is not None and (not law.second or law.second_value):
        return NewNoise(law, None)
    data, scatter = problem.spec.observations, problem.spec.layout.scatter
    rows = (data.output == output).to_numpy()
    if run in problem.spec.runs and (own := rows & (data.experiment == run.name).to_numpy()).any():
        rows = own
    if (groups := np.unique(scatter.group[rows])).size != 1:
        return None
    return NewNoise(problem.spec.runs[data.run[rows].iloc[0]].noise._law(output), int(groups[0]))
