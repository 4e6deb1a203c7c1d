"""`sampling_sweep`: errors against sampling interval and noise level (Guisasola et al. 2006)."""

import dataclasses
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxwwtp._analysis.fit.panels import time_axis
from jaxwwtp._analysis.fit.prediction import require_curve
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.point.fisher import expected_directions
from jaxwwtp._analysis.point.point import Point, PointResult, by_row, point_of
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import InputError, as_count, as_number, counted, listed
from jaxwwtp._common.finding import Finding, gravest_first
from jaxwwtp._common.limits import as_samples
from jaxwwtp._common.plain import plain
from jaxwwtp._common.text import format_percent
from jaxwwtp._experiment.run import resampled
from jaxwwtp._objective.batches.resuming import Folder, running_for
from jaxwwtp._objective.likelihood.arrays import NoiseParameters
from jaxwwtp._objective.problem import Problem
from jaxwwtp._optimize.levenberg_marquardt import Limits, Optimum
from jaxwwtp._optimize.refits import Refits
from jaxwwtp._parallel.chunks import Running
from jaxwwtp._parallel.seeds import Stream, generator

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_TIMES = 1_000_000


def sampling_sweep(
    problem: Problem | Fit,
    intervals: Iterable[float],
    noise_factors: Iterable[float] = (1,),
    refits: int = 0,
    seed: int = 0,
    *,
    executor: Any = None,
    checkpoint: Folder = None,
    progress: bool | None = None,
) -> "SamplingSweep":
    """The relative errors to expect if each experiment were sampled evenly over its own span.

    Args:
        problem: A fit, or a problem with known noise.
        intervals: Times between samples, in the model's unit.
        noise_factors: Multiples of the noise's sd.
        refits: Also fit this many simulated data sets for each pair, to check the prediction.
        seed: Seeds those data.
        executor: A `concurrent.futures` executor or a Dask client; by default threads on all cores.
        checkpoint: A folder that keeps the finished chunks, from which the same call resumes.
        progress: Whether to show a progress bar; by default only in a terminal.
    """
    point = point_of(problem, "sampling_sweep")
    if missing := point.unknown_noise:
        raise InputError(
            f"A sweep needs the noise of {listed(missing)}. Give it, as in Normal(sd=0.1)."
        )
    steps, factors = _positive(intervals, "intervals"), _positive(noise_factors, "noise_factors")
    refits, seed = as_samples(refits, "refits", 2 * bool(refits)), as_count(seed, "seed", 0)
    named = {"analysis": "sampling_sweep", "intervals": steps, "factors": factors, "seed": seed}
    running = running_for(point.problem, point.theta, (progress, executor, checkpoint), named)
    expected: list[Floats] = []
    found: list[Any] = []
    for step in steps:
        sampled = _every(point, step)
        expected += [expected_directions(_noisier(sampled, factor)).stderr for factor in factors]
        found += [
            _refitted(sampled, factor, refits, seed, running.part(len(found) + i))
            for i, factor in enumerate(factors)
            if refits
        ]
    index = pd.MultiIndex.from_product([steps, factors], names=["interval", "noise_factor"])
    return SamplingSweep(point, index, np.array(expected), found, {"refits": refits, "seed": seed})


def _positive(values: Any, what: str) -> list[float]:
    numbers = sorted(
        {as_number(x, f"Each of {what}") for x in np.atleast_1d(np.array(values, object))}
    )
    if not numbers or numbers[0] <= 0:
        raise InputError(f"{what} must be one or more positive numbers.")
    return numbers


def _every(point: Point, step: float) -> Point:
    runs = []
    for run in point.problem.spec.runs:
        require_curve(run)
        times = run.observations.time
        if not 1 <= (count := (times.max() - times.min()) / step + 1e-9) <= _MOST_TIMES:
            raise InputError(
                f'An interval of {step:g} does not suit "{run.name}", whose samples span '
                f"{times.max() - times.min():.4g} {point.problem.model.time_unit}. Give it in "
                "that unit."
            )
        grid = times.min() + step * np.arange(int(count) + 1)
        runs.append(resampled(run, dict.fromkeys(run.observations.output.unique(), grid)))
    return point.with_runs(runs)


