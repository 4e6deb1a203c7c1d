"""`coverage`: do the intervals hold the truth as often as they claim?"""

import dataclasses
from collections.abc import Callable, Iterable

import numpy as np

from jaxwwtp._analysis.bootstrap.bootstrap import bootstrap
from jaxwwtp._analysis.coverage.result import Coverage
from jaxwwtp._analysis.curvature.curvature import curvature
from jaxwwtp._analysis.fit.fitting import refit, require_optimum
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.intervals.constrained import fit_with_fixed
from jaxwwtp._analysis.intervals.result import IntervalResult
from jaxwwtp._analysis.intervals.small_sample import small_sample_correction
from jaxwwtp._analysis.mcmc.mcmc import mcmc, require_bayes
from jaxwwtp._analysis.profile.continuation import threshold
from jaxwwtp._analysis.sandwich.sandwich import sandwich
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import (
    Error,
    InputError,
    as_count,
    as_level,
    as_names,
    require_choice,
    require_known,
)
from jaxwwtp._common.limits import as_samples
from jaxwwtp._objective.batches.resuming import Folder, running_for
from jaxwwtp._objective.likelihood.layout import lay_out_noise
from jaxwwtp._parallel.chunks import map_chunks
from jaxwwtp._parallel.lanes import FEWEST_REFITS, wants_lanes
from jaxwwtp._parallel.seeds import Stream, generator
from jaxwwtp._parallel.workers import Executor
from jaxwwtp.noise._base import Noise, require_noise

_REFITS = 199
_ANALYSES: dict[str, Callable[[Fit, int, bool], Fit | IntervalResult]] = {
    "fisher": lambda fit, *_: fit,
    "hessian": lambda fit, *_: curvature(fit),
    "sandwich": lambda fit, *_: sandwich(fit),
    "bootstrap": lambda fit, seed, lanes: bootstrap(
        fit, _REFITS, seed=seed, vectorize=lanes, progress=False
    ),
    "posterior": lambda fit, seed, _: mcmc(fit, None, 500, 1, seed, warmup=200, progress=False),
}
METHODS = ("fisher", "hessian", "profile", "sandwich", "bootstrap", "posterior")


def coverage(
    fit: Fit,
    samples: int = 200,
    methods: Iterable[str] = ("fisher", "hessian", "profile", "bootstrap"),
    level: float = 0.95,
    seed: int = 0,
    *,
    noise: Noise | None = None,
    progress: bool | None = None,
    executor: Executor | None = None,
    vectorize: bool | None = None,
    checkpoint: Folder = None,
) -> Coverage:
    """Take the estimates as the truth, simulate data, refit, and count the intervals that hold it.

    Args:
        fit: A converged fit.
        samples: How many data sets.
        methods: Any of "fisher", "hessian", "profile", "sandwich", "bootstrap" (199 refits for
            each data set) and "posterior" (500 draws for each, which is slow).
        level: What the intervals claim.
        seed: Data set i depends on the seed and i alone.
        noise: Draw from this noise, with known parameters, in place of the fitted one. The refits
            keep the problem's, so this shows what a wrong noise model does.
        executor: A `concurrent.futures` executor or a Dask client; by default threads on all cores.
        vectorize: Whether to solve side by side on shared steps; by default for large jobs.
        checkpoint: A folder that keeps the finished chunks, from which the same call resumes.
        progress: Whether to show a progress bar; by default only in a terminal.

    Returns:
        By parameter and method, the share of intervals that held the truth.

    Raises:
        InputError: If the fit has not converged or leaves a noise level undetermined, or a method
            is unknown, `noise` lacks a parameter, or an argument is out of range.

    Example:
        >>> data = pd.DataFrame({"t": [1, 2, 3, 5, 8, 12], "y": [19, 36, 49, 66, 83, 94]})
        >>> problem = jw.Problem(jw.models.first_order(), jw.Experiment(data), ["y_max", "k"])
        >>> fit = jw.fit(problem)
        >>> jw.coverage(fit, samples=8, methods=["fisher"]).rates.shape
        (2, 1)
    """
    require_optimum(fit, "A coverage check")
    samples, seed, level = (
        as_samples(samples, "samples", 2),
        as_count(seed, "seed", 0),
        as_level(level),
    )
    methods = as_names(methods, "methods")
    for method in methods or [""]:  # An empty list is refused too.
        require_choice(method, METHODS, "A method")
    if "posterior" in methods:
        require_bayes()
    drawn, parameters = fit.linearization.noise, fit.linearization.noise_parameters
    if noise is not None:
        require_noise(noise)
        require_known(noise.named_outputs(), fit.problem.model.outputs, "The model", "output")
        # Only the layout matters, so the real data must not be checked against this noise.
        runs = [
            dataclasses.replace(r, noise=noise, observations=r.observations.assign(observed=1.0))
            for r in fit.problem.spec.runs
        ]
        drawn, groups = lay_out_noise(runs)
        if any(group.unknowns for group in groups):
            raise InputError("The noise to draw from needs all its parameters, for every output.")
        parameters = drawn.known

    # Each bootstrap needs its own pilot run to vectorize, so that pays only for larger jobs.
    lanes = wants_lanes(vectorize, _REFITS * samples, 4 * FEWEST_REFITS)

    def check(index: int) -> list[Floats]:
        random = generator(seed, Stream.COVERAGE, index)
        observed = drawn.observations(parameters, fit.linearization.predicted, drawn.draw(random))
        again, own_seed = refit(fit, observed, fit.linearization.theta), int(random.integers(2**31))
        return [
            _covers(again, fit.linearization.theta, method, level, own_seed, lanes)
            for method in methods
        ]

    settings = {
        "samples": samples,
        "level": level,
        "seed": seed,
        "noise": noise and noise.to_dict(),
    }
    named = settings | {"analysis": "coverage", "methods": methods}
    running = running_for(
        fit.problem, fit.linearization.theta, (progress, executor, checkpoint), named
    )
    chunks = map_chunks(
        lambda rows: np.array([check(i) for i in rows]), samples, 8, False, "Coverage", running
    )
    return Coverage(fit, methods, np.concatenate(list(chunks)), settings)


def _covers(
    fit: Fit | None, truth: Floats, method: str, level: float, seed: int, lanes: bool
) -> Floats:
    """For each parameter, 1 if the interval holds the truth, 0 if not, and NaN if there is none."""
    if fit is None:
        return np.nan * truth
    if method == "profile":
        # The truth is inside if the profile there is below the threshold: no need to trace it.
        covered = []
        for j, value in enumerate(truth):
            correction = small_sample_correction(fit, np.eye(truth.size)[j])
            starts = (fit.linearization.theta, truth)
            statistics = (
                correction.t(fit_with_fixed(fit, {j: value}, start).rise) for start in starts
            )
            covered.append(any(tau <= threshold(level, correction.dof) for tau in statistics))
        return np.array(covered, float)
    try:
        lower, upper = _ANALYSES[method](fit, seed, lanes).intervals(level).to_numpy().T
    except Error:
        return np.nan * truth
    return np.where(np.isnan(lower), np.nan, (lower <= truth) & (truth <= upper))
