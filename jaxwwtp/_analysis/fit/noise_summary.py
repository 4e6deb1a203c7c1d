"""A fit's noise parameters for a reader, and the noise of a new observation."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from jaxwwtp._analysis.fit.linearization import Linearization
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import listed
from jaxwwtp._experiment.run import Run
from jaxwwtp._objective.likelihood.arrays import NoiseParameters
from jaxwwtp._objective.likelihood.layout import NoiseGroup, group_of
from jaxwwtp._objective.spec import ProblemSpec

# Noise kinds floor their values at a fraction of the data's size. Passing this as the size makes
# that floor negligible, but keeps it positive.
_NO_FLOOR = np.asarray(1e-94)


def _by_group(fitted: Linearization) -> list[tuple[NoiseGroup, dict[str, float]]]:
    parameters = fitted.noise_parameters
    return [
        (group, {name: float(parameters[name][i]) for name in group.kind.parameters})
        for i, group in enumerate(fitted.spec.noise_groups)
    ]


def noise_table(fitted: Linearization) -> pd.DataFrame:
    """Each group's sd, and its other parameters."""
    rows = {group.name: group.kind.reported(values) for group, values in _by_group(fitted)}
    return pd.DataFrame.from_dict(rows, "index")


def noise_sentence(fitted: Linearization) -> str:
    """The noise parameters in one line."""
    spec, parts = fitted.spec, dict[str, list[str]]()
    for group, values in _by_group(fitted):
        words = [
            group.name,
            f"{values['sd']:.3g}",
            spec.units.get(group.name) if group.kind.sd_has_unit else "",
            group.kind.describe(values, spec.model.time_unit),
            "" if "sd" in group.unknowns else "(given)",
        ]
        parts.setdefault(group.kind.scale_name, []).append(" ".join(filter(None, words)))
    return " ".join(f"Noise {what}: {listed(own)}." for what, own in parts.items())


class NewNoise(NamedTuple):
    """The noise of a new observation of weight 1.

    Attributes:
        position: Among the problem's groups; None if `group` has all its values.
    """

    group: NoiseGroup
    position: int | None

    def scale(self, parameters: NoiseParameters, value: Floats) -> Floats:
        """Its scale at the model's `value`. Groups are along the last axis of the parameters."""
        kind = self.group.kind
        if self.position is None:
            own = {name: np.asarray(x, float) for name, x in self.group.given.items()}
        else:
            own = {k: np.asarray(parameters[k])[..., self.position, None] for k in kind.parameters}
        return np.asarray(own.pop("sd") * kind.relative_sd(own, value, _NO_FLOOR))

    def band(
        self,
        parameters: NoiseParameters,
        value: Floats,
        error: Floats,
        quantile: float,
        tail: float,
    ) -> list[Floats]:
        """Its interval, given the standard `error` of the value and that error's quantile."""
        kind, ends = self.group.kind, []
        distribution = kind.distribution()
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            of_curve = quantile * error * np.abs(kind.link(value, _NO_FLOOR))
            for side, probability in ((-1, tail), (1, 1 - tail)):
                # The fit's quantile is wider than the normal one, for the uncertainty of the scale.
                widening = quantile / scipy.special.ndtri(1 - tail)
                reach = abs(distribution.quantile(probability))
                reach = max(reach, min(reach * widening, quantile))
                half = np.hypot(of_curve, reach * self.scale(parameters, value))
                center = kind.center(value, _NO_FLOOR)
                ends.append(np.asarray(kind.inverse_transform(center + side * half)))
        return ends

    def draw(
        self, parameters: NoiseParameters, values: Floats, random: np.random.Generator
    ) -> Floats:
        """An observation for each of `values`."""
        kind = self.group.kind
        errors = self.scale(parameters, values) * kind.sample(random, values.shape)
        return np.asarray(kind.inverse_transform(kind.center(values, _NO_FLOOR) + errors))


def new_noise(spec: ProblemSpec, run: Run, output: str) -> NewNoise | None:
    """None if the output's noise is unknown, or differs between experiments other than this one."""
    if run not in spec.runs and not (stated := group_of(run.noise, output)).unknowns:
        return NewNoise(stated, None)
    data = spec.observations
    rows = (data.output == output).to_numpy()
    if run in spec.runs and (own := rows & (data.experiment == run.name).to_numpy()).any():
        rows = own
    if (groups := np.unique(spec.objective.noise.group[rows])).size != 1:
        return None
    return NewNoise(spec.noise_groups[groups[0]], int(groups[0]))
