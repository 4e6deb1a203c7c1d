"""Where a Monte Carlo run's parameter values come from."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from scipy.stats import qmc

from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._common.errors import InputError, listed, require_known
from jaxwwtp._model.parameter import Parameter
from jaxwwtp._objective.problem import Problem
from jaxwwtp._parallel.seeds import Stream, generator

SAMPLING = ("random", "lhs", "sobol")
_MOST_REDRAWS = 2000


class Draws(NamedTuple):
    """The values by sample, what they came from, and the share that the bounds cut off."""

    values: pd.DataFrame
    origin: str
    cut_off: float = 0.0


def draw_values(
    problem: Problem,
    fit: Fit | None,
    source: Any,
    correlation: Any,
    count: int,
    sampling: str,
    seed: int,
) -> Draws:
    """Values for the estimates, and for any other quantity that `source` names."""
    # What has an estimate for each experiment goes by those names.
    estimated = {unknown.quantity for unknown in problem.spec.unknowns}
    fixed = {k: q for k, q in problem.model.spec.quantities.items() if k not in estimated}
    known = {**fixed, **problem.estimate}
    given = source if isinstance(source, pd.DataFrame) else getattr(source, "samples", None)
    if correlation is not None and not isinstance(source, Mapping):
        raise InputError("`correlation` goes with a dict of distributions.")
    if given is not None:
        return _resampled(given, known, problem, count, sampling, seed)
    if source is not None and not isinstance(source, Mapping):
        raise InputError(
            "source must be a bootstrap, a posterior, a DataFrame of samples, or a dict of SciPy "
            f"distributions; not {type(source).__name__}."
        )
    laws = dict(source or {})
    require_known(laws, known, "The problem", "parameter")
    if fit is None and not laws:
        laws = _over_the_bounds(problem)
    fitted = [] if fit is None else [name for name in problem.estimate if name not in laws]
    cube = _cube(count, len(fitted) + len(laws), sampling, seed)
    columns, cut_off = {}, 0.0
    for (name, law), fractions in zip(laws.items(), cube[:, len(fitted) :].T, strict=True):
        columns[name], outside = within_bounds(name, law, known[name], fractions)
        cut_off = max(cut_off, outside)
    values = pd.DataFrame(columns, range(count))
    if correlation is not None:
        values = _iman_conover(values, correlation, seed)
    origins = ["the given distributions" if source else "the bounds"] * bool(laws)
    if fit is not None and fitted:
        normal, outside = _around_the_fit(fit, fitted, cube[:, : len(fitted)], seed)
        values, cut_off = normal.join(values), max(cut_off, outside)
        origins.insert(0, "the fit's covariance")
    return Draws(values, listed(origins), cut_off)


def within_bounds(name: str, law: Any, bounded: Parameter, fractions: Any) -> tuple[Any, float]:
    """Quantiles of a distribution that is cut to the bounds, and the share that is cut off."""
    if not hasattr(law, "ppf"):
        raise InputError(f'"{name}" needs a distribution such as scipy.stats.norm(1, 0.1).')
    if np.ndim(median := law.ppf(0.5)) or np.isnan(median):
        raise InputError(f'The distribution of "{name}" needs single, valid numbers as arguments.')
    low, high = law.cdf([bounded.lower, bounded.upper])
    if not high - low > 1e-6:
        raise InputError(f'The distribution of "{name}" lies outside its bounds.')
    return law.ppf(low + (high - low) * fractions), float(1 - high + low)


def _cube(count: int, size: int, sampling: str, seed: int) -> Any:
    random = generator(seed, Stream.DESIGN, 0)
    if sampling == "lhs":
        cube = qmc.LatinHypercube(size, rng=random).random(count)
    elif sampling == "sobol":
        cube = qmc.Sobol(size, rng=random).random_base2((count - 1).bit_length())[:count]
    else:
        cube = random.random((count, size))  # Row by row, so a longer run begins with a shorter.
    return np.clip(cube, 1e-12, 1 - 1e-12)


def _resampled(
    given: pd.DataFrame, known: Any, problem: Problem, count: int, sampling: str, seed: int
) -> Draws:
    require_known(given.columns, known, "The problem", "parameter")
    numeric = all(column.dtype.kind in "fiu" for _, column in given.items())
    if not given.size or not numeric or not np.isfinite(given.to_numpy(float)).all():
        raise InputError("The samples to draw from must be finite numbers, and there must be some.")
    if sampling != "random":
        raise InputError(
            f'"{sampling}" sampling needs distributions; existing samples are used as they are.'
        )
    # Each sample once before any is used twice.
    order = generator(seed, Stream.DESIGN, 0).permutation(len(given))
    values = given.iloc[order[np.arange(count) % len(given)]].reset_index(drop=True)
    return Draws(values.astype(float), f"{len(given):,} given samples")


def _over_the_bounds(problem: Problem) -> dict[str, Any]:
    widths = {name: start.upper - start.lower for name, start in problem.estimate.items()}
    if unbounded := [name for name, width in widths.items() if np.isinf(width)]:
        raise InputError(f"Without a fit, {listed(unbounded)} needs two bounds or a distribution.")
    return {
        name: stats.uniform(start.lower, widths[name]) for name, start in problem.estimate.items()
    }


def _around_the_fit(fit: Fit, names: list[str], cube: Any, seed: int) -> tuple[pd.DataFrame, float]:
    """The multivariate normal, cut to the bounds by drawing again."""
    if lost := [name for name in names if np.isinf(fit.stderr[name])]:
        raise InputError(
            f"The data do not determine {listed(lost)}. Give it a distribution, or fix it."
        )
    at, bijector = fit.problem.spec.names.get_indexer(names), fit.linearization.bijector
    values, axes = np.linalg.eigh(fit.correlation.loc[names, names])
    root = fit.stderr[names].to_numpy()[:, None] * axes * np.sqrt(np.maximum(values, 0))

    def inside(points: Any) -> Any:
        return ((points >= bijector.lower[at]) & (points <= bijector.upper[at])).all(axis=-1)

    points = fit.linearization.theta[at] + stats.norm.ppf(cube) @ root.T
    for i in (outside := np.flatnonzero(~inside(points))):
        random = generator(seed, Stream.MONTE_CARLO, int(i))
        for _ in range(_MOST_REDRAWS // 20):
            again = fit.linearization.theta[at] + random.standard_normal((20, len(names))) @ root.T
            if (usable := again[inside(again)]).size:
                points[i] = usable[0]
                break
        else:
            raise InputError(
                "Almost all of the fit's covariance lies outside the bounds. Use a bootstrap."
            )
    return pd.DataFrame(points, columns=names), outside.size / len(points)


def _iman_conover(values: pd.DataFrame, correlation: Any, seed: int) -> pd.DataFrame:
    """Reorder each column to have the given rank correlations (Iman & Conover 1982)."""
    count, size = values.shape
    if isinstance(correlation, pd.DataFrame):
        require_known([*correlation.index, *correlation], list(values), "source", "distribution")
        identity = pd.DataFrame(np.eye(size), values.columns, values.columns)
        correlation = correlation.reindex_like(identity).fillna(identity)
    try:
        target = np.asarray(correlation, float)
    except (TypeError, ValueError):
        target = np.zeros(0)
    square = target.shape == (size, size) and np.allclose(target, target.T)
    if not square or not np.allclose(np.diag(target), 1) or count <= size + 1:
        raise InputError(
            f"correlation must be a symmetric {size} by {size} matrix with ones on the diagonal, "
            "and needs more samples than that."
        )
    try:
        wanted = np.linalg.cholesky(2 * np.sin(np.pi * target / 6))  # of normal scores
    except np.linalg.LinAlgError:
        raise InputError(
            "No distribution has these correlations: the matrix is not positive definite."
        ) from None
    scores = np.tile(stats.norm.ppf(np.arange(1, count + 1) / (count + 1)), (size, 1))
    scores = generator(seed, Stream.DESIGN, 1).permuted(scores, axis=1)
    scores = wanted @ np.linalg.solve(
        np.linalg.cholesky(np.atleast_2d(np.corrcoef(scores))), scores
    )
    ranks = scores.argsort(axis=1).argsort(axis=1).T
    return pd.DataFrame(
        np.take_along_axis(np.sort(values, axis=0), ranks, 0), columns=values.columns
    )
