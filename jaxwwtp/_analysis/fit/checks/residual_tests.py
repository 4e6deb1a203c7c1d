"""Whether residuals look like independent draws from the noise model.

Each residual is first turned into a normal score (Dunn & Smyth 1996), so that one set of tests
serves every noise model.
"""

import numpy as np
import pandas as pd
import scipy

from jaxwwtp._analysis.fit.linearization import Linearization
from jaxwwtp._common.arrays import Floats

FEWEST = 8
COLUMNS = ["points", "lag_1", "p_lag_1", "bias", "p_bias", "p_runs", "p_normal", "trend", "p_trend"]
COLUMNS += ["largest", "p_largest"]


def scored_rows(fitted: Linearization) -> pd.DataFrame:
    """The observations with their normal scores, without those that are fitted exactly."""
    rows = fitted.spec.observations.assign(score=fitted.normal_scores, fitted=fitted.predicted)
    return rows[~fitted.exact[fitted.noise.group] & np.isfinite(fitted.sd)]


def lagged(rows: pd.DataFrame, order: str, lag: int = 1) -> pd.Series:
    """Each score's predecessor within its column of its experiment."""
    return rows.sort_values(order, kind="stable").groupby(["run", "column"]).score.shift(lag)


def autocorrelation(fitted: Linearization, lags: int) -> pd.DataFrame:
    """Each output's autocorrelation by lag, and the limit that 95% of independent ones keep to."""
    columns = {}
    for output, rows in scored_rows(fitted).groupby("output", sort=False):
        shifted = [lagged(rows, "time", lag) for lag in range(1, lags + 1)]
        pairs = np.array([series.count() or np.nan for series in shifted])
        products = np.array([(rows.score * series).sum() for series in shifted])
        columns[output, "value"] = products / ((rows.score**2).sum() or np.nan) + 0 * pairs
        columns[output, "limit"] = 1.96 * np.sqrt(pairs) / len(rows)
    return pd.DataFrame(columns, pd.RangeIndex(1, lags + 1, name="lag"))


def residual_tests(fitted: Linearization) -> pd.DataFrame:
    """A row of statistics and p-values for each output; NaN where there are too few points."""
    table: dict[str, dict[str, float]] = {}
    for output, rows in scored_rows(fitted).groupby("output", sort=False):
        table[output] = {"points": len(rows)}
        if len(rows) >= FEWEST and rows.score.std() > 1e-9:
            table[output] |= _serial_tests(rows) | _distribution_tests(
                rows, fitted.directions.influence
            )
    return pd.DataFrame.from_dict(table, "index").reindex(columns=COLUMNS).rename_axis("output")


def _serial_tests(rows: pd.DataFrame) -> dict[str, float]:
    # Replicates and stacked runs interleave in time, so the order of the rows is tried too.
    options = [lagged(rows, order).reindex(rows.index) for order in ("time", "row")]
    before = max(options, key=lambda series: (rows.score * series).sum())
    if (pairs := before.count()) < FEWEST - 1:
        return {}
    lag_1 = (rows.score * before).sum() / (rows.score**2).sum()
    # Runs of one sign (Wald & Wolfowitz 1940), counted as changes of sign between neighbours.
    changes, above = (rows.score * before < 0).sum(), (rows.score > 0).mean()
    chance = 2 * above * (1 - above)
    spread = chance * np.sqrt(pairs)
    runs = scipy.stats.norm.cdf((changes + 0.5 - pairs * chance) / spread) if spread else 0.5**pairs
    return {"lag_1": lag_1, "p_lag_1": scipy.stats.norm.sf(lag_1 * pairs**0.5), "p_runs": runs}


def _distribution_tests(rows: pd.DataFrame, influence: Floats) -> dict[str, float]:
    scores, count, own = rows.score.to_numpy(), len(rows), influence[rows.index]
    # The fit takes up part of any offset, all of it if the model has an intercept.
    free = count - np.square(own.sum(axis=0)).sum()
    size, spread = np.sqrt(np.mean(scores**2)), np.sqrt(np.maximum(1 - (own**2).sum(axis=1), 0.05))
    p_bias = (
        2 * scipy.stats.norm.sf(abs(scores.sum()) / (size * free**0.5))
        if free > 0.01 * count
        else 1.0
    )
    studentized = scores / spread
    trend, p_trend = np.nan, np.nan
    if np.ptp(rows.fitted) > 0 and np.ptp(np.abs(studentized)) > 0:
        trend, p_trend = scipy.stats.spearmanr(np.abs(rows.fitted), np.abs(studentized))
    # The largest is judged by the spread of the others, which it would otherwise inflate.
    dof = max(count - (own**2).sum() - 1, 1)
    others = max((scores**2).sum() - (studentized**2).max(), 1e-100) / dof
    largest = np.abs(studentized).max() / np.sqrt(others)
    return {
        "bias": scores.mean(),
        "p_bias": p_bias,
        "p_normal": (scipy.stats.shapiro if count < 5000 else scipy.stats.jarque_bera)(
            studentized
        ).pvalue,
        "trend": trend,
        "p_trend": p_trend,
        "largest": largest,
        "p_largest": min(2 * count * scipy.stats.t.sf(largest, dof), 1.0),
    }
