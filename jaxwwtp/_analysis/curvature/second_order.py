"""The exact second derivatives of a fit, and the measures of curvature that follow from them."""

from typing import NamedTuple

import jax
import numpy as np
from jax import Array
from scipy import stats

from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import SolveError
from jaxwwtp._objective.flat import FlatObjective
from jaxwwtp._objective.likelihood.arrays import NoiseParameters
from jaxwwtp._objective.predictor import compiled_predict


@jax.jit
def _second_derivatives(
    objective: FlatObjective, parameters: NoiseParameters, theta: Array
) -> Array:
    """Those of the predictions, on the scale where the noise is added."""

    def jacobian(theta: Array) -> Array:
        predicted, found = objective.predictor.linearize(theta)
        return (found.T * objective.noise.terms(parameters, predicted, objective.observed).link).T

    return jax.jacfwd(jacobian)(theta)


class SecondOrder(NamedTuple):
    """The Hessian of minus the log-likelihood, with the weights held as they are at the fit.

    Attributes:
        model_hessians: (observations, parameters, parameters); those of the weighted predictions.
    """

    hessian: Floats
    model_hessians: Floats


def second_order(fit: Fit) -> SecondOrder:
    """Differentiate a fit's model twice."""
    fitted = fit.linearization
    noise, parameters, terms = fitted.noise, fitted.noise_parameters, fitted.terms
    second = np.asarray(_second_derivatives(fitted.objective, parameters, fitted.theta))
    if not np.isfinite(second).all():
        raise SolveError("The model's second derivatives are not finite at the estimates.")
    rows = noise.whiten_rows(parameters, terms, fitted.jacobian)
    model_hessians = noise.whiten_rows(parameters, terms._replace(link=1.0), second)
    density = noise.density(fitted.z, fitted.observed)
    hessian = (rows.T * density.hessian) @ rows - np.tensordot(density.gradient, model_hessians, 1)
    model_hessians = model_hessians * np.reshape(np.sqrt(density.information), (-1, 1, 1))
    return SecondOrder(np.asarray(hessian + hessian.T) / 2, np.asarray(model_hessians))


def objective(fit: Fit, theta: Floats) -> float:
    """The function whose derivatives `second_order` gives."""
    fitted = fit.linearization
    noise, parameters, observed = fitted.noise, fitted.noise_parameters, fitted.observed
    predicted = np.asarray(compiled_predict(fitted.objective.predictor, theta))
    terms = fitted.terms._replace(center=noise.terms(parameters, predicted, observed).center)
    return float(
        noise.density(noise.innovations(parameters, terms, observed), observed).value.sum()
    )


def hessian_covariance(fit: Fit, hessian: Floats) -> Floats:
    """The Hessian's inverse over the determined directions; NaN if it is not positive definite."""
    root, fisher = fit.linearization.directions.determined, fit.linearization.directions.covariance
    relative = root.T @ hessian @ root
    if (np.linalg.eigvalsh(relative) <= 0).any():
        return np.where(np.isinf(fisher), np.inf, np.nan)
    return np.where(np.isfinite(fisher), root @ np.linalg.solve(relative, root.T), fisher)


def joint_limit(fit: Fit, level: float) -> float:
    """p F(p, n - p): the squared distance at which the joint region ends."""
    rank, dof = max(fit.linearization.rank, 1), fit.linearization.interval_dof
    return float(
        stats.chi2.ppf(level, rank) if np.isinf(dof) else rank * stats.f.ppf(level, rank, dof)
    )


def bates_watts(fit: Fit, model_hessians: Floats) -> tuple[float, float]:
    """The RMS intrinsic and parameter-effects curvature, times the root of F at 95%."""
    directions, rank = fit.linearization.directions, max(fit.linearization.rank, 1)
    model_hessians = directions.determined.T @ model_hessians @ directions.determined
    tangential = np.tensordot(directions.influence.T, model_hessians, 1)

    def rms(part: Floats) -> float:
        squares = 2 * np.square(part).sum() + np.square(np.trace(part, axis1=1, axis2=2)).sum()
        return float(np.sqrt(squares / (rank * (rank + 2)) * joint_limit(fit, 0.95)))

    return rms(model_hessians - np.tensordot(directions.influence, tangential, 1)), rms(tangential)
