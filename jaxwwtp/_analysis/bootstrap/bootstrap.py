"""`bootstrap`: refit the model to many data sets like the measured one."""

from functools import partial

import numpy as np

from jaxwwtp._analysis.bootstrap.first_guess import FirstGuess
from jaxwwtp._analysis.bootstrap.resampling import METHODS, Resampler
from jaxwwtp._analysis.bootstrap.result import Bootstrap
from jaxwwtp._analysis.fit.fitting import require_optimum
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._common.errors import InputError, as_count, require_choice
from jaxwwtp._common.limits import as_samples
from jaxwwtp._objective.batches.resuming import Folder, running_for
from jaxwwtp._optimize.levenberg_marquardt import Limits, Optimum
from jaxwwtp._optimize.refits import Refits, keep_better
from jaxwwtp._parallel.lanes import FEWEST_REFITS, is_accelerated, lane_count, wants_lanes
from jaxwwtp._parallel.workers import Executor

# In standard errors. Even 100,000 samples leave a sampling error of 0.01 in an interval's end.
_QUICK = Limits(iterations=500, tolerance=1e-3, shortcut=0.1)
_THOROUGH = Limits(iterations=1000, tolerance=1e-4, shortcut=0.0)


def bootstrap(
    fit: Fit,
    samples: int = 1000,
    method: str = "residual",
    seed: int = 0,
    executor: Executor | None = None,
    *,
    block: int | None = None,
    vectorize: bool | None = None,
    progress: bool | None = None,
    checkpoint: Folder = None,
) -> Bootstrap:
    """The spread of the estimates over refits to resampled data (Efron & Tibshirani 1993).

    Args:
        fit: A converged fit.
        samples: How many refits.
        method: "residual" redraws the residuals within each output and experiment; "parametric"
            draws from the fitted noise model; "wild" flips each residual's sign at random, which
            keeps a changing variance; "block" redraws stretches, which keeps autocorrelation.
        seed: Sample i depends on the seed and i alone.
        executor: A `concurrent.futures` executor or a Dask client; by default threads on all cores.
        block: The points in a stretch; by default from each series' autocorrelation.
        vectorize: Whether to solve side by side on shared steps; by default for large jobs.
        checkpoint: A folder that keeps the finished chunks, from which the same call resumes.
        progress: Whether to show a progress bar; by default only in a terminal.

    Returns:
        The refitted estimates, with their standard errors and their percentile and BCa intervals.

    Raises:
        InputError: If the fit has not converged or leaves a noise level undetermined, or an
            argument is out of range or does not suit the method.

    Example:
        >>> data = pd.DataFrame({"t": [1, 2, 3, 5, 8, 12], "y": [19, 36, 49, 66, 83, 94]})
        >>> problem = jw.Problem(jw.models.first_order(), jw.Experiment(data), ["y_max", "k"])
        >>> fit = jw.fit(problem)
        >>> jw.bootstrap(fit, samples=20).intervals().shape
        (2, 2)
    """
    require_optimum(fit, "A bootstrap")
    require_choice(method, METHODS, "method")
    samples, seed = as_samples(samples, "samples", 2), as_count(seed, "seed", 0)
    if block is not None:
        as_count(block, "block", 1)
        if method != "block":
            raise InputError('`block` is for method="block".')
    if method == "wild" and fit.linearization.noise.limit is not None:
        raise InputError('A censored value has no residual to flip. Use method="parametric".')
    resampler = Resampler.around(fit, method, seed, block)
    guess = FirstGuess.around(fit)
    limits = _QUICK if guess.fallback is None else _THOROUGH
    vectorize = wants_lanes(vectorize, samples, FEWEST_REFITS)
    refits = Refits(fit.linearization.objective, limits, vectorize and is_accelerated())
    settings = {"analysis": "bootstrap", "method": method, "seed": seed, "block": block}
    running = running_for(
        fit.problem, fit.linearization.theta, (progress, executor, checkpoint), settings
    )
    # Around a loose fit, or one on a bound, most vectorized refits would fail.
    if vectorize and guess.fallback is None and not fit.linearization.on_bound.any():
        noise = resampler.noise(range(lane_count()))
        refits = refits.in_lanes(resampler.data(noise), guess.starts(noise))
    work = partial(_refit, refits, resampler, guess)
    ends = refits.many(work, samples, "Bootstrap", running)
    return Bootstrap(fit, method, resampler, ends, block)


def _refit(refits: Refits, resampler: Resampler, guess: FirstGuess, indices: range) -> Optimum:
    noise = resampler.noise(indices)
    observed = resampler.data(noise)
    ends = refits.chunk(observed, guess.starts(noise))
    # The model may fail at the guess, so retry from the fit's estimates.
    failed = np.flatnonzero(~ends.converged)
    keep_better(refits, ends, observed, failed, guess.bijector.value(guess.centre))
    if guess.fallback is not None:
        keep_better(refits, ends, observed, np.arange(len(indices)), guess.fallback)
    return ends
