"""`fit_batch`: one fit for each of many data sets that share a design."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from jaxwwtp._analysis.batch.errors import errors_at
from jaxwwtp._analysis.batch.result import BatchFit
from jaxwwtp._analysis.fit.fitting import fit
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import InputError, require_type
from jaxwwtp._common.limits import SAMPLES, require_at_most
from jaxwwtp._objective.batches.resuming import Folder, running_for
from jaxwwtp._objective.flat import FlatObjective
from jaxwwtp._objective.problem import Problem, problem_of
from jaxwwtp._optimize.levenberg_marquardt import FIT_LIMITS, Optimum
from jaxwwtp._optimize.refits import Refits, keep_better
from jaxwwtp._parallel.chunks import map_chunks
from jaxwwtp._parallel.lanes import FEWEST_REFITS, is_accelerated, lane_count, wants_lanes
from jaxwwtp._parallel.workers import Executor

# In standard errors. The last step, taken unchecked, leaves an error of well under a thousandth.
_LIMITS = FIT_LIMITS._replace(tolerance=1e-4, shortcut=1e-2)
# Data sets whose estimates lie further from the median's, in its standard errors, are unlike it.
_NEAR = 6.0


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

    The median of the rows is fitted first, and each search starts from there. A search that fails
    or ends far away is repeated from the problem's start, and the better end is kept.

    Args:
        problem: What to estimate. Its own data are not used, so its experiments may be planned.
        observed: A row for each data set, with a value for each row of `problem.data`, in the
            model's units.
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
    pilot = fit(problem_of(problem.spec.with_observed(np.median(data, axis=0))))
    fitted = pilot.linearization
    is_sound = pilot.converged and fitted.fallback_start is None
    vectorize = wants_lanes(vectorize, len(data), FEWEST_REFITS)
    refits = Refits(fitted.objective, _LIMITS, vectorize and is_accelerated())
    if vectorize and is_sound and not fitted.on_bound.any():
        spread = data[np.linspace(0, len(data) - 1, lane_count()).astype(int)]
        # At their optima, so that the recorded steps suit the whole range of the estimates.
        ends = refits.in_full(spread, np.tile(fitted.theta, (len(spread), 1)))
        refits = refits.in_lanes(
            spread, np.where(ends.converged[:, None], ends.theta, fitted.theta)
        )
    work = _Work(refits, fitted.objective, data, problem.spec.start, *_guess(pilot, is_sound))
    given = (progress, executor, checkpoint)
    running = running_for(
        pilot.problem, fitted.theta, given, {"analysis": "fit_batch"}, {"data sets": data}
    )
    chunks = list(
        map_chunks(work, len(data), refits.capacity, refits.needs_full_chunks, "Fits", running)
    )
    ends = Optimum(*map(np.concatenate, zip(*(chunk[0] for chunk in chunks), strict=True)))
    errors = np.concatenate([chunk[1] for chunk in chunks])
    return BatchFit(problem, ends, errors[:, :-1], errors[:, -1], pilot.findings)


def _guess(pilot: Fit, is_sound: bool) -> tuple[Floats, Floats]:
    """Where searches start, and how far they may end from there without being repeated."""
    fitted = pilot.linearization
    if not is_sound:
        return pilot.problem.spec.start, np.full(fitted.theta.size, np.inf)
    # The median of many data sets is far less noisy than one, so its errors alone are too small.
    return fitted.theta, np.maximum(
        _NEAR * fitted.stderr, 0.5 * fitted.bijector.derivative(fitted.theta)
    )


@dataclass(frozen=True, eq=False)
class _Work:
    """The fits of one chunk."""

    refits: Refits
    objective: FlatObjective
    data: Floats
    start: Floats
    guess: Floats
    reach: Floats

    def __call__(self, indices: range) -> tuple[Optimum, Floats]:
        observed = self.data[indices.start : indices.stop]
        ends = self.refits.chunk(observed, np.tile(self.guess, (len(observed), 1)))
        if (self.guess != self.start).any():
            is_far = (np.abs(ends.theta - self.guess) > self.reach).any(axis=1)
            keep_better(
                self.refits, ends, observed, np.flatnonzero(is_far | ~ends.converged), self.start
            )
        errors, good = np.full((len(observed), self.start.size + 1), np.nan), ends.converged
        errors[good] = errors_at(
            self.objective, observed[good], ends.theta[good], self.refits.grids
        )
        return ends, errors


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
