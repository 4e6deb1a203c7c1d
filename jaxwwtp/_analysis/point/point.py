"""A problem at given values: what every analysis here starts from, with or without data."""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import jax
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jaxwwtp._analysis.fit.prediction import require_curve
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.point.names import output_names, parameter_names
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import InputError, listed, saying
from jaxwwtp._common.finding import Finding
from jaxwwtp._experiment.run import Run, resampled
from jaxwwtp._objective.batches.solves import Solves
from jaxwwtp._objective.failure import failure_at
from jaxwwtp._objective.flat import FlatObjective
from jaxwwtp._objective.likelihood.arrays import NoiseParameters
from jaxwwtp._objective.predictor import compiled_linearize
from jaxwwtp._objective.problem import Problem, problem_of
from jaxwwtp._objective.unknowns import Unknown, resolve_unknowns
from jaxwwtp._simulation.simulate import as_times


@dataclass(frozen=True, eq=False)
class Point:
    """A problem whose unknowns start at the values to analyse.

    Attributes:
        origin: The problem as the user gave it.
        fit: Where the values and the noise levels come from, if there is one.
        chosen: The unknowns to analyse; the others keep their values.
        known_linearization: What `linearized` gives, if that has been computed already.
        noise_override: Noise parameters to use in place of the given or fitted ones.
    """

    problem: Problem
    origin: Problem
    fit: Fit | None
    chosen: tuple[str, ...]
    known_linearization: tuple[Floats, Floats] | None = None
    noise_override: NoiseParameters | None = None

    @property
    def objective(self) -> FlatObjective:
        """The problem's objective."""
        return self.problem.spec.objective

    @property
    def names(self) -> pd.Index:
        """The chosen unknowns."""
        return pd.Index(self.chosen, name="parameter")

    @cached_property
    def columns(self) -> NDArray[np.intp]:
        """The positions of the chosen among all unknowns."""
        return np.asarray(self.problem.spec.names.get_indexer(self.chosen))

    @cached_property
    def theta(self) -> Floats:
        """The values of all unknowns."""
        return np.array([unknown.start.value for unknown in self.problem.spec.unknowns])

    @property
    def values(self) -> Floats:
        """The values of the chosen."""
        return self.theta[self.columns]

    @property
    def sizes(self) -> Floats:
        """The chosen values, with a typical size in the place of a zero."""
        return np.where(self.theta == 0, self.problem.spec.objective.bijector.scale, self.theta)[
            self.columns
        ]

    @property
    def units(self) -> list[str]:
        """The units of the chosen."""
        return [self.problem.spec.unknowns[j].start.unit for j in self.columns]

    @property
    def precision(self) -> float:
        """The relative error to expect in an output."""
        return self.problem.spec.objective.precision

    @cached_property
    def cells(self) -> pd.MultiIndex:
        """The experiment, output and time of each observation."""
        return pd.MultiIndex.from_frame(
            self.problem.spec.observations[["experiment", "output", "time"]]
        )

    @cached_property
    def linearized(self) -> tuple[Floats, Floats]:
        """The predictions, and their Jacobian for the chosen."""
        if self.known_linearization is not None:
            return self.known_linearization
        predicted, jacobian = jax.device_get(
            compiled_linearize(self.objective.predictor, self.theta)
        )
        if not np.isfinite(predicted).all() or not np.isfinite(jacobian[:, self.columns]).all():
            raise failure_at(self.problem.spec, self.theta)
        return predicted, jacobian[:, self.columns]

    def with_values(self, values: Floats) -> Floats:
        """`theta`, with other values of the chosen."""
        theta = self.theta.copy()
        theta[self.columns] = values
        return theta

    def predict(self, values: Floats, capacity: int) -> Floats:
        """The predictions for up to `capacity` rows of values of the chosen."""
        thetas = np.tile(self.theta, (len(values), 1))
        thetas[:, self.columns] = values
        return Solves(self.objective.predictor, capacity)(thetas)

    @cached_property
    def noise_parameters(self) -> NoiseParameters:
        """Each noise group's parameters, as given or as fitted; NaN where there are none."""
        if self.noise_override is not None:
            return self.noise_override
        spec, noise = self.problem.spec, self.objective.noise
        found = {name: np.where(x > 0, x, np.nan) for name, x in noise.known.items()}
        for i, group in enumerate(spec.noise_groups):
            if not group.unknowns:
                continue
            first = spec.observations[noise.group == i].iloc[0]
            for name, value in self._fitted_noise(spec.runs[first.run], first.output).items():
                if name in group.kind.parameters:
                    found[name][i] = value if np.isfinite(value) else np.nan
        return dict(found)

    def _fitted_noise(self, run: Run, output: str) -> dict[str, float]:
        """What the fit found for an output under a run's noise model, in that run if it is one."""
        if self.fit is None:
            return {}
        fitted = self.fit.linearization
        runs, data = self.origin.spec.runs, self.origin.spec.observations
        alike = [i for i, other in enumerate(runs) if other.noise is run.noise]
        same = [i for i in alike if runs[i].experiment is run.experiment]
        measured = (data.output == output) | run.noise.is_pooled(output)
        for candidates in (same, alike):
            if (rows := np.flatnonzero(measured & data.run.isin(candidates))).size:
                group = fitted.noise.group[rows[0]]
                return {name: float(x[group]) for name, x in fitted.noise_parameters.items()}
        return {}

    @property
    def unknown_noise(self) -> list[str]:
        """The noise groups that lack a parameter."""
        missing = np.isnan(list(self.noise_parameters.values())).any(axis=0)
        return [self.problem.spec.noise_groups[i].name for i in np.flatnonzero(missing)]

    def with_runs(self, runs: Sequence[Run], unknowns: Sequence[Unknown] | None = None) -> Self:
        """This point, observed in other runs."""
        unknowns = self.problem.spec.unknowns if unknowns is None else unknowns
        problem = problem_of(self.problem.spec.with_runs(runs, unknowns))
        return dataclasses.replace(
            self, problem=problem, known_linearization=None, noise_override=None
        )

    def observing(self, times: object, outputs: object) -> Self:
        """Each experiment at other times or with other outputs; None keeps its own."""
        if times is None and outputs is None:
            return self
        model, runs = self.problem.model, []
        names = None if outputs is None else output_names(model, outputs)
        if names == []:
            raise InputError("`outputs` must name at least one output.")
        for run in self.problem.spec.runs:
            require_curve(run)
            own = run.observations
            grid = np.unique(own.time) if times is None else as_times(times, model)
            runs.append(resampled(run, dict.fromkeys(names or own.output.unique(), grid)))
        return self.with_runs(runs)

    def remarks(self) -> Iterator[Finding]:
        """What a reader should know about the values."""
        if self.fit is not None and not self.fit.converged:
            cause = "The fit is not at an optimum, so this describes other values than the best."
            yield Finding("not_at_optimum", "warning", cause=cause)
        if (zero := self.names[self.values == 0]).size:
            sizes = listed(f"{size:g}" for size in self.sizes[self.values == 0])
            cause = f"{saying(zero, 'is', 'are')} zero, so relative changes are taken on {sizes}."
            yield Finding("zero_value", "note", cause=cause)
        about_model = self.origin.model.spec.notes
        yield from (
            f for f in self.origin.spec.findings if f.code == "synthetic" or f in about_model
        )


