"""The Fisher information that observations can be expected to bring."""

import numpy as np

from jaxwwtp._analysis.fit.information import Directions, split_directions
from jaxwwtp._analysis.point.point import Point
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import listed
from jaxwwtp._common.finding import Finding
from jaxwwtp._objective.likelihood.arrays import NoiseParameters
from jaxwwtp._optimize.levenberg_marquardt import rank_cutoff


def assumed_parameters(point: Point) -> NoiseParameters:
    """The point's noise, with 1 for an unknown sd, and no effect of another unknown parameter."""
    groups, found = point.problem.spec.noise_groups, {}
    for name, values in point.noise_parameters.items():
        neutral = [1.0 if name == "sd" else group.kind.neutral(name) for group in groups]
        found[name] = np.where(np.isnan(values), neutral, values)
    return dict(found)


def assumed_noise(point: Point) -> list[Finding]:
    """The warning that goes with `assumed_parameters`."""
    if not point.unknown_noise:
        return []
    cause = (
        f"The noise of {listed(point.unknown_noise)} is not fully known, so the errors are for "
        "independent noise, with an sd of 1 where there is none."
    )
    return [
        Finding("noise_assumed", "warning", cause=cause, remedy="Give it, as in Normal(sd=0.1).")
    ]


def point_rows(point: Point) -> Floats:
    """A matrix A such that the expected information about the chosen unknowns is A'A."""
    noise = point.objective.noise
    return np.asarray(noise.expected_rows(assumed_parameters(point), *point.linearized))


def expected_directions(point: Point, rows: Floats | None = None) -> Directions:
    """What a point's observations determine, judged as a fit's would be."""
    rows = point_rows(point) if rows is None else rows
    predicted, noise = point.linearized[0], point.objective.noise.without_correlation()
    signal = noise.expected_rows(assumed_parameters(point), predicted, predicted[:, None])
    least_effect = (point.precision * np.linalg.norm(signal) + 1e-100) / np.abs(point.sizes)
    # Fewer observations than unknowns would hide the undetermined directions from the SVD.
    padded = np.pad(rows, [(0, max(rows.shape[1] - len(rows), 0)), (0, 0)])
    return split_directions(padded, least_effect, rank_cutoff(point.precision))
