"""The exact second derivatives of a fit, and the measures of curvature that follow from them."""

from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy import stats

from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import SolveError
from jaxwwtp._objective.likelihood.density import density
from jaxwwtp._objective.predictions import Design, Structure, compiled_predict, linearize


@partial(jax.jit, static_argnums=0)
def _second_derivatives(structure: Structure, design: Design, theta: Any) -> Any:
    return jax.jacfwd(lambda x: linearize(structure, design, x)[1])(theta)


class SecondOrder(NamedTuple):
    """The Hessian of minus the log-likelihood, with the weights held as they are at the fit.

    Attributes:
        faces: (observations, parameters, parameters); the weighted model's second derivatives.
    """

    hessian: Floats
    faces: Floats


def second_order(fit: Fit) -> SecondOrder:
    """Differentiate a fit's model twice."""
    layout, information, jacobian = (
        fit.problem.spec.layout,
        fit.linearization,
        fit.linearization.jacobian,
    )
    scatter, terms = information.scatter, information.terms
    bends = np.asarray(
        _second_derivatives(layout.structure, layout.design, fit.linearization.theta)
    )
    if not np.isfinite(bends).all():
        raise SolveError("The model's second derivatives are not finite at the estimates.")
    if scatter.log is not None:  # Those of log(y) are y''/y - y'y'/y^2.
        bends = (
            bends
            - (scatter.log * terms.link)[:, None, None] * jacobian[:, :, None] * jacobian[:, None]
        )
    weights = terms.link / (information.group_sd[scatter.group] * terms.fresh)
    slopes = scatter.fresh_part(terms, jacobian) * weights[:, None]
    faces = scatter.fresh_part(terms, bends) * weights[:, None, None]
    found = density(scatter, information.z, fit.linearization.observed)
    hessian = (slopes.T * found.bend) @ slopes - np.tensordot(found.pull, faces, 1)
    faces = faces * np.reshape(np.sqrt(found.expected), (-1, 1, 1))
    return SecondOrder((hessian + hessian.T) / 2, faces)


def objective(fit: Fit, theta: Floats) -> float:
    """The function whose derivatives `second_order` gives."""
    layout, information = fit.problem.spec.layout, fit.linearization
    scatter, predicted = (
        information.scatter,
        np.asarray(compiled_predict(layout.structure, layout.design, theta)),
    )
    centre = scatter.terms(information.level.second, predicted, fit.linearization.observed).centre
    z = scatter.innovations(information.terms._replace(centre=centre), fit.linearization.observed)
    return float(
        density(
            scatter, z / information.group_sd[scatter.group], fit.linearization.observed
        ).value.sum()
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


def bates_watts(fit: Fit, faces: Floats) -> tuple[float, float]:
    """The RMS intrinsic and parameter-effects curvature, times the root of F at 95%."""
    directions, rank = fit.linearization.directions, max(fit.linearization.rank, 1)
    faces = directions.determined.T @ faces @ directions.determined
    tangential = np.tensordot(directions.influence.T, faces, 1)

    def rms(part: Floats) -> float:
        squares = 2 * np.square(part).sum() + np.square(np.trace(part, axis1=1, axis2=2)).sum()
        return float(np.sqrt(squares / (rank * (rank + 2)) * joint_limit(fit, 0.95)))

    return rms(faces - np.tensordot(directions.influence, tangential, 1)), rms(tangential)
