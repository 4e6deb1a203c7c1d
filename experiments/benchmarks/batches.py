"""`fit_batch` beside a bootstrap, and beside a loop over `fit`."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import jaxwwtp as jw

import workloads
from timing import Row, below, best_times, ratio

ACCURACY, LOOPED = 0.005, 20


def rows() -> Iterator[Row]:
    """Per data set, with its standard errors: for a small job, and for one that runs in lanes."""
    fit = jw.fit(problem := workloads.nitrification())
    exact = fit.residuals.fitted.to_numpy()
    for count in (1000, 25_600):
        data = exact + np.random.default_rng(0).normal(0, 0.1, (count, exact.size))
        runs = {
            "batch": partial(jw.fit_batch, problem, data),
            "bootstrap": partial(jw.bootstrap, fit, count, "parametric"),
        }
        took = {name: seconds / count for name, seconds in best_times(runs).items()}
        what = f"{count:,} data sets: fit_batch / a bootstrap refit"
        yield ratio(what, took["batch"], took["bootstrap"], most=10)
        if count == 1000:
            yield from _beside_a_loop(fit, took["batch"])


def _beside_a_loop(fit: jw.Fit, seconds: float) -> Iterator[Row]:
    drawn = jw.bootstrap(fit, LOOPED, "parametric")
    problems = [drawn.problem(i) for i in range(LOOPED)]
    batch = jw.fit_batch(fit.problem, [problem.data.observed for problem in problems])
    error = max(
        np.abs((batch.estimates.loc[i] - jw.fit(problem).estimates) / fit.stderr).max()
        for i, problem in enumerate(problems)
    )
    yield below("fit_batch: largest difference from fit, in standard errors", error, ACCURACY)

    def loop() -> None:
        for problem in problems:
            given = (problem.model, problem.experiments, problem.estimate)
            jw.fit(jw.Problem(*given, noise=problem.noise, solver=workloads.solver())).intervals()

    yield ratio("A loop over fit / fit_batch", best_times({"": loop})[""] / LOOPED, seconds)
