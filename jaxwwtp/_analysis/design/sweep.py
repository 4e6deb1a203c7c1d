"""`sampling_sweep`: errors against sampling interval and noise level (Guisasola et al. 2006)."""

import dataclasses
from collections.abc import Iterable

import numpy as np
import pandas as pd

from jaxwwtp._analysis.design.sweep_result import SamplingSweep
from jaxwwtp._analysis.fit.prediction import require_curve
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.point.fisher import expected_directions
from jaxwwtp._analysis.point.point import Point, point_of
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import InputError, as_count, as_number, listed
from jaxwwtp._common.limits import as_samples
from jaxwwtp._experiment.run import resampled
from jaxwwtp._objective.batches.resuming import Folder, running_for
from jaxwwtp._objective.likelihood.arrays import NoiseParameters
from jaxwwtp._objective.problem import Problem
from jaxwwtp._optimize.levenberg_marquardt import Limits, Optimum
from jaxwwtp._optimize.refits import Refits
from jaxwwtp._parallel.chunks import Running
from jaxwwtp._parallel.seeds import Stream, generator
from jaxwwtp._parallel.workers import Executor

_MOST_TIMES = 1_000_000


def sampling_sweep(
    problem: Problem | Fit,
    intervals: Iterable[float],
    noise_factors: Iterable[float] = (1,),
    refits: int = 0,
    seed: int = 0,
    *,
    executor: Executor | None = None,
    checkpoint: Folder = None,
    progress: bool | None = None,
) -> SamplingSweep:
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

    Returns:
        The relative error of each parameter, for each interval and noise factor.

    Raises:
        InputError: If the noise is not known, or an interval does not suit the span of an
            experiment.
        SolveError: If the model cannot be solved at these values.

    Example:
        >>> data = pd.DataFrame({"t": [1, 2, 3, 5, 8, 12], "y": [19, 36, 49, 66, 83, 94]})
        >>> fit = jw.fit(jw.Problem(jw.models.first_order(), jw.Experiment(data), ["y_max", "k"]))
        >>> errors = jw.sampling_sweep(fit, [1], noise_factors=[1, 2]).relative_error
        >>> (errors.iloc[1] / errors.iloc[0]).round(2).tolist()
        [2.0, 2.0]
    """
    point = point_of(problem, "sampling_sweep")
    if missing := point.unknown_noise:
        raise InputError(
            f"A sweep needs the noise of {listed(missing)}. Give it, as in Normal(sd=0.1)."
        )
    steps, factors = _positive(intervals, "intervals"), _positive(noise_factors, "noise_factors")
    refits, seed = as_samples(refits, "refits", 2 if refits else 0), as_count(seed, "seed", 0)
    named = {"analysis": "sampling_sweep", "intervals": steps, "factors": factors, "seed": seed}
    running = running_for(point.problem, point.theta, (progress, executor, checkpoint), named)
    expected: list[Floats] = []
    found: list[tuple[Floats, int]] = []
    for step in steps:
        sampled = _sampled_every(point, step)
        expected += [expected_directions(_noisier(sampled, factor)).stderr for factor in factors]
        if refits:
            for factor in factors:
                found.append(_refitted(sampled, factor, refits, seed, running.part(len(found))))
    index = pd.MultiIndex.from_product([steps, factors], names=["interval", "noise_factor"])
    return SamplingSweep(point, index, np.array(expected), found, {"refits": refits, "seed": seed})


def _positive(values: object, what: str) -> list[float]:
    numbers = sorted(
        {as_number(x, f"Each of {what}") for x in np.atleast_1d(np.array(values, object))}
    )
    if not numbers or numbers[0] <= 0:
        raise InputError(f"{what} must be one or more positive numbers.")
    return numbers


def _sampled_every(point: Point, step: float) -> Point:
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
    """The point with a multiple of its sd. With censoring, errors are not proportional to it."""
    noise = _with_scaled_sd(point.noise_parameters, factor)
    return dataclasses.replace(point, known_linearization=point.linearized, noise_override=noise)


def _with_scaled_sd(parameters: NoiseParameters, factor: float) -> NoiseParameters:
    return parameters | {"sd": factor * parameters["sd"]}


def _refitted(
    point: Point, factor: float, count: int, seed: int, running: Running
) -> tuple[Floats, int]:
    """The spread of the estimates from simulated data, and how many searches failed."""
    predicted, theta = point.linearized[0], point.theta
    noise, parameters = point.objective.noise, _with_scaled_sd(point.noise_parameters, factor)
    noise = dataclasses.replace(noise, known=_with_scaled_sd(noise.known, factor))
    searches = Refits(point.objective.with_noise(noise), Limits(200, 1e-3, 0.0))

    def work(indices: range) -> Optimum:
        z = np.array([noise.draw(generator(seed, Stream.PLANNING, i + 1)) for i in indices])
        return searches.chunk(
            noise.observations(parameters, predicted, z), np.tile(theta, (len(z), 1))
        )

    ends = searches.many(work, count, "Refits", running)
    good = ends.converged & ~ends.runaway.any(axis=1)
    return pd.DataFrame(ends.theta[good]).std().to_numpy(), int((~good).sum())
