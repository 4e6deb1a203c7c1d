"""What a reader of expected errors, a design or a sweep should know."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from jaxwwtp._analysis.fit.findings import POOR
from jaxwwtp._analysis.point.point import Point
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import counted, listed
from jaxwwtp._common.finding import Finding


def precision_findings(point: Point, relative_error: pd.Series) -> Iterator[Finding]:
    """The parameters that the experiments will determine poorly, or not at all."""
    lost = relative_error.index[np.isinf(relative_error)]
    poor = relative_error.index[relative_error > POOR]
    if lost.size:
        yield Finding(
            "undetermined",
            "failure",
            cause=f"These experiments will not determine {listed(lost)}.",
            remedy="Take more samples, measure another output, or see "
            "`structural_identifiability`.",
        )
    elif poor.size and not point.unknown_noise:
        yield Finding(
            "poorly_determined",
            "warning",
            cause=f"The relative error of {listed(poor)} stays above {POOR:.0%}, where a linear "
            "prediction is only a rough guide.",
        )


def replicate_findings(times: Floats) -> Iterator[Finding]:
    """A note if at least half of a design's samples repeat another's time."""
    if 2 * np.unique(times).size <= times.size:
        yield Finding(
            "replicates",
            "note",
            cause="The samples gather at a few times, which is best if the model is right but "
            "cannot show that it is wrong.",
            remedy="`spacing` spreads them.",
        )


def sweep_findings(
    expected: pd.DataFrame, refitted: pd.DataFrame, refits: int, failed: int
) -> Iterator[Finding]:
    """Where the refits failed, or disagree with the errors from the Fisher information."""
    if failed:
        yield Finding(
            "failed_refits",
            "warning",
            cause=f"{counted(failed, 'refit')} found no optimum, so the spread of the others "
            "is too small.",
        )
    # Besides 20%, allow three standard errors of the logarithm of a sample's sd.
    margin = 0.2 + 3 / np.sqrt(2 * refits + 1)
    apart = (np.abs(np.log(refitted / expected)) > margin).any()
    if apart.any():
        yield Finding(
            "not_linear",
            "warning",
            cause=f"For {listed(apart.index[apart])}, the refits do not always bear out the linear "
            "prediction.",
        )
