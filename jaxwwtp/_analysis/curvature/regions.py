"""Joint confidence regions, seen on a pair of parameters."""

import numpy as np
import pandas as pd

from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.intervals.constrained import fit_with_fixed
from jaxwwtp._analysis.intervals.small_sample import small_sample_correction
from jaxwwtp._common.arrays import Floats

# x, y and the squared distance, each as (rings, rays).
Surface = tuple[Floats, Floats, Floats]
_RAYS, _RINGS = 32, np.array([0.35, 0.7, 0.85, 1.0, 1.2, 1.5, 2.0, 2.8])


def ellipse(centre: pd.Series, covariance: Floats, limit: float, count: int = 128) -> pd.DataFrame:
    """The closed outline at the squared distance `limit`; NaN if the covariance is not finite."""
    angles, root = np.linspace(0, 2 * np.pi, count + 1), np.full((2, 2), np.nan)
    if np.isfinite(covariance).all():
        scale = np.sqrt(np.diag(covariance))
        values, axes = np.linalg.eigh(covariance / np.outer(scale, scale))
        root = scale[:, None] * axes * np.sqrt(np.maximum(values, 0) * limit)
    points = centre.to_numpy() + np.column_stack([np.cos(angles), np.sin(angles)]) @ root.T
    return pd.DataFrame(points, columns=centre.index)


def exact_surface(fit: Fit, outlines: pd.DataFrame) -> Surface:
    """x, y and the squared distance p F by the objective itself, with the other estimates refitted.

    The grid follows the Fisher ellipse, since a square one would miss a thin valley.
    """
    at, bijector = fit.problem.spec.names.get_indexer(outlines.columns), fit.linearization.bijector
    rim = outlines.loc["Fisher"].to_numpy()[:-1]
    centre, rim = fit.linearization.theta[at], rim[:: len(rim) // _RAYS]
    points = centre + np.append(0, _RINGS)[:, None, None] * (rim - centre)
    points = np.clip(points, bijector.lower[at], bijector.upper[at])
    rises = np.zeros(points.shape[:2])
    for ray in range(_RAYS):
        theta = fit.linearization.theta
        for ring in range(1, len(points)):
            found = fit_with_fixed(fit, dict(zip(at, points[ring, ray], strict=True)), theta)
            rises[ring, ray], theta = min(found.rise, 1e6), found.theta
    closed = [*range(_RAYS), 0]
    distances = small_sample_correction(fit).t(rises) ** 2
    return points[:, closed, 0], points[:, closed, 1], distances[:, closed]
