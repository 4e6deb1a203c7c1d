"""`fit_batch`: one fit for each of many data sets that share a design."""

import dataclasses
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxwwtp._analysis.batch.errors import errors_at
from jaxwwtp._analysis.batch.result import BatchFit
from jaxwwtp._analysis.bootstrap.first_guess import FirstGuess
from jaxwwtp._analysis.fit.fitting import fit
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._common.arrays import Flags, Floats
from jaxwwtp._common.errors import InputError, require_type
from jaxwwtp._common.finding import Finding
from jaxwwtp._common.limits import SAMPLES, require_at_most
from jaxwwtp._model.solver import Solver
from jaxwwtp._objective.batches.resuming import Folder, running_for
from jaxwwtp._objective.flat import FlatObjective
from jaxwwtp._objective.likelihood.arrays import NoiseArrays, NoiseParameters, Terms
from jaxwwtp._objective.problem import Problem, problem_of
from jaxwwtp._objective.spec import ProblemSpec
from jaxwwtp._optimize.levenberg_marquardt import FIT_LIMITS, Optimum
from jaxwwtp._optimize.refits import Refits, joined, keep_better
from jaxwwtp._parallel.chunks import Running, map_chunks
from jaxwwtp._parallel.lanes import FEWEST_REFITS, is_accelerated, lane_count, wants_lanes
from jaxwwtp._parallel.workers import Executor

# In standard errors. The last step, taken unchecked, leaves an error of well under a thousandth.
_LIMITS = FIT_LIMITS._replace(tolerance=1e-4, shortcut=1e-2)
# A data set is like the pilot if it differs from that one's curves by less than this share of
# their variation. Its likelihood then has nearly the same shape.
_ALIKE = 0.2
_MOST_PROBED = 8  # failed searches, for stiffness


def fit_batch(
    problem: Problem,
    observed: ArrayLike,
    *,
    executor: Executor | None = None,
    checkpoint: Folder = None,
    vectorize: bool | None = None,
    progress: bool | None = None,
) -> BatchFit:
    """Fit the problem to each row of `observed`, in compiled chunks.

    Each search begins at the problem's start, as that of `fit` does. To save steps, the most
    typical row is fitted first, and a row that hardly differs from it begins near its optimum.

    Args:
        problem: What to estimate. Its own data are not used, so its experiments may be planned.
        observed: A row for each data set, with a value for each row of `problem.data`, in the
            model's units. A DataFrame's index labels the results.
        executor: A `concurrent.futures` executor or a Dask client; by default threads on all cores.
        checkpoint: A folder that keeps the finished chunks, from which the same call resumes.
        vectorize: Whether to solve side by side on shared steps; by default for large jobs.
        progress: Whether to show a progress bar; by default only in a terminal.

    Returns:
        The `estimates` and `stderr` by data set, and which searches `converged`.

    Raises:
        InputError: If `observed` has another shape, or a value that the noise cannot have given.
        SolveError: If the model fails at the problem's start.

    Example:
        >>> plan = jw.Experiment.planned([1, 2, 4, 8], ["y"])
        >>> problem = jw.Problem(jw.models.first_order(), plan, ["k"])
        >>> jw.fit_batch(problem, [[19, 36, 58, 83], [21, 38, 61, 84]]).estimates.shape
        (2, 1)
    """
    require_type(problem, Problem, "problem")
    problem.spec.require_enough_points()
    data = _checked(problem, observed)
    pilot = fit(problem_of(problem.spec.with_observed(_most_typical(data))))
    spec, fitted = pilot.problem.spec, pilot.linearization
    settings, given = {"analysis": "fit_batch"}, (progress, executor, checkpoint)
    running = running_for(pilot.problem, fitted.theta, given, settings, {"data sets": data})
    work = _planned(pilot, data, wants_lanes(vectorize, len(data), FEWEST_REFITS))
    ends, errors = _run(work, running)
    notes = list(pilot.findings)
    if (stiff := _stiff_solver(spec, ends)) is not None:
        objective = dataclasses.replace(spec, chosen_solver=stiff).objective
        rows = np.flatnonzero(~ends.converged)
        again = _Work(Refits(objective, _LIMITS), objective, data[rows], spec.start)
        redone, errors[rows] = _run(again, running.part(1))
        for column, values in zip(ends, redone, strict=True):
            column[rows] = values
        cause = "The model is stiff for some data sets, which the implicit method rodas4 solved."
        notes.append(Finding("stiff", "note", cause))
    labels = observed.index if isinstance(observed, pd.DataFrame) else None
    return BatchFit(problem, ends, errors[:, :-1], errors[:, -1], notes, labels)


