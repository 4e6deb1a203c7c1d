"""What the tests of the residuals mean, in words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from jaxwwtp._analysis.fit.checks.residual_tests import scored_rows
from jaxwwtp._analysis.fit.linearization import Linearization
from jaxwwtp._common.errors import listed
from jaxwwtp._common.finding import Finding

FALSE_ALARMS = 0.005  # for each test, over all the outputs


def review_residuals(fitted: Linearization, tests: pd.DataFrame) -> Iterator[Finding]:
    """A warning for each of the `residual_tests` that fails."""

    def failing(name: str) -> pd.DataFrame:
        return tests[tests[f"p_{name}"] < FALSE_ALARMS / max(len(tests), 1)]

    if len(correlated := failing("lag_1").query("lag_1 > 0.1")):
        yield _autocorrelated(fitted, correlated)
    if len(runs := failing("runs").drop(correlated.index, errors="ignore")):
        yield Finding(
            "few_runs",
            "warning",
            cause=f"The residuals of {listed(runs.index)} change sign too seldom for pure noise.",
            detail="The model may miss something.",
        )
    if len(biased := failing("bias")):
        offsets = listed(f"{name} by {x:+.2g} sd" for name, x in biased.bias.items())
        yield Finding(
            "biased",
            "warning",
            cause="The fit is biased.",
            detail=f"On average the data differ from the model, {offsets}. A fixed value, an "
            "initial value or a baseline may be off.",
        )
    if len(heteroscedastic := failing("trend")):
        trends = listed(
            f"{k} {'grows' if x > 0 else 'falls'}" for k, x in heteroscedastic.trend.items()
        )
        yield Finding(
            "changing_variance",
            "warning",
            cause=f"The scatter of {trends} with the signal, so some intervals are too narrow and "
            "others too wide.",
            remedy="Use noise.Combined or noise.LogNormal, or a wild bootstrap.",
        )
    if len(outlying := failing("largest")):
        rows = scored_rows(fitted)
        worst = [
            rows.loc[rows.score[rows.output == name].abs().idxmax()] for name in outlying.index
        ]
        places = listed(
            f'{row.output} at t = {row.time:.4g} in "{row.experiment}" ({size:.2g} sd)'
            for row, size in zip(worst, outlying.largest, strict=True)
        )
        yield Finding(
            "outlier",
            "warning",
            cause=f"Far from the model lies {places}.",
            remedy="Check it, or use noise.StudentT.",
        )
    explained = [*correlated.index, *heteroscedastic.index, *outlying.index]
    if len(non_normal := failing("normal").drop(explained, errors="ignore")):
        yield Finding(
            "not_normal",
            "warning",
            cause=f"The residuals of {listed(non_normal.index)} do not have the shape that the "
            "noise model assumes.",
            remedy="Prefer a residual bootstrap; for heavy tails, use noise.StudentT.",
        )


def _autocorrelated(fitted: Linearization, tests: pd.DataFrame) -> Finding:
    worst = min(tests.lag_1.max(), 0.9999)
    cause = f"The residuals of {listed(tests.index)} are autocorrelated ({worst:.3g} at lag 1)."
    reasons = "The model misses something, replicates differ, or the noise is not independent."
    if not fitted.noise.is_independent:
        detail = f"{reasons} This is after whitening, so the intervals may still be too narrow."
        return Finding("autocorrelated", "warning", cause=cause, detail=detail)
    factor = np.sqrt((1 + worst) / (1 - worst))
    stride = int(np.ceil(np.log(0.2) / np.log(worst)))
    return Finding(
        "autocorrelated",
        "warning",
        cause=cause,
        detail=f"{reasons} The intervals are too narrow, by a factor of roughly {factor:.2g}.",
        remedy=f"Fit with noise.AR1, or subsample to one point in {max(stride, 2)}.",
    )
