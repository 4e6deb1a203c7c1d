"""`fit` and `evaluate`."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from jaxtyping import PyTree

from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import (
    InputError,
    as_count,
    as_mapping,
    as_number,
    listed,
    require_choice,
    require_type,
)
from jaxwwtp._common.limits import STARTS, as_samples
from jaxwwtp._objective.batches.resuming import Folder, running_for
from jaxwwtp._objective.failure import failure_at
from jaxwwtp._objective.problem import Problem, problem_of
from jaxwwtp._objective.unknowns import packing_of
from jaxwwtp._optimize.levenberg_marquardt import FIT_LIMITS, Optimum
from jaxwwtp._optimize.multistart import Searches, best_search, spread_starts
from jaxwwtp._optimize.refits import Refits
from jaxwwtp._parallel.threads import one_blas_thread
from jaxwwtp._parallel.workers import Executor

ITERATIONS = {"levenberg-marquardt": FIT_LIMITS.iterations, "l-bfgs": 2000, "nelder-mead": 50_000}


@one_blas_thread()
def fit(
    problem: Problem,
    starts: int = 1,
    seed: int = 0,
    *,
    method: str = "levenberg-marquardt",
    max_iterations: int | None = None,
    progress: bool | None = None,
    executor: Executor | None = None,
    checkpoint: Folder = None,
) -> Fit:
    """Find the values of greatest likelihood within the bounds.

    Args:
        problem: What to estimate, and from which data.
        starts: How many searches to run: one from the problem's start, and the rest from a Latin
            hypercube. The best is returned; `Fit.optima` lists the others.
        seed: Seeds the hypercube.
        method: "levenberg-marquardt"; or "l-bfgs" or "nelder-mead", to confirm an optimum.
        max_iterations: Where each search gives up.
        executor: A `concurrent.futures` executor or a Dask client; by default threads on all cores.
        checkpoint: A folder that keeps the finished chunks, from which the same call resumes.
        progress: Whether to show a progress bar; by default, for several starts in a terminal.

    Returns:
        The best search's estimates, with their errors and findings. A search that does not converge
        gives a finding, not an error.

    Raises:
        InputError: If the problem has no data, or an argument is out of range.
        SolveError: If the model cannot be solved at any start.

    Example:
        >>> data = pd.DataFrame({"t": [1, 2, 3, 5, 8, 12], "y": [19, 36, 49, 66, 83, 94]})
        >>> problem = jw.Problem(jw.models.first_order(), jw.Experiment(data), ["y_max", "k"])
        >>> jw.fit(problem).estimates.round(2).to_dict()
        {'y_max': 101.35, 'k': 0.22}
    """
    observed = _observed(problem)
    require_choice(method, ITERATIONS, "method")
    limit = ITERATIONS[method] if max_iterations is None else max_iterations
    limit, seed = as_count(limit, "max_iterations", 1), as_count(seed, "seed", 0)
    points = spread_starts(
        [*problem.estimate.values()], as_samples(starts, "starts", 1, STARTS), seed
    )
    refits = Refits(problem.spec.objective, FIT_LIMITS._replace(iterations=limit))

    def search(indices: range) -> Optimum:
        data = np.broadcast_to(observed, (len(indices), observed.size))
        if method == "levenberg-marquardt":
            return refits.chunk(data, points[indices])
        from jaxwwtp._optimize.alternatives import lbfgs, nelder_mead

        run = lbfgs if method == "l-bfgs" else nelder_mead
        ends, used = zip(
            *(run(problem.spec.objective, points[i], limit) for i in indices), strict=True
        )
        # Every method is held to the same test of convergence.
        judged = Refits(problem.spec.objective).chunk(data, np.array(ends))
        return judged._replace(iterations=np.array(used))

    settings = {"analysis": "fit", "method": method, "seed": seed, "starts": starts, "limit": limit}
    given = (progress, executor, checkpoint) if starts > 1 else (False, None, None)
    running = running_for(problem, points[0], given, settings)
    ends = refits.many(search, starts, "Starts", running) if starts > 1 else search(range(1))
    if not np.isfinite(ends.negative_log_likelihood).any():
        raise failure_at(problem.spec, points[0])
    if not ends.converged[best := best_search(ends)] and problem.spec.solver.method != "rodas4":
        # The search may have stalled where the model turns stiff.
        solver = problem.spec.solver_at(ends.theta[best])
        if solver != problem.spec.solver:
            changed = problem_of(dataclasses.replace(problem.spec, chosen_solver=solver))
            folder = Path(checkpoint) / "stiff" if checkpoint else None
            return fit(
                changed,
                starts,
                seed,
                method=method,
                max_iterations=limit,
                progress=progress,
                executor=executor,
                checkpoint=folder,
            )
    return fit_at(problem, Searches(method, seed, limit, points, ends), observed)


def refit(fitted: Fit, observed: Floats, start: Floats) -> Fit | None:
    """A fit's problem searched again, on these data from this start; None if that fails."""
    method, limit = "levenberg-marquardt", ITERATIONS["levenberg-marquardt"]
    refits = Refits(fitted.problem.spec.objective, FIT_LIMITS)
    end, predicted, jacobian = refits.one(observed, start)
    searches = Searches(method, 0, limit, start[None], Optimum(*(np.array([x]) for x in end)))
    return Fit(fitted.problem, searches, observed, predicted, jacobian) if end.converged else None


