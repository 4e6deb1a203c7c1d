"""A problem linearised at a point, from which the errors and intervals follow."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import scipy

from jaxwwtp._analysis.fit.information import FEWEST_DOF, Directions, information_at
from jaxwwtp._common.arrays import AnyArray, Flags, Floats
from jaxwwtp._common.errors import as_level
from jaxwwtp._objective.flat import FlatObjective
from jaxwwtp._objective.likelihood.arrays import NoiseArrays, NoiseParameters, Terms
from jaxwwtp._objective.likelihood.noise_parameters import rounding_squares
from jaxwwtp._objective.spec import ProblemSpec
from jaxwwtp._optimize.bijector import Bijector


@dataclass(frozen=True, eq=False)
class Linearization:
    """A problem at a point, with its linearised uncertainty. See `Information` for the last fields.

    Attributes:
        objective: With the data that were fitted, which in a refit are not the problem's own.
    """

    spec: ProblemSpec
    objective: FlatObjective
    theta: Floats
    predicted: Floats
    jacobian: Floats
    directions: Directions
    noise_parameters: NoiseParameters
    group_dof: Floats
    terms: Terms

    @property
    def noise(self) -> NoiseArrays:
        """The noise model."""
        return self.objective.noise

    @property
    def observed(self) -> Floats:
        """The data."""
        return np.asarray(self.objective.observed)

    @property
    def bijector(self) -> Bijector:
        """The bounds of the estimates, and their coordinates."""
        return self.objective.bijector

    @property
    def sizes(self) -> Floats:
        """The estimates' orders of magnitude."""
        return np.maximum(np.abs(self.theta), self.bijector.size)

    @property
    def group_sd(self) -> Floats:
        """Each noise group's sd."""
        return np.asarray(self.noise_parameters["sd"])

    @cached_property
    def sd(self) -> Floats:
        """Each observation's sd, in the unit of the data."""
        return self.noise.data_sd(self.noise_parameters, self.terms)

    @cached_property
    def z(self) -> Floats:
        """The innovations in standard deviations, with censored observations on their limits."""
        return np.asarray(self.noise.innovations(self.noise_parameters, self.terms, self.observed))

    @cached_property
    def exact(self) -> Flags:
        """The noise groups whose residuals are no larger than the solver's error."""
        noise, unit = self.noise, self.noise_parameters | {"sd": np.ones(self.group_sd.size)}
        floor = rounding_squares(noise, unit, self.terms, self.predicted, self.objective.precision)
        squares = noise.total(noise.innovations(unit, self.terms, self.observed) ** 2)
        return np.asarray((noise.known["sd"] == 0) & (squares < 1e4 * floor))

    @property
    def innovations(self) -> Floats:
        """`z`, with each censored one drawn, repeatably, from below its limit."""
        if self.noise.limit is None:
            return self.z
        share = np.random.default_rng(0).uniform(1e-9, 1, self.z.size)
        below = scipy.special.ndtri(np.maximum(share * scipy.special.ndtr(self.z), 1e-300))
        return np.where(self.noise.is_censored(self.observed), below, self.z)

    @property
    def normal_scores(self) -> Floats:
        """The innovations, transformed so that under the noise model they are standard normal."""
        return self.noise.normal_scores(self.innovations)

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

    def leverage_adjusted(self, residuals: Floats) -> Floats:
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
    def sd_dof(self) -> Floats:
        """The degrees of freedom of each group's sd; infinite for one that is not estimated."""
        estimated = (self.noise.known["sd"] == 0) & np.isfinite(self.group_sd)
        others = np.array([len(set(g.unknowns) - {"sd"}) for g in self.spec.noise_groups])
        return np.where(estimated, np.maximum(self.group_dof - others, FEWEST_DOF), np.inf)

    @property
    def effective_dof(self) -> Floats:
        """Each standard error's degrees of freedom."""
        response = self.directions.determined @ self.directions.influence.T
        return satterthwaite(response, self.noise.group, self.sd_dof)

    @property
    def on_bound(self) -> Flags:
        """Which estimates lie on a bound."""
        bijector = self.bijector
        return (self.theta <= bijector.lower) | (self.theta >= bijector.upper)

    @property
    def fallback_start(self) -> Floats | None:
        """A second start for refits, if the fit is so loose that it may lie on a plateau."""
        loose = self.stderr > self.bijector.derivative(self.theta)
        return self.spec.start if loose.any() else None

    @property
    def parameter_count(self) -> int:
        """The estimates and the unknown noise parameters."""
        return self.theta.size + sum(len(group.unknowns) for group in self.spec.noise_groups)

    @property
    def interval_dof(self) -> float:
        """The degrees of freedom of an interval's t; infinite if every sd is known."""
        return np.inf if self.noise.known["sd"].all() else max(self.dof, 1)

    def quantile(self, level: float) -> float:
        """The standard errors that an interval reaches to either side."""
        return float(scipy.stats.t.isf((1 - as_level(level)) / 2, self.interval_dof))

    def intervals(self, stderr: Floats, level: float, dof: Floats | None = None) -> pd.DataFrame:
        """t intervals around the estimates, by default on the fit's degrees of freedom."""
        tail = (1 - as_level(level)) / 2
        quantile = scipy.stats.t.isf(tail, self.interval_dof if dof is None else dof)
        half = quantile * np.asarray(stderr)
        limits = {"lower": self.theta - half, "upper": self.theta + half}
        return pd.DataFrame(limits, self.spec.names)

    def dof_along(self, gradient: Floats) -> float:
        """The degrees of freedom of the variance of a quantity with this gradient."""
        response = gradient @ self.directions.determined @ self.directions.influence.T
        return float(satterthwaite(response[None], self.noise.group, self.sd_dof)[0])


def satterthwaite(response: Floats, source: AnyArray, dof: Floats) -> Floats:
    """The degrees of freedom of each row's variance (Satterthwaite 1946).

    `response` is (parameters, observations), and each observation's noise level has `dof[source]`.
    """
    shares = np.array([np.bincount(source, x, dof.size) / (x.sum() or 1.0) for x in response**2])
    return np.asarray(1 / np.maximum((shares**2 / dof).sum(axis=1), 1e-12))


def linearize_at(
    spec: ProblemSpec, theta: Floats, observed: Floats, predicted: Floats, jacobian: Floats
) -> Linearization:
    """A problem's linearisation on the given data."""
    objective = spec.objective.with_data(observed)
    directions, parameters, dof, terms = information_at(objective, theta, predicted, jacobian)
    point = (theta, predicted, jacobian)
    return Linearization(spec, objective, *point, directions, parameters, np.asarray(dof), terms)