def point_of(subject: Problem | Fit, analysis: str, parameters: object = None) -> Point:
    """A fit at its estimates or a problem at its starts. `parameters` may name fixed values too."""
    if not isinstance(subject, Problem | Fit):
        raise InputError(f"{analysis} takes a Problem or a Fit, not {type(subject).__name__}.")
    fit, origin = (subject, subject.problem) if isinstance(subject, Fit) else (None, subject)
    unknowns = list(origin.spec.unknowns)
    if fit is not None:
        unknowns = [
            _at(unknown, x) for unknown, x in zip(unknowns, fit.linearization.theta, strict=True)
        ]
    chosen = (
        list(origin.spec.names)
        if parameters is None
        else parameter_names(origin, parameters, "parameters")
    )
    if not chosen:
        raise InputError("`parameters` must name at least one parameter.")
    added = [name for name in chosen if name not in origin.spec.names]
    for name in added:
        if own := [f'"{u.name}"' for u in unknowns if u.quantity == name]:
            raise InputError(f"{name} has an estimate for each experiment: {listed(own)}.")
    if added:
        unknowns += resolve_unknowns(origin.model, origin.spec.runs, added, ())[0]
    point = Point(
        problem_of(origin.spec.with_runs(origin.spec.runs, unknowns)), origin, fit, tuple(chosen)
    )
    if fit is not None and not added:  # The fit has them, which saves a compilation.
        known = fit.linearization.predicted, fit.linearization.jacobian[:, point.columns]
        return dataclasses.replace(point, known_linearization=known)
    return point


def _at(unknown: Unknown, value: float) -> Unknown:
    start = dataclasses.replace(unknown.start, value=value)
    return dataclasses.replace(unknown, start=start, nominal=float(value))
