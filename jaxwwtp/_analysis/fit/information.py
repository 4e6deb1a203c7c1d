"""The Fisher information of a fit: what the data determine, and how well."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy
from numpy.typing import NDArray

from jaxwwtp._common.arrays import Flags, Floats
from jaxwwtp._common.errors import as_level
from jaxwwtp._objective.likelihood.arrays import Level, Scatter, Terms
from jaxwwtp._objective.likelihood.density import density, level_of, rounding_squares
from jaxwwtp._objective.spec import ProblemSpec
from jaxwwtp._optimize.levenberg_marquardt import rank_cutoff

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

    @property
    def stderr(self) -> Floats:
        """The standard errors, infinite for what the data do not determine."""
        return np.sqrt(self.variance(np.eye(len(self.idle))))

    @property
    def covariance(self) -> Floats:
        """An undetermined parameter has infinite variance and undefined covariances."""
        root, lost = self.determined, np.isinf(self.stderr)
        covariance = np.where(lost[:, None] | lost[None], np.nan, root @ root.T)
        covariance[lost, lost] = np.inf
        return covariance


def split_directions(weighted: Floats, least_effect: Floats, cutoff: float) -> Directions:
    """Columns are scaled to unit length first, so that the rank does not depend on units."""
    norms = np.linalg.norm(weighted, axis=0)
    idle = norms <= least_effect
    norms = np.where(idle, least_effect / cutoff, norms)
    left, values, right = np.linalg.svd(np.where(idle, 0.0, weighted / norms), full_matrices=False)
    rank, axes = int((values > cutoff).sum()), right.T / norms[:, None]
    return Directions(axes[:, :rank] / values[:rank], axes[:, rank:] / cutoff, left[:, :rank], idle)


@dataclass(frozen=True, eq=False)
class Linearization:
    """The linearised uncertainty of a fit.

    Attributes:
        level: The noise parameters; an sd is infinite if no residual is left to estimate it from.
        group_dof: Each group's observations less their leverages.
        z: The innovations in standard deviations, with censored observations on their limits.
        exact: The groups whose residuals are no larger than the solver's error.
    """

    spec: ProblemSpec
    theta: Floats
    predicted: Floats
    jacobian: Floats
    sizes: Floats
    directions: Directions
    scatter: Scatter
    level: Level
    group_dof: Floats
    terms: Terms
    z: Floats
    observed: Floats
    exact: NDArray[np.bool_]

    @property
    def group_sd(self) -> Floats:
        """Each noise group's sd."""
        return np.asarray(self.level.sd)

    @property
    def sd(self) -> Floats:
        """Each observation's sd, in the unit of the data."""
        link = np.maximum(np.abs(self.terms.link), 1e-100)
        return np.asarray(self.group_sd[self.scatter.group] * self.terms.shape / link)

    @property
    def innovations(self) -> Floats:
        """`z`, with each censored one drawn, repeatably, from below its limit."""
        if self.scatter.limit is None:
            return self.z
        share = np.random.default_rng(0).uniform(1e-9, 1, self.z.size)
        below = scipy.special.ndtri(np.maximum(share * scipy.special.ndtr(self.z), 1e-300))
        return np.where(self.observed <= self.scatter.limit, below, self.z)

    @property
    def normal_scores(self) -> Floats:
        """The innovations, transformed so that under the noise model they are standard normal."""
        z, dof = self.innovations, self.scatter.dof
        if dof is None:
            return z
        tails = np.maximum(scipy.stats.t.sf(np.abs(z), np.maximum(dof, 1)), 1e-300)
        return np.where(dof > 0, np.sign(z) * scipy.stats.norm.isf(tails), z)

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

    def unshrunk(self, residuals: Floats) -> Floats:
        """Standardised residuals without the shrinkage by their leverage (HC2).

        A point that the fit all but passes through says nothing of its noise, and counts as 1.
        """
        leverage = self.leverage
        return np.where(leverage > 0.9, 1.0, residuals / np.sqrt(np.maximum(1 - leverage, 0.1)))

    @property
    def stderr(self) -> Floats:
        """The standard errors, infinite for what the data do not determine."""
        return self.directions.stderr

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
        seconds = 0 if self.scatter.seek_second is None else self.scatter.seek_second
        return np.where(estimated, np.maximum(self.group_dof - seconds, _FEWEST_DOF), np.inf)

    @property
    def effective_dof(self) -> Floats:
        """Each standard error's degrees of freedom."""
        response = self.directions.determined @ self.directions.influence.T
        return satterthwaite(response, self.scatter.group, self.level_dof)

    @property
    def on_bound(self) -> Flags:
        """Which estimates lie on a bound."""
        space = self.spec.layout.space
        return (self.theta <= space.lower) | (self.theta >= space.upper)

    @property
    def fallback_start(self) -> Floats | None:
        """A second start for refits, if the fit is so loose that it may lie on a plateau."""
        loose = self.stderr > self.spec.layout.space.stretch(self.theta)
        return np.array([u.start.value for u in self.spec.unknowns]) if loose.any() else None

    @property
    def parameter_count(self) -> int:
        """The estimates and the unknown noise parameters."""
        return self.theta.size + sum(len(group.unknowns) for group in self.spec.layout.groups)

    @property
    def interval_dof(self) -> float:
        """The degrees of freedom of an interval's t; infinite if every sd is known."""
        return np.inf if self.scatter.known.all() else max(self.dof, 1)

    def quantile(self, level: float) -> float:
        """The standard errors that an interval reaches to either side."""
        return float(scipy.stats.t.isf((1 - as_level(level)) / 2, self.interval_dof))

    def intervals(self, stderr: Floats, level: float, dof: Floats | None = None) -> pd.DataFrame:
        """t intervals around the estimates, by default on the fit's degrees of freedom."""
        tail = (1 - as_level(level)) / 2
        half = scipy.stats.t.isf(tail, self.interval_dof if dof is None else dof) * np.asarray(
            stderr
        )
        limits = {"lower": self.theta - half, "upper": self.theta + half}
        return pd.DataFrame(limits, self.spec.names)

    def dof_along(self, gradient: Floats) -> float:
        """The degrees of freedom of the variance of a quantity with this gradient."""
        response = gradient @ self.directions.determined @ self.directions.influence.T
        return float(satterthwaite(response[None], self.scatter.group, self.level_dof)[0])


