"""`monte_carlo`: how the uncertainty of parameters carries into the outputs."""

from collections.abc import Iterable, Mapping
from typing import Any

import jax
import numpy as np

from jaxwwtp._analysis.bootstrap.result import Bootstrap
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.monte_carlo.propagation import Propagator, propagators
from jaxwwtp._analysis.monte_carlo.result import Ensemble, MonteCarlo
from jaxwwtp._analysis.monte_carlo.sources import SAMPLING, draw_values
from jaxwwtp._analysis.monte_carlo.tally import Tally
from jaxwwtp._common.errors import (
    InputError,
    SolveError,
    as_count,
    as_mapping,
    as_names,
    as_number,
    require_choice,
    require_known,
)
from jaxwwtp._common.limits import as_samples
from jaxwwtp._experiment.experiment import Experiment
from jaxwwtp._objective.batches.resuming import Folder, running_for
from jaxwwtp._objective.problem import Problem


def monte_carlo(
    fit: Fit | Problem,
    source: Any = None,
    samples: int = 1000,
    seed: int = 0,
    *,
    times: Any = None,
    experiment: str | Experiment | None = None,
    sampling: str = "random",
    correlation: Any = None,
    limits: Mapping[str, float] | None = None,
    outputs: Iterable[str] | None = None,
    progress: bool | None = None,
    executor: Any = None,
    vectorize: bool | None = None,
    checkpoint: Folder = None,
) -> MonteCarlo:
    """Solve the model for many parameter values within the bounds, and summarise each output.

    Args:
        fit: A fit, or a problem without one.
        source: By default the fit's covariance, or for a problem uniform over its bounds. Or a
            bootstrap, a posterior or a DataFrame of samples. Or a dict from parameters and initial
            values ("X(0)") to SciPy distributions, beside which a fit's other estimates keep
            their covariance.
        samples: How many solves.
        seed: Seeds the draws.
        times: In the model's unit; by default 101 over each experiment.
        experiment: The name of one of the problem's, or a new one; by default each in turn.
        sampling: "random", "lhs" for a Latin hypercube, or "sobol".
        correlation: Rank correlations of the distributions, as a matrix or a DataFrame.
        limits: By output, a value whose chance of being exceeded the result is to show.
        outputs: What to summarise besides those with a limit; by default all, or for a plant
            the measured ones.
        executor: A `concurrent.futures` executor or a Dask client; by default threads on all cores.
        vectorize: Whether to solve side by side on shared steps; by default for large jobs.
        checkpoint: A folder that keeps the finished chunks, from which the same call resumes.
        progress: Whether to show a progress bar; by default only in a terminal.
    """
    if not isinstance(fit, Fit | Problem):
        raise InputError(f"monte_carlo takes a Fit or a Problem, not {type(fit).__name__}.")
    require_choice(sampling, SAMPLING, "sampling")
    samples, seed = as_samples(samples, "samples", 2), as_count(seed, "seed", 0)
    fitted, problem = (fit, fit.problem) if isinstance(fit, Fit) else (None, fit)
    if isinstance(source, Bootstrap) and np.isinf(source.fit.stderr).any():
        raise InputError(
            "That bootstrap leaves a parameter undetermined, so its spread is too small."
        )
    limits = {
        k: as_number(x, f'The limit of "{k}"') for k, x in as_mapping(limits, "limits").items()
    }
    require_known(limits, problem.model.outputs, "The model", "output")
    usual = (
        problem.spec.observations.output
        if problem.model.spec.main_parameters
        else problem.model.outputs
    )
    kept = tuple(
        as_names([*as_names(usual if outputs is None else outputs, "outputs"), *limits], "")
    )
    require_known(kept or [""], problem.model.outputs, "The model", "output")
    draws = draw_values(problem, fitted, source, correlation, samples, sampling, seed)
    theta = problem.spec.start if fitted is None else fitted.linearization.theta
    each = propagators(problem, theta, draws.values.columns, times, experiment, kept)
    if (
        unused := set(draws.values)
        - {name for p in each for name in p.columns.values()}
        - {*problem.spec.names}
    ):
        raise InputError(
            f"The experiments set their own {unused.pop()}, so its samples have no effect."
        )
    centre, covariance = draws.values.mean(), draws.values.cov()
    if fitted is not None and source is None:
        centre, covariance = fitted.estimates, fitted.covariance
    settings = {"samples": samples, "sampling": sampling, "seed": seed, "source": draws.origin}
    named = settings | {"analysis": "monte_carlo", "outputs": kept, "varied": list(draws.values)}
    numbers = {"drawn values": draws.values}
    for p in each:
        schedule = jax.tree.leaves(p.run.conditions.schedule(np.sort(p.times), p.system.inputs))
        numbers[f'run "{p.run.name}"'] = np.hstack([p.times, p.values, *map(np.ravel, schedule)])[
            None
        ]
    running = running_for(problem, theta, (progress, executor, checkpoint), named, numbers)
    ensembles = [
        _ensemble(
            p, *p.linear(centre, covariance), p.outputs(draws.values, running.part(i), vectorize)
        )
        for i, p in enumerate(each)
    ]
    return MonteCarlo(problem, fitted, source, draws, ensembles, settings, limits)


def _ensemble(propagator: Propagator, value: Any, sd: Any, chunks: Iterable[Any]) -> Ensemble:
    # An output that is undefined at some time, such as a ratio at the start, is no failure.
    defined, tally = np.isfinite(value), Tally(value.size + value.shape[1])
    for outputs in chunks:
        outputs = outputs if defined.all() else np.where(defined, outputs, 0)
        if not (solved := np.isfinite(outputs).reshape(len(outputs), -1).all(axis=1)).all():
            outputs = outputs[solved]
        peaks = [
            course.max(axis=1) if known.all() else course.max(axis=1, where=known, initial=-1e30)
            for course, known in zip(np.moveaxis(outputs, 2, 0), defined.T, strict=True)
        ]
        tally.add(np.column_stack([outputs.reshape(-1, value.size), *peaks]))
    if tally.count < 2 or not defined[np.argmax(propagator.times)].any():
        raise SolveError(
            f'The model fails in "{propagator.run.name}" at the mean of the samples, or for almost '
            "all of them. Narrow the distributions."
        )
    return Ensemble(propagator.run, propagator.times, propagator.system.outputs, tally, value, sd)
