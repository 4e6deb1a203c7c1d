"""The Fisher information of a fit: what the data determine, and how well."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxwwtp._estimation.levenberg_marquardt import rank_cutoff
from jaxwwtp._estimation.likelihood import Scatter

Floats = NDArray[np.float64]
_FEWEST_DOF = 0.5


class Directions(NamedTuple):
    """The parameter space, split by a singular value decomposition of the weighted Jacobian.

    Attributes:
        determined: (parameters, rank); the covariance is this times its transpose.
        open: (parameters, rest); directions without effect, each at the least length that its
            standard error could have.
        influence: (observations, rank); the leverages are the squared norms of the rows.
        idle: The parameters that have no effect at all.
    """

    determined: Floats
    open: Floats
    influence: Floats
    idle: NDArray[np.bool_]

    def variance(self, gradients: Floats) -> Floats:
        """The variance of quantities with the given rows as gradients; inf where undetermined."""
        with np.errstate(over="ignore", invalid="ignore"):
            known = np.square(gradients @ self.determined).sum(axis=-1)
            unknown = np.square(gradients @ self.open).sum(axis=-1)
        # Numerical error leaks into the open directions too, but never outweighs the known part.
        return np.where(unknown > known, np.inf, known)


def split_directions(weighted: Floats, least_effect: Floats, cutoff: float) -> Directions:
    """Columns are scaled to unit length first, so that the rank does not depend on units."""
    norms = np.linalg.norm(weighted, axis=0)
    idle = norms <= least_effect
    norms = np.where(idle, least_effect / cutoff, norms)
    left, values, right = np.linalg.svd(np.where(idle, 0.0, weighted / norms), full_matrices=False)
    rank, axes = int((values > cutoff).sum()), right.T / norms[:, None]
    return Directions(axes[:, :rank] / values[:rank], axes[:, rank:] / cutoff, left[:, :rank], idle)


@dataclass(frozen=True, eq=False)
class Information:
    """The linearised uncertainty of a fit.

    Attributes:
        group_sd: Each noise group's sd; infinite if no residual is left to estimate it from.
        group_dof: Each group's observations less their leverages.
        sd: Each observation's sd.
        exact: The groups whose residuals are no larger than the solver's error.
    """

    directions: Directions
    scatter: Scatter
    group_sd: Floats
    group_dof: Floats
    sd: Floats
    exact: NDArray[np.bool_]

    @property
    def rank(self) -> int:
        """How many directions the data determine."""
        return int(self.directions.determined.shape[1])

    @property
    def dof(self) -> int:
        """The usable observations less the rank."""
        return int(np.isfinite(self.sd).sum()) - self.rank

    @property
    def leverage(self) -> Floats:
        """How strongly each observation pulls its own fitted value."""
        return np.square(self.directions.influence).sum(axis=1)

    @property
    def stderr(self) -> Floats:
        """The standard errors, infinite for what the data do not determine."""
        return np.sqrt(self.directions.variance(np.eye(len(self.directions.idle))))

    @property
    def covariance(self) -> Floats:
        """An undetermined parameter has infinite variance and undefined covariances."""
        root, lost = self.directions.determined, np.isinf(self.stderr)
        covariance = np.where(lost[:, None] | lost[None], np.nan, root @ root.T)
        covariance[lost, lost] = np.inf
        return covariance

    @property
    def correlation(self) -> Floats:
        """For undetermined parameters, the limit as their information vanishes."""
        directions, lost = self.directions, np.isinf(self.stderr)[:, None]
        root = np.hstack([~lost * directions.determined, lost * directions.open])
        root /= np.abs(root).max(axis=1, keepdims=True)
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        correlation = np.clip(root @ root.T, -1, 1)
        correlation[(lost != lost.T) | directions.idle[:, None] | directions.idle[None]] = np.nan
        np.fill_diagonal(correlation, 1.0)
        return correlation

    @property
    def level_dof(self) -> Floats:
        """The degrees of freedom of each group's sd; infinite for one that is not estimated."""
        estimated = (self.scatter.known == 0) & np.isfinite(self.group_sd)
        return np.where(estimated, self.group_dof, np.inf)

    @property
    def effective_dof(self) -> Floats:
        """Each standard error's degrees of freedom."""
        response = self.directions.determined @ self.directions.influence.T
        return satterthwaite(response, self.scatter.group, self.level_dof)


def satterthwaite(response: Floats, source: Any, dof: Floats) -> Floats:
    """The degrees of freedom of each row's variance (Satterthwaite 1946).

    `response` is (parameters, observations), and each observation's noise level has `dof[source]`.
    """
    shares = np.array([np.bincount(source, x, dof.size) / (x.sum() or 1.0) for x in response**2])
    return np.asarray(1 / np.maximum((shares**2 / dof).sum(axis=1), 1e-12))


def information(
    scatter: Scatter,
    observed: Floats,
    predicted: Floats,
    jacobian: Floats,
    sizes: Any,
    precision: float,
) -> Information:
    """The information at a point. `sizes` are the parameters' orders of magnitude."""
    shape = scatter.shape(predicted, observed)[0]
    squares = scatter.total(((observed - predicted) / shape) ** 2)
    floor = scatter.total((precision * predicted / shape) ** 2) + 1e-200
    count, known = scatter.total(np.ones_like(observed)), scatter.known > 0

    def split(group_sd: Floats) -> Directions:
        sd = group_sd[scatter.group] * shape
        least_effect = (precision * np.linalg.norm(predicted / sd) + 1e-100) / sizes
        return split_directions(jacobian / sd[:, None], least_effect, rank_cutoff(precision))

    first = split(np.where(known, scatter.known, np.sqrt((squares + floor) / count)))
    # With one group this is n - p; with several, each pays for the parameters that it determines.
    dof = count - scatter.total(np.square(first.influence).sum(axis=1))
    unbiased = np.sqrt((squares + floor) / np.maximum(dof, _FEWEST_DOF))
    group_sd = np.where(known, scatter.known, np.where(dof < _FEWEST_DOF, np.inf, unbiased))
    exact = ~known & (squares < 1e4 * floor)
    sd = group_sd[scatter.group] * shape
    return Information(split(group_sd), scatter, group_sd, dof, sd, exact)
