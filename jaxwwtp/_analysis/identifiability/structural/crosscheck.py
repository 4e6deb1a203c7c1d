"""The numerical rank over the sampled span, as a check on that of the series at time 0."""

import numpy as np

from jaxwwtp._analysis.fit.prediction import has_curve
from jaxwwtp._analysis.point.point import Point
from jaxwwtp._analysis.point.scaling import without_rounding
from jaxwwtp._experiment.run import resampled

# A singular value above the first is surely not zero, and one below the second surely is.
_SIGNIFICANT, _ROUNDING = 1e-4, 1e-11


def rank_range(point: Point) -> tuple[int, int]:
    """The least and the greatest rank that dense records between the samples' ends allow."""
    runs = []
    for run in point.problem.spec.runs:
        times, outputs = run.observations.time, run.observations.output.unique()
        grid = np.linspace(times.min(), times.max(), 200)
        runs.append(resampled(run, dict.fromkeys(outputs, grid)) if has_curve(run) else run)
    dense = point.with_runs(runs)
    predicted, jacobian = dense.linearized
    scaled = without_rounding(dense, predicted, jacobian * dense.sizes)
    lengths = np.linalg.norm(scaled, axis=0)
    values = np.linalg.svd(scaled / np.where(lengths > 0, lengths, 1), compute_uv=False)
    # The solver's error can pass for a weak effect, so those do not count towards the least.
    strong = lengths > 1e3 * dense.precision * np.linalg.norm(predicted)
    sure = np.linalg.svd(scaled[:, strong] / lengths[strong], compute_uv=False)
    noise = max(_SIGNIFICANT, 1e3 * dense.precision)
    return int((sure > noise).sum()), int((values > _ROUNDING).sum())
