"""The distribution of one experiment's outputs over the samples."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxwwtp._analysis.monte_carlo.propagation import Propagator
from jaxwwtp._analysis.monte_carlo.sources import Draws
from jaxwwtp._analysis.monte_carlo.streaming import StreamingSummary
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import SolveError
from jaxwwtp._experiment.run import Run


class Ensemble(NamedTuple):
    """One experiment. The summary has a column per time and output, then one per output's peak."""

    run: Run
    times: Floats
    outputs: tuple[str, ...]
    summary: StreamingSummary
    linear_value: Floats
    linear_sd: Floats

    def independent_samples(self, draws: Draws) -> int:
        """How many solves count towards the Monte Carlo error: a given sample counts once."""
        if draws.pool_size is None:
            return self.summary.count
        return min(self.summary.count, draws.pool_size)

    def frame(self, values: Floats) -> pd.DataFrame:
        """Values in the order of the summary, as time by output."""
        grid = np.ravel(values)[: self.linear_value.size].reshape(self.linear_value.shape)
        grid = np.where(np.isfinite(self.linear_value), grid, np.nan)
        return pd.DataFrame(grid, pd.Index(self.times, name="time"), self.outputs)


def summarise_ensemble(
    propagator: Propagator, value: Floats, sd: Floats, chunks: Iterable[Floats]
) -> Ensemble:
    """Summarise chunks of (samples, times, outputs). `value` and `sd` are the linear results."""
    # An output that is undefined at some time, such as a ratio at the start, is no failure.
    defined, summary = np.isfinite(value), StreamingSummary(value.size + value.shape[1])
    for outputs in chunks:
        outputs = outputs if defined.all() else np.where(defined, outputs, 0)
        if not (solved := np.isfinite(outputs).reshape(len(outputs), -1).all(axis=1)).all():
            outputs = outputs[solved]
        peaks = [
            course.max(axis=1) if known.all() else course.max(axis=1, where=known, initial=-1e30)
            for course, known in zip(np.moveaxis(outputs, 2, 0), defined.T, strict=True)
        ]
        summary.add(np.column_stack([outputs.reshape(-1, value.size), *peaks]))
    if summary.count < 2 or not defined[np.argmax(propagator.times)].any():
        raise SolveError(
            f'The model fails in "{propagator.run.name}" at the mean of the samples, or for almost '
            "all of them. Narrow the distributions."
        )
    return Ensemble(propagator.run, propagator.times, propagator.system.outputs, summary, value, sd)
