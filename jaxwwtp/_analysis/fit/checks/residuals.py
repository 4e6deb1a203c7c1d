"""What the tests of the residuals mean, in words."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxwwtp._analysis.fit.checks.residual_tests import scored_rows
from jaxwwtp._common.errors import listed
from jaxwwtp._common.finding import Finding

if TYPE_CHECKING:
    from jaxwwtp._analysis.fit.result import Fit

FALSE_ALARMS = 0.005  # for each test, over all the outputs


def review_residuals(fit: "Fit") -> Iterator[Finding]:
    """A warning for each test that fails."""
    tests = fit.diagnostics

    def failing(name: str) -> pd.DataFrame:
        return tests[tests[f"p_{name}"] < FALSE_ALARMS / max(len(tests), 1)]

    if len(streaky := failing("lag_1").query("lag_1 > 0.1")):
        yield Finding("autocorrelated", "warning", _streaks(fit, streaky))
    if len(runs := failing("runs").drop(streaky.index, errors="ignore")):
        message = f"The residuals of {listed(runs.index)} change sign too seldom for pure noise."
        yield Finding("few_runs", "warning", f"{message} The model may miss something.")
    if len(biased := failing("bias")):
        offsets = listed(f"{name} by {x:+.2g} sd" for name, x in biased.bias.items())
        message = (
            f"The fit is biased: on average the data differ from the model, {offsets}. A fixed "
            "value, an initial value or a baseline may be off."
        )
        yield Finding("biased", "warning", message)
    if len(uneven := failing("trend")):
        trends = listed(f"{k} {'grows' if x > 0 else 'falls'}" for k, x in uneven.trend.items())
        message = (
            f"The scatter of {trends} with the signal, so some intervals are too narrow and "
            "others too wide. Use noise.Combined or noise.LogNormal, or a wild bootstrap."
        )
        yield Finding("changing_variance", "warning", message)
    if len(wild := failing("largest")):
        rows = scored_rows(fit)
        worst = [rows.loc[rows.score[rows.output == name].abs().idxmax()] for name in wild.index]
        places = listed(
            f'{row.output} at t = {row.time:.4g} in "{row.experiment}" ({size:.2g} sd)'
            for row, size in zip(worst, wild.largest, strict=True)
        )
        message = f"Far from the model lies {places}. Check it, or use noise.StudentT."
        yield Finding("outlier", "warning", message)
    explained = [*streaky.index, *uneven.index, *wild.index]
    if len(odd := failing("normal").drop(explained, errors="ignore")):
        message = (
            f"The residuals of {listed(odd.index)} do not have the shape that the noise model "
            "assumes. Prefer a residual bootstrap; for heavy tails, use noise.StudentT."
        )
        yield Finding("not_normal", "warning", message)


def _streaks(fit: "Fit", streaky: pd.DataFrame) -> str:
    worst = min(streaky.lag_1.max(), 0.9999)
    opening = (
        f"The residuals of {listed(streaky.index)} are autocorrelated ({worst:.3g} at lag 1): the "
        "model misses something, replicates differ, or the noise is not independent."
    )
    if not fit.linearization.noise.is_independent:
        return f"{opening} This is after whitening, so the intervals may still be too narrow."
    stride = int(np.ceil(np.log(0.2) / np.log(worst)))
    return (
        f"{opening} The intervals are too narrow, by a factor of roughly "
        f"{np.sqrt((1 + worst) / (1 - worst)):.2g}. Fit with noise.AR1, or subsample to one point "
        f"in {max(stride, 2)}."
    )
