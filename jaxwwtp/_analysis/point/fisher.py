"""The Fisher information that observations can be expected to bring."""

from typing import Any

import jax
import numpy as np
from scipy import special

from jaxwwtp._analysis.fit.information import Directions, split_directions
from jaxwwtp._analysis.point.point import Point
from jaxwwtp._common.arrays import Floats, array_module
from jaxwwtp._common.errors import listed
from jaxwwtp._common.finding import Finding
from jaxwwtp._objective.likelihood.arrays import Level, Scatter
from jaxwwtp._optimize.levenberg_marquardt import rank_cutoff


def expected_rows(scatter: Scatter, level: Level, predicted: Any, jacobian: Any) -> Any:
    """A matrix A of one row for each observation, such that the information is A'A."""
    xp = array_module(scatter, level, predicted, jacobian)
    terms = scatter.terms(level.second, predicted, predicted)
    sd, share = level.sd[scatter.group], xp.ones_like(predicted)
    if scatter.dof is not None:
        share = xp.where(scatter.dof > 0, (scatter.dof + 1) / (scatter.dof + 3), share)
    if scatter.limit is not None:
        # A normal variable censored at z keeps this share of its information (Amemiya 1973).
        functions: Any = special if xp is np else jax.scipy.special
        has_limit = scatter.limit > -np.inf
        at_limit = scatter.innovations(terms, xp.where(has_limit, scatter.limit, predicted)) / sd
        z = xp.clip(at_limit, -20.0, 20.0)
        height = xp.exp(-0.5 * z**2) / np.sqrt(2 * np.pi)
        kept = functions.ndtr(-z) + z * height + height**2 / functions.ndtr(z)
        share = xp.where(has_limit, kept, share)
    weights = xp.sqrt(share) * terms.link / (sd * terms.fresh)
    return scatter.fresh_part(terms, jacobian) * weights[:, None]


def assumed_level(point: Point) -> Level:
    """The point's noise, with 1 for an unknown sd, and no effect of an unknown knee or tau."""
    sd, second = point.level
    knees = np.array([group.second == "knee" for group in point.problem.spec.layout.groups])
    return Level(
        np.nan_to_num(sd, nan=1.0),
        np.where(np.isnan(second), np.where(knees, 1e100, 1e-100), second),
    )


def assumed_noise(point: Point) -> list[Finding]:
    """The warning that goes with `assumed_level`."""
    message = (
        f"The noise of {listed(point.unknown_noise)} is not fully known, so the errors are for "
        "independent noise, with an sd of 1 where there is none. Give it, as in Normal(sd=0.1)."
    )
    return [Finding("noise_assumed", "warning", message)] * bool(point.unknown_noise)


def point_rows(point: Point) -> Floats:
    """`expected_rows` of a point's observations, for its chosen unknowns."""
    return np.asarray(
        expected_rows(point.problem.spec.layout.scatter, assumed_level(point), *point.linearized)
    )


def expected_directions(point: Point, rows: Floats | None = None) -> Directions:
    """What a point's observations determine, judged as a fit's would be."""
    rows = point_rows(point) if rows is None else rows
    predicted, scatter = point.linearized[0], point.problem.spec.layout.scatter
    signal = expected_rows(
        scatter._replace(gap=None), assumed_level(point), predicted, predicted[:, None]
    )
    least_effect = (point.precision * np.linalg.norm(signal) + 1e-100) / np.abs(point.sizes)
    # Fewer observations than unknowns would hide the undetermined directions from the SVD.
    padded = np.pad(rows, [(0, max(rows.shape[1] - len(rows), 0)), (0, 0)])
    return split_directions(padded, least_effect, rank_cutoff(point.precision))
