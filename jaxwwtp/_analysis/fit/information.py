"""The Fisher information of a fit: what the data determine, and how well."""

from typing import NamedTuple

import numpy as np

from jaxwwtp._common.arrays import AnyArray, Flags, Floats, array_module
from jaxwwtp._objective.flat import FlatObjective
from jaxwwtp._objective.likelihood.arrays import NoiseParameters, Terms
from jaxwwtp._objective.likelihood.noise_parameters import estimate_noise
from jaxwwtp._optimize.levenberg_marquardt import rank_cutoff

FEWEST_DOF = 0.5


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
    idle: Flags

    def variance(self, gradients: Floats) -> Floats:
        """The variance of quantities with the given rows as gradients; inf where undetermined."""
        xp = array_module(self, gradients)
        with np.errstate(over="ignore", invalid="ignore"):
            known = xp.square(gradients @ self.determined).sum(axis=-1)
            unknown = xp.square(gradients @ self.open).sum(axis=-1)
        # Numerical error leaks into the open directions too, but never outweighs the known part.
        return xp.where(unknown > known, np.inf, known)

    @property
    def stderr(self) -> Floats:
        """The standard errors, infinite for what the data do not determine."""
        return self.variance(np.eye(len(self.idle))) ** 0.5

    @property
    def covariance(self) -> Floats:
        """An undetermined parameter has infinite variance and undefined covariances."""
        root, lost = self.determined, np.isinf(self.stderr)
        covariance = np.where(lost[:, None] | lost[None], np.nan, root @ root.T)
        covariance[lost, lost] = np.inf
        return covariance


def split_directions(weighted: AnyArray, least_effect: AnyArray, cutoff: float) -> Directions:
    """Columns are scaled to unit length first, so that the rank does not depend on units.

    Compiled code needs fixed shapes, so there each part is padded with columns of zeros.
    """
    xp = array_module(weighted, least_effect)
    if xp is not np:  # LAPACK may hang on values that are not finite.
        weighted = xp.nan_to_num(weighted, posinf=0, neginf=0)
    norms = xp.linalg.norm(weighted, axis=0)
    idle = norms <= least_effect
    norms = xp.where(idle, least_effect / cutoff, norms)
    left, values, right = xp.linalg.svd(xp.where(idle, 0.0, weighted / norms), full_matrices=False)
    kept, axes = values > cutoff, right.T / norms[:, None]
    if xp is np:
        return Directions(
            axes[:, kept] / values[kept], axes[:, ~kept] / cutoff, left[:, kept], idle
        )
    determined = xp.where(kept, axes / values, 0.0)
    return Directions(determined, xp.where(kept, 0.0, axes / cutoff), left * kept, idle)


class Information(NamedTuple):
    """What the data determine, and the noise that goes with it.

    Attributes:
        noise_parameters: With each unknown sd estimated without bias in its square; infinite if
            no residual is left to estimate it from.
        group_dof: Each noise group's observations less their leverages.
    """

    directions: Directions
    noise_parameters: NoiseParameters
    group_dof: AnyArray
    terms: Terms


def information_at(
    objective: FlatObjective, theta: AnyArray, predicted: AnyArray, jacobian: AnyArray
) -> Information:
    """The information at a point, from the predictions and their Jacobian there."""
    xp = array_module(objective, theta, predicted, jacobian)
    noise, observed, precision = objective.noise, objective.observed, objective.precision
    best = estimate_noise(noise, predicted, observed, precision)
    terms = noise.terms(best, predicted, observed)
    density = noise.density(noise.innovations(best, terms, observed), observed)
    root = xp.sqrt(density.information + xp.zeros(predicted.size))
    sizes = xp.maximum(xp.abs(theta), objective.bijector.size)

    def split(parameters: NoiseParameters) -> Directions:
        weights = root * terms.link / (noise.sd(parameters) * noise.conditional_sd(best, terms))
        least_effect = (precision * xp.linalg.norm(predicted * weights) + 1e-100) / sizes
        rows = noise.whiten_rows(parameters, terms, jacobian) * root[:, None]
        return split_directions(rows, least_effect, rank_cutoff(precision))

    # With one group this is n - p; with several, each loses the sum of its own leverages.
    dof = noise.counts() - noise.total(xp.square(split(best).influence).sum(axis=1))
    unbiased = best["sd"] * xp.sqrt(noise.counts() / xp.maximum(dof, FEWEST_DOF))
    estimated = xp.where(dof < FEWEST_DOF, np.inf, unbiased)
    parameters = best | {"sd": xp.where(noise.known["sd"] > 0, noise.known["sd"], estimated)}
    return Information(split(parameters), parameters, dof, terms)
