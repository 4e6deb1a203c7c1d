"""`fit` and `evaluate`."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import (
    InputError,
    SolveError,
    as_count,
    as_mapping,
    as_number,
    listed,
    require_choice,
    require_known,
    require_type,
)
from jaxwwtp._common.limits import STARTS, as_samples
from jaxwwtp._objective.batches.resuming import Folder, running_for
from jaxwwtp._objective.predictions import experiment_values
from jaxwwtp._objective.problem import Problem, problem_of
from jaxwwtp._optimize.levenberg_marquardt import Limits, Optimum
from jaxwwtp._optimize.multistart import Searches, best_search, spread_starts
from jaxwwtp._optimize.refits import Refits
from jaxwwtp._parallel.threads import one_blas_thread
from jaxwwtp._simulation.failure import solve_error
from jaxwwtp._solve.trajectory import compiled_trajectory

ITERATIONS = {"levenberg-marquardt": 2000, "l-bfgs": 2000, "nelder-mead": 50_000}
_TOLERANCE = 1e-8  # standard errors


@one_blas_thread()
def fit(
    problem: Problem,
    starts: int = 1,
    seed: int = 0,
    *,
    method: str = "levenberg-marquardt",
    max_iterations: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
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
    """
    observed = _observed(problem)
    require_choice(method, ITERATIONS, "method")
    limit = ITERATIONS[method] if max_iterations is None else max_iterations
    limit, seed = as_count(limit, "max_iterations", 1), as_count(seed, "seed", 0)
    points = spread_starts(
        [*problem.estimate.values()], as_samples(starts, "starts", 1, STARTS), seed
    )
    refits = Refits(problem.spec.layout, Limits(limit, _TOLERANCE, 0.0))

    def search(indices: range) -> Optimum:
        data = np.broadcast_to(observed, (len(indices), observed.size))
        if method == "levenberg-marquardt":
            return refits.chunk(data, points[indices])
        from jaxwwtp._optimize.alternatives import lbfgs, nelder_mead

        run = lbfgs if method == "l-bfgs" else nelder_mead
        ends, used = zip(
            *(run(problem.spec.layout, observed, points[i], limit) for i in indices), strict=True
        )
        # Every method is held to the same test of convergence.
        judged = Refits(problem.spec.layout).chunk(data, np.array(ends))
        return judged._replace(iterations=np.array(used))

    settings = {"analysis": "fit", "method": method, "seed": seed, "starts": starts, "limit": limit}
    given = (progress, executor, checkpoint) if starts > 1 else (False, None, None)
    running = running_for(problem, points[0], given, settings)
    ends = refits.many(search, starts, "Starts", running) if starts > 1 else search(range(1))
    if not np.isfinite(ends.misfit).any():
        raise failure_at(problem, points[0])
    if not ends.converged[best := best_search(ends)] and problem.spec.solver.method != "rodas4":
        # The search may have stalled where the model turns stiff.
        solver = problem.spec.solver_at(ends.theta[best])
        if solver != problem.spec.solver:
            changed = problem_of(dataclasses.replace(problem.spec, chosen_solver=solver))
            again: dict[str, Any] = {"progress": progress, "executor": executor}
            again["checkpoint"] = checkpoint and Path(checkpoint) / "stiff"
            return fit(changed, starts, seed, method=method, max_iterations=limit, **again)
    return fit_at(problem, Searches(method, seed, limit, points, ends), observed)


def refit(fitted: Fit, observed: Floats, start: Floats) -> Fit | None:
    """A fit's problem searched again, on these data from this start; None if that fails."""
    method, limit = "levenberg-marquardt", ITERATIONS["levenberg-marquardt"]
    refits = Refits(fitted.problem.spec.layout, Limits(limit, _TOLERANCE, 0.0))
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


def evaluate(problem: Problem, parameters: Mapping[str, float] | None = None) -> Fit:
    """The statistics of a fit at a given point, without a search.

    Args:
        problem: What is estimated, and from which data.
        parameters: Values of the estimated names. Those left out stay at their starts.
    """
    observed, given = _observed(problem), as_mapping(parameters, "parameters")
    require_known(given, problem.estimate, "The problem", "estimated parameter")
    theta = []
    for name, start in problem.estimate.items():
        theta.append(as_number(given.get(name, start.value), f'"{name}"'))
        if not start.lower <= theta[-1] <= start.upper:
            raise InputError(
                f"{name} = {theta[-1]:g} is outside its bounds, {start.lower:g} to {start.upper:g}."
            )
    point = np.array([theta])
    ends = Refits(problem.spec.layout).chunk(observed[None], point)
    if not np.isfinite(ends.misfit[0]):
        raise failure_at(problem, point[0])
    return fit_at(problem, Searches("", 0, 0, point, ends), observed)


def _observed(problem: Problem) -> Floats:
    require_type(problem, Problem, "problem")
    problem.spec.require_data()
    return np.array(problem.spec.observations.observed, float)


def fit_at(problem: Problem, searches: Searches, observed: Floats) -> Fit:
    """The result of searches on the problem's data, or on others of the same layout."""
    theta = searches.ends.theta[best_search(searches.ends)]
    _, predicted, jacobian = Refits(problem.spec.layout).one(observed, theta)
    return Fit(problem, searches, observed, predicted, jacobian)


def failure_at(problem: Problem, theta: Floats) -> SolveError:
    """Why the model, or its Jacobian, cannot be computed at a point."""
    layout, model = problem.spec.layout, problem.model
    system = layout.structure.system
    rows = np.asarray(experiment_values(layout.structure, layout.design, jax.numpy.asarray(theta)))
    for i, (run, row) in enumerate(zip(problem.spec.runs, rows, strict=True)):
        schedule: Any = jax.tree.map(lambda x, i=i: x[i], layout.design.schedules)
        outputs, outcome = jax.device_get(compiled_trajectory(system, row, schedule))
        # An output may be undefined at a time when only another one is measured.
        cells = layout.design.cells[problem.spec.observations.run == i] - i * outputs.size
        measured = np.isin(np.arange(outputs.size), cells).reshape(outputs.shape)
        if not np.isfinite(outputs[measured]).all():
            values = dict(zip(model.spec.quantities, row, strict=True))
            outputs = np.where(measured, outputs, 0.0)
            return solve_error(model, system, values, schedule, outputs, outcome, run.name)
    point = listed(f"{name} = {x:.6g}" for name, x in zip(problem.estimate, theta, strict=True))
    return SolveError(
        f'The model "{model.name}" can be solved at {point}, but its derivatives or its misfit are '
        "not finite there. Look for a root, power or logarithm of zero, or for a jnp.where whose "
        "unused branch is NaN; or start elsewhere."
        + " A steady state has no derivatives if the model conserves something."
        * (system.modes != {"initial"})
    )