def _noisier(point: Point, factor: float) -> Point:
    """The errors are not always proportional to the noise: censoring depends on it too."""
    changed = dataclasses.replace(point)
    parameters = _times(point.noise_parameters, factor)
    changed.__dict__.update(linearized=point.linearized, noise_parameters=parameters)
    return changed


def _times(parameters: NoiseParameters, factor: float) -> NoiseParameters:
    return parameters | {"sd": factor * parameters["sd"]}


def _refitted(
    point: Point, factor: float, count: int, seed: int, running: Running
) -> tuple[Floats, int]:
    """The spread of the estimates from simulated data, and how many searches failed."""
    predicted, theta = point.linearized[0], point.theta
    noise, parameters = point.objective.noise, _times(point.noise_parameters, factor)
    noise = dataclasses.replace(noise, known=_times(noise.known, factor))
    searches = Refits(point.objective.with_noise(noise), Limits(200, 1e-3, 0.0))

    def work(indices: range) -> Optimum:
        z = np.array([noise.draw(generator(seed, Stream.PLANNING, i + 1)) for i in indices])
        return searches.chunk(
            noise.observations(parameters, predicted, z), np.tile(theta, (len(z), 1))
        )

    ends = searches.many(work, count, "Refits", running)
    good = ends.converged & ~ends.runaway.any(axis=1)
    return pd.DataFrame(ends.theta[good]).std().to_numpy(), int((~good).sum())


class SamplingSweep(PointResult):
    """Relative errors by sampling interval and noise factor. Made by `sampling_sweep`."""

    title = "Sampling sweep"

    def __init__(
        self,
        point: Point,
        index: pd.MultiIndex,
        expected: Floats,
        found: list[tuple[Floats, int]],
        given: dict[str, Any],
    ) -> None:
        self._point, self._given, self._failed = point, given, sum(n for _, n in found)
        spreads = np.array([spread for spread, _ in found]) if found else np.nan
        self._expected, self._refitted = (
            pd.DataFrame(x, index, point.names) / np.abs(point.sizes) for x in (expected, spreads)
        )

    @property
    def relative_error(self) -> pd.DataFrame:
        """From the Fisher information."""
        return self._expected.copy()

    @property
    def refitted(self) -> pd.DataFrame:
        """The relative sd of the refits; NaN without any."""
        return self._refitted.copy()

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """What a reader should know, the gravest first."""
        findings = list(self._point.remarks())
        if self._failed:
            message = (
                f"{counted(self._failed, 'refit')} found no optimum, so the spread of the others "
                "is too small."
            )
            findings.append(Finding("failed_refits", "warning", message))
        margin = 0.2 + 3 / np.sqrt(2 * self._given["refits"] + 1)
        if (apart := (np.abs(np.log(self._refitted / self._expected)) > margin).any()).any():
            message = (
                f"For {listed(apart.index[apart])}, the refits do not always bear out the linear "
                "prediction."
            )
            findings.append(Finding("not_linear", "warning", message))
        return gravest_first(findings)

    def table(self) -> pd.DataFrame:
        """The relative errors in percent."""
        parts = [
            self._expected,
            *[self._refitted.add_suffix(" refits")] * bool(self._given["refits"]),
        ]
        table = (100 * pd.concat(parts, axis=1)).map(lambda x: float(f"{x:.3g}"))
        return table.rename_axis(columns=None).reset_index("noise_factor")

    def to_dict(self) -> dict[str, Any]:
        """The result as data that strict JSON can hold."""
        own = {"relative_error": by_row(self._expected), "refitted": by_row(self._refitted)}
        return plain(own | {"settings": self.options()} | self._verdict_dict())

    def options(self) -> dict[str, Any]:
        return dict(self._given)

    def heading(self) -> str:
        unit = self._point.problem.model.time_unit
        return (
            "Relative errors in percent, by sampling interval"
            + f" in {unit}" * bool(unit)
            + " and multiple of the noise"
        )

    def conclusion(self) -> str:
        worst = self._expected.max(axis=1)
        return (
            f"The largest relative error runs from {format_percent(worst.min())} to "
            f"{format_percent(worst.max())}."
        )

    def draw(self, figure: "Figure") -> None:
        from jaxwwtp._analysis.design.plot import draw_sweep

        label, factor = time_axis(self._point.problem.spec.runs[0])
        draw_sweep(
            figure,
            100 * self._expected,
            100 * self._refitted,
            label.replace("time", "sampling interval"),
            factor,
        )
