"""The sizes by which outputs in different units are made comparable."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxwwtp._analysis.point.names import require_elements
from jaxwwtp._analysis.point.point import Point
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import InputError, listed, require_choice, require_known
from jaxwwtp._common.finding import Finding
from jaxwwtp.noise._base import by_output

Scale = float | str | Mapping[str, float] | None
# A parameter with less than this fraction of the largest delta-msqr counts as without influence.
LEAST_INFLUENCE = 0.01


class Scales(NamedTuple):
    """A divisor for each observation, what it is, and what to know about it."""

    values: Floats
    description: str
    findings: tuple[Finding, ...] = ()


def output_scales(point: Point, predicted: Floats, scale: Scale) -> Scales:
    """By default the noise sd if every output has one, and else 1."""
    outputs = point.cells.get_level_values("output")
    if isinstance(scale, str):
        require_choice(scale, ("noise", "mean"), "scale")
        if scale == "mean":
            means = pd.Series(np.abs(predicted)).groupby(outputs).transform("mean").to_numpy()
            return Scales(np.where(means > 0, means, 1.0), "its mean")
        if missing := point.unknown_noise:
            raise InputError(f"There is no noise level for {listed(missing)}. Give its sd.")
    elif scale is not None:
        given = by_output(scale, "scale", positive=True)
        if not isinstance(given, dict):
            return Scales(np.full(predicted.size, given), f"{given:g}")
        require_elements(given, point.problem.model.spec.equations.output_packing, "scale")
        require_known(given, point.problem.model.outputs, "The model", "output")
        require_known(outputs.unique(), given, "`scale`", "value for")
        return Scales(outputs.map(given).to_numpy(float), "the given scale")
    if not point.unknown_noise:
        noise, parameters = point.objective.noise, point.noise_parameters
        terms = noise.terms(parameters, predicted, predicted)
        return Scales(noise.data_sd(parameters, terms), "its noise sd")
    sizes = pd.Series(np.abs(predicted)).groupby(outputs).max()
    if not sizes.max() > 30 * sizes[sizes > 0].min():
        return Scales(np.ones(predicted.size), "1")
    unscaled = Finding(
        "unscaled",
        "warning",
        cause=f"The outputs are compared in their own units, in which {sizes.idxmax()} is far "
        f"larger than {sizes.idxmin()} and dominates.",
        remedy='Give the noise sd, or scale="mean".',
    )
    return Scales(np.ones(predicted.size), "1", (unscaled,))


def without_rounding(point: Point, predicted: Floats, scaled: Floats) -> Floats:
    """Scaled sensitivities, with zeros for each series that is no more than rounding error."""
    series = point.cells.droplevel("time").factorize()[0]
    peaks = pd.DataFrame(np.abs(scaled)).groupby(series).transform("max").to_numpy()
    size = pd.Series(np.abs(predicted)).groupby(series).transform("max").to_numpy()
    # The threshold is rounding error, not the solver's tolerance, so that weak effects are kept.
    return np.where(peaks > 1e-13 * np.maximum(size, peaks.max(axis=1))[:, None], scaled, 0.0)
