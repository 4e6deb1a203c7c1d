"""Where a Monte Carlo run's parameter values come from."""

from collections.abc import Collection, Mapping
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats
from scipy.stats import qmc

from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.point.names import require_elements
from jaxwwtp._common.arrays import Flags, Floats
from jaxwwtp._common.errors import InputError, listed, require_known
from jaxwwtp._model.parameter import Parameter
from jaxwwtp._objective.problem import Problem
from jaxwwtp._parallel.seeds import Stream, generator

SAMPLING = ("random", "lhs", "sobol")
_MOST_REDRAWS = 2000


class Distribution(Protocol):
    """A frozen distribution of SciPy's, such as `scipy.stats.norm(1, 0.1)`."""

    def cdf(self, x: ArrayLike, /) -> Floats:
        """The cumulative distribution function."""

    def ppf(self, q: ArrayLike, /) -> Floats:
        """The quantile function."""


class HasSamples(Protocol):
    """A result with samples of the parameters, such as a bootstrap or a posterior."""

    @property
    def samples(self) -> pd.DataFrame:
        """A row for each sample and a column for each parameter."""


Source: TypeAlias = HasSamples | pd.DataFrame | Mapping[str, Distribution] | None


class Draws(NamedTuple):
    """Parameter values by sample.

    Attributes:
        origin: What they were drawn from, in words.
        cut_off: The largest share of a distribution that lies outside the bounds.
        from_covariance: Whether any were drawn from a fit's covariance.
        pool_size: How many samples there were to draw from, if samples were given.
    """

    values: pd.DataFrame
    origin: str
    cut_off: float = 0.0
    from_covariance: bool = False
    pool_size: int | None = None


def draw_values(
    problem: Problem,
    fit: Fit | None,
    source: Source,
    correlation: ArrayLike | None,
    count: int,
    sampling: str,
    seed: int,
) -> Draws:
    """Values for the estimates, and for any other quantity that `source` names."""
    # A quantity that is estimated per experiment is known only by names such as "k[batch 1]".
    estimated = {unknown.quantity for unknown in problem.spec.unknowns}
    fixed = {k: q for k, q in problem.model.spec.quantities.items() if k not in estimated}
    known = {**fixed, **problem.estimate}
    given = source if isinstance(source, pd.DataFrame) else getattr(source, "samples", None)
    if correlation is not None and not isinstance(source, Mapping):
        raise InputError("`correlation` goes with a dict of distributions.")
    packing = problem.model.spec.equations.quantity_packing
    if given is not None:
        require_elements(given.columns, packing, "source")
        return _resampled(given, known, count, sampling, seed)
    if source is not None and not isinstance(source, Mapping):
        raise InputError(
            "source must be a bootstrap, a posterior, a DataFrame of samples, or a dict of SciPy "
            f"distributions; not {type(source).__name__}."
        )
    distributions = dict(source or {})
    require_elements(distributions, packing, "source")
    require_known(distributions, known, "The problem", "parameter")
    if fit is None and not distributions:
        distributions = _uniform_over_bounds(problem)
    fitted = [] if fit is None else [name for name in problem.estimate if name not in distributions]
    cube = _unit_samples(count, len(fitted) + len(distributions), sampling, seed)
    columns, cut_off = {}, 0.0
    for (name, distribution), fractions in zip(
        distributions.items(), cube[:, len(fitted) :].T, strict=True
    ):
        columns[name], outside = truncated_quantiles(name, distribution, known[name], fractions)
        cut_off = max(cut_off, outside)
    values = pd.DataFrame(columns, range(count))
    if correlation is not None:
        values = _iman_conover(values, correlation, seed)
    origins = []
    if distributions:
        origins.append("the given distributions" if source else "the bounds")
    if fit is not None and fitted:
        normal, outside = _truncated_normal(fit, fitted, cube[:, : len(fitted)], seed)
        values, cut_off = normal.join(values), max(cut_off, outside)
        origins.insert(0, "the fit's covariance")
    return Draws(values, listed(origins), cut_off, from_covariance=bool(fitted))


def truncated_quantiles(
    name: str, distribution: Distribution, bounded: Parameter, fractions: Floats | float
) -> tuple[Floats, float]:
    """Quantiles of a distribution that is cut to the bounds, and the share that is cut off."""
    if not hasattr(distribution, "ppf"):
        raise InputError(f'"{name}" needs a distribution such as scipy.stats.norm(1, 0.1).')
    if np.ndim(median := distribution.ppf(0.5)) or np.isnan(median):
        raise InputError(f'The distribution of "{name}" needs single, valid numbers as arguments.')
    low, high = distribution.cdf([bounded.lower, bounded.upper])
    if not high - low > 1e-6:
        raise InputError(f'The distribution of "{name}" lies outside its bounds.')
    return distribution.ppf(low + (high - low) * fractions), float(1 - high + low)


def _unit_samples(count: int, size: int, sampling: str, seed: int) -> Floats:
    random = generator(seed, Stream.DESIGN, 0)
    if sampling == "lhs":
        cube = qmc.LatinHypercube(size, rng=random).random(count)
    elif sampling == "sobol":
        cube = qmc.Sobol(size, rng=random).random_base2((count - 1).bit_length())[:count]
    else:
        # Drawn row by row, so that sample i does not depend on the number of samples.
        cube = random.random((count, size))
    return np.clip(cube, 1e-12, 1 - 1e-12)


def _resampled(
    given: pd.DataFrame, known: Collection[str], count: int, sampling: str, seed: int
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
    return Draws(values.astype(float), f"{len(given):,} given samples", pool_size=len(given))


def _uniform_over_bounds(problem: Problem) -> dict[str, Distribution]:
    widths = {name: start.upper - start.lower for name, start in problem.estimate.items()}
    if unbounded := [name for name, width in widths.items() if np.isinf(width)]:
        raise InputError(f"Without a fit, {listed(unbounded)} needs two bounds or a distribution.")
    return {
        name: stats.uniform(start.lower, widths[name]) for name, start in problem.estimate.items()
    }


def _truncated_normal(
    fit: Fit, names: list[str], cube: Floats, seed: int
) -> tuple[pd.DataFrame, float]:
    """The multivariate normal, cut to the bounds by drawing again."""
    if lost := [name for name in names if np.isinf(fit.stderr[name])]:
        raise InputError(
            f"The data do not determine {listed(lost)}. Give it a distribution, or fix it."
        )
    at, bijector = fit.problem.spec.names.get_indexer(names), fit.linearization.bijector
    values, axes = np.linalg.eigh(fit.correlation.loc[names, names])
    root = fit.stderr[names].to_numpy()[:, None] * axes * np.sqrt(np.maximum(values, 0))

    def inside(points: Floats) -> Flags:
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


def _iman_conover(values: pd.DataFrame, correlation: ArrayLike, seed: int) -> pd.DataFrame:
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