def _most_typical(data: Floats) -> Floats:
    """Of up to a thousand rows, the nearest to their median."""
    rows = data[:: -(-len(data) // 1000)]
    apart = np.abs(rows - np.median(rows, axis=0))
    return rows[(apart / (apart.max(axis=0) + 1e-300)).sum(axis=1).argmin()]


@dataclass(frozen=True, eq=False)
class _Shortcut:
    """Starts from a quadratic approximation around the pilot fit, as a bootstrap's are.

    Attributes:
        reach: The length of the residuals, in sd, up to which a data set is like the pilot.
    """

    guess: FirstGuess
    noise: NoiseArrays
    noise_parameters: NoiseParameters
    terms: Terms
    predicted: Floats
    sd: Floats
    reach: float

    @classmethod
    def around(cls, pilot: Fit) -> Self:
        fitted, rows = pilot.linearization, pilot.problem.spec.observations
        curves = pd.Series(fitted.predicted).groupby([rows.run, rows.output])
        variation = (fitted.predicted - curves.transform("mean").to_numpy()) / fitted.sd
        noise = (fitted.noise, fitted.noise_parameters, fitted.terms)
        reach = _ALIKE * float(np.linalg.norm(variation))
        return cls(FirstGuess.around(pilot), *noise, fitted.predicted, fitted.sd, reach)

    def suits(self, observed: Floats) -> Flags:
        with np.errstate(over="ignore"):
            return np.linalg.norm((observed - self.predicted) / self.sd, axis=1) < self.reach

    def starts(self, observed: Floats) -> Floats:
        z = self.noise.innovations(self.noise_parameters, self.terms, observed)
        return self.guess.starts(np.asarray(z))


@dataclass(frozen=True, eq=False)
class _Work:
    """The fits of one chunk.

    Attributes:
        shortcut: Better starts for the data sets that are like the pilot.
    """

    refits: Refits
    objective: FlatObjective
    data: Floats
    start: Floats
    shortcut: _Shortcut | None = None

    def __call__(self, indices: range) -> tuple[Optimum, Floats]:
        observed = self.data[indices.start : indices.stop]
        starts, warm = np.tile(self.start, (len(observed), 1)), np.zeros(len(observed), bool)
        if self.shortcut is not None and (warm := self.shortcut.suits(observed)).any():
            starts[warm] = self.shortcut.starts(observed[warm])
        ends = self.refits.chunk(observed, starts)
        keep_better(self.refits, ends, observed, np.flatnonzero(warm & ~ends.converged), self.start)
        errors, good = np.full((len(observed), self.start.size + 1), np.nan), ends.converged
        errors[good] = errors_at(
            self.objective, observed[good], ends.theta[good], self.refits.grids
        )
        return ends, errors


def _planned(pilot: Fit, data: Floats, vectorize: bool) -> _Work:
    """Where each search begins, and whether the searches run in lanes."""
    fitted, start = pilot.linearization, pilot.problem.spec.start
    objective = fitted.objective
    refits = Refits(objective, _LIMITS, vectorize and is_accelerated())
    if not pilot.converged or fitted.fallback_start is not None:
        return _Work(refits, objective, data, start)
    if vectorize and not fitted.on_bound.any():
        spread = data[np.linspace(0, len(data) - 1, lane_count()).astype(int)]
        # At their optima, so that the recorded steps suit the whole range of the estimates.
        ends = refits.in_full(spread, np.tile(fitted.theta, (len(spread), 1)))
        refits = refits.in_lanes(spread, np.where(ends.converged[:, None], ends.theta, start))
    return _Work(refits, objective, data, start, _Shortcut.around(pilot))


def _run(work: _Work, running: Running) -> tuple[Optimum, Floats]:
    size, full = work.refits.capacity, work.refits.needs_full_chunks
    ends, errors = zip(*map_chunks(work, len(work.data), size, full, "Fits", running), strict=True)
    return joined(ends), np.concatenate(errors)


def _stiff_solver(spec: ProblemSpec, ends: Optimum) -> Solver | None:
    """The implicit solver, if a search stalled where the model turns stiff."""
    if spec.may_switch:
        for theta in ends.theta[~ends.converged][:_MOST_PROBED]:
            if (solver := spec.solver_at(theta)) != spec.solver:
                return solver
    return None


def _checked(problem: Problem, observed: ArrayLike) -> Floats:
    noise, count = problem.spec.objective.noise, len(problem.spec.observations)
    try:
        data = np.array(observed, float)
    except (TypeError, ValueError):
        raise InputError("observed must be a table of numbers, a row for each data set.") from None
    if data.ndim != 2 or data.shape[1] != count or not len(data):
        raise InputError(
            f"observed must have a row for each data set and {count} columns, one for each row of "
            f"problem.data, but its shape is {data.shape}."
        )
    require_at_most(len(data), SAMPLES, "observed", "rows")
    if (wrong := np.argwhere(~np.isfinite(data))).size:
        row, column = wrong[0]
        raise InputError(
            f"observed[{row}, {column}] is {data[row, column]}. A data set with gaps needs a "
            "Problem of its own."
        )
    with np.errstate(all="ignore"):
        wrong = np.argwhere(~np.isfinite(noise.transformed(data)))
    if wrong.size:
        row, column = wrong[0]
        kind = problem.spec.noise_groups[noise.group[column]].kind
        raise InputError(f"observed[{row}, {column}] is {data[row, column]:g}: {kind.refusal()}")
    return data
