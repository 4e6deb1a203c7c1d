"""`monte_carlo`: how the uncertainty of parameters carries into the outputs."""

from collections.abc import Iterable, Mapping

import jax
import numpy as np
from numpy.typing import ArrayLike

from jaxwwtp._analysis.bootstrap.result import Bootstrap
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.monte_carlo.ensemble import summarise_ensemble
from jaxwwtp._analysis.monte_carlo.propagation import propagators
from jaxwwtp._analysis.monte_carlo.result import MonteCarlo
from jaxwwtp._analysis.monte_carlo.sources import SAMPLING, Source, draw_values
from jaxwwtp._analysis.point.names import output_names, require_elements
from jaxwwtp._common.errors import (
    InputError,
    as_count,
    as_mapping,
    as_number,
    require_choice,
    require_known,
)
from jaxwwtp._common.limits import as_samples
from jaxwwtp._experiment.experiment import Experiment
from jaxwwtp._objective.batches.resuming import Folder, running_for
from jaxwwtp._objective.problem import Problem
from jaxwwtp._parallel.workers import Executor


def monte_carlo(
    fit: Fit | Problem,
    source: Source = None,
    samples: int = 1000,
    seed: int = 0,
    *,
    times: ArrayLike | None = None,
    experiment: str | Experiment | None = None,
    sampling: str = "random",
    correlation: ArrayLike | None = None,
    limits: Mapping[str, float] | None = None,
    outputs: Iterable[str] | None = None,
    progress: bool | None = None,
    executor: Executor | None = None,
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
            the measured ones. An array's name stands for its elements.
        executor: A `concurrent.futures` executor or a Dask client; by default threads on all cores.
        vectorize: Whether to solve side by side on shared steps; by default for large jobs.
        checkpoint: A folder that keeps the finished chunks, from which the same call resumes.
        progress: Whether to show a progress bar; by default only in a terminal.

    Returns:
        The mean, sd and percentile bands of each output over time, and the chances of exceeding
        limits.

    Raises:
        InputError: If a name is unknown, the source cannot be drawn from, or a parameter is
            undetermined and has no distribution.
        SolveError: If the model fails at the mean of the samples, or for almost all of them.

    Example:
        >>> data = pd.DataFrame({"t": [1, 2, 3, 5, 8, 12], "y": [19, 36, 49, 66, 83, 94]})
        >>> fit = jw.fit(jw.Problem(jw.models.first_order(), jw.Experiment(data), ["y_max", "k"]))
        >>> spread = jw.monte_carlo(fit, samples=200, times=[5, 20])
        >>> spread.exceedance("y", 80).probability.tolist()
        [0.0, 1.0]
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
    model = problem.model
    require_elements(limits, model.spec.equations.output_packing, "limits")
    require_known(limits, model.outputs, "The model", "output")
    if outputs is None:
        outputs = problem.spec.observations.output if model.spec.main_parameters else model.outputs
    kept = tuple(dict.fromkeys([*output_names(model, outputs), *limits]))
    if not kept:
        raise InputError("`outputs` must name at least one output.")
    draws = draw_values(problem, fitted, source, correlation, samples, sampling, seed)
    theta = problem.spec.start if fitted is None else fitted.linearization.theta
    each = propagators(problem, theta, draws.values.columns, times, experiment, kept)
    used = {name for p in each for name in p.columns.values()}
    if unused := set(draws.values) - used - {*problem.spec.names}:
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
        conditions = np.hstack([p.times, p.values, *map(np.ravel, schedule)])
        numbers[f'run "{p.run.name}"'] = conditions[None]
    running = running_for(problem, theta, (progress, executor, checkpoint), named, numbers)
    ensembles = []
    for i, propagator in enumerate(each):
        value, sd = propagator.linear(centre, covariance)
        chunks = propagator.outputs(draws.values, running.part(i), vectorize)
        ensembles.append(summarise_ensemble(propagator, value, sd, chunks))
    return MonteCarlo(problem, fitted, source, draws, ensembles, settings, limits)