def satterthwaite(response: Floats, source: Any, dof: Floats) -> Floats:
    """The degrees of freedom of each row's variance (Satterthwaite 1946).

    `response` is (parameters, observations), and each observation's noise level has `dof[source]`.
    """
    shares = np.array([np.bincount(source, x, dof.size) / (x.sum() or 1.0) for x in response**2])
    return np.asarray(1 / np.maximum((shares**2 / dof).sum(axis=1), 1e-12))


def linearize_at(
    spec: ProblemSpec, theta: Floats, observed: Floats, predicted: Floats, jacobian: Floats
) -> Linearization:
    """The information at a point, from the predictions and their Jacobian there."""
    layout = spec.layout
    scatter, precision = layout.scatter, layout.structure.system.precision
    sizes = np.maximum(np.abs(theta), layout.space.size)
    best = level_of(scatter, predicted, observed, precision)
    terms = scatter.terms(best.second, predicted, observed)
    innovations, known = scatter.innovations(terms, observed), scatter.known > 0
    expected = density(scatter, innovations / best.sd[scatter.group], observed).expected
    fresh = scatter.fresh_part(terms, jacobian)

    def split(group_sd: Floats) -> Directions:
        weights = np.sqrt(expected) * terms.link / (group_sd[scatter.group] * terms.fresh)
        least_effect = (precision * np.linalg.norm(predicted * weights) + 1e-100) / sizes
        return split_directions(fresh * weights[:, None], least_effect, rank_cutoff(precision))

    # With one group this is n - p; with several, each pays for the parameters that it determines.
    count = scatter.total(np.ones_like(observed))
    dof = count - scatter.total(np.square(split(best.sd).influence).sum(axis=1))
    unbiased = best.sd * np.sqrt(count / np.maximum(dof, _FEWEST_DOF))
    sd = np.where(known, scatter.known, np.where(dof < _FEWEST_DOF, np.inf, unbiased))
    floor = rounding_squares(scatter, terms, predicted, precision)
    exact = ~known & (scatter.total(innovations**2) < 1e4 * floor)
    z = innovations / sd[scatter.group]
    return Linearization(
        spec,
        theta,
        predicted,
        jacobian,
        sizes,
        split(sd),
        scatter,
        Level(sd, best.second),
        dof,
        terms,
        z,
        observed,
        exact,
    )