def require_optimum(fitted: Fit, analysis: str) -> None:
    """Refuse a fit that an analysis cannot start from."""
    require_type(fitted, Fit, "fit")
    if not fitted.converged:
        raise InputError(f"{analysis} needs a converged fit, and this one is not at an optimum.")
    if unknown := [name for name, sd in fitted.noise_sd.items() if np.isinf(sd)]:
        raise InputError(
            f"{analysis} needs the noise level of {listed(unknown)}, which has too few points to "
            "estimate one. Give its sd, or pool the noise."
        )


def evaluate(problem: Problem, parameters: Mapping[str, PyTree] | None = None) -> Fit:
    """The statistics of a fit at a given point, without a search.

    Args:
        problem: What is estimated, and from which data.
        parameters: Values of the estimated names; an array or a network whole or by element.
            Those left out stay at their starts.

    Returns:
        A fit at that point. Its `converged` says whether the point is an optimum.

    Raises:
        InputError: If the problem has no data, a name is not estimated, or a value is outside its
            bounds.
        SolveError: If the model cannot be solved at the point.

    Example:
        >>> data = pd.DataFrame({"t": [1, 2, 3, 5, 8, 12], "y": [19, 36, 49, 66, 83, 94]})
        >>> problem = jw.Problem(jw.models.first_order(), jw.Experiment(data), ["y_max", "k"])
        >>> jw.evaluate(problem, {"y_max": 100, "k": 0.3}).converged
        False
    """
    observed, given = _observed(problem), as_mapping(parameters, "parameters")
    packing = packing_of(problem.model, problem.spec.unknowns)
    packing.require_known(given, "The problem", "estimated parameter")
    given = packing.by_element(given, lambda block, value: np.asarray(block.ravel(value)))
    theta = []
    for name, start in problem.estimate.items():
        theta.append(as_number(given.get(name, start.value), f'"{name}"'))
        if not start.lower <= theta[-1] <= start.upper:
            raise InputError(
                f"{name} = {theta[-1]:g} is outside its bounds, {start.lower:g} to {start.upper:g}."
            )
    point = np.array([theta])
    ends = Refits(problem.spec.objective).chunk(observed[None], point)
    if not np.isfinite(ends.negative_log_likelihood[0]):
        raise failure_at(problem.spec, point[0])
    return fit_at(problem, Searches("", 0, 0, point, ends), observed)


def _observed(problem: Problem) -> Floats:
    require_type(problem, Problem, "problem")
    problem.spec.require_data()
    return np.array(problem.spec.observations.observed, float)


def fit_at(problem: Problem, searches: Searches, observed: Floats) -> Fit:
    """The result of searches on the problem's data, or on others of the same layout."""
    theta = searches.ends.theta[best_search(searches.ends)]
    _, predicted, jacobian = Refits(problem.spec.objective).one(observed, theta)
    return Fit(problem, searches, observed, predicted, jacobian)
