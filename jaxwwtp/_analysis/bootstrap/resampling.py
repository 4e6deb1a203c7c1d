"""The data sets of a bootstrap."""

import threading
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import scipy
from numpy.typing import NDArray

from jaxwwtp._analysis.fit.linearization import satterthwaite
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._common.arrays import Floats
from jaxwwtp._objective.likelihood.arrays import NoiseArrays, NoiseParameters
from jaxwwtp._parallel.seeds import Stream, generators

# Each small draw releases the GIL. Threads that contend for it are slower than ones taking turns.
_drawing = threading.Lock()
METHODS = ("residual", "parametric", "wild", "block")
FEWEST_RESIDUALS = 4


class Series(NamedTuple):
    """Observations whose noise is redrawn from `values`, in stretches of `block`."""

    rows: NDArray[np.int_]
    values: Floats
    block: int


@dataclass(frozen=True, eq=False)
class Resampler:
    """Draws data around a fit. It resamples innovations, so it serves every noise model.

    Attributes:
        series: What is resampled; other observations draw from the noise model.
        flipped: For a wild bootstrap, the innovations whose signs are drawn.
        response: (parameters, observations); the estimates' linear response to the innovations.
        dof: For each parameter, the degrees of freedom of the noise levels that set its spread.
    """

    seed: int
    noise_model: NoiseArrays
    noise_parameters: NoiseParameters
    fitted: Floats
    series: tuple[Series, ...]
    flipped: Floats | None
    response: Floats
    dof: Floats
    too_short: tuple[str, ...]
    few_blocks: tuple[str, ...]

    @classmethod
    def around(cls, fit: Fit, method: str, seed: int, block: int | None = None) -> Self:
        """Prepare the residuals of a fit."""
        information, noise = fit.linearization, fit.linearization.noise
        z, scores, leverage = (
            information.innovations,
            information.normal_scores,
            information.leverage,
        )
        source, source_dof = np.array(noise.group), list(information.sd_dof)
        series, too_short, few_blocks = [], [], []
        # Resample within each series, since outputs can have very different noise.
        keys = ["experiment", "output", "column"] if method == "block" else ["experiment", "output"]
        ordered = fit.problem.spec.observations.sort_values("time", kind="stable")
        groups = ordered.groupby(keys).groups if method in ("residual", "block") else {}
        for (experiment, output, *_), index in groups.items():
            rows, name = np.array(index), f'{output} in "{experiment}"'
            centred, dof = z[rows] - z[rows].mean(), rows.size - leverage[rows].sum()
            if rows.size < FEWEST_RESIDUALS or dof < 1 or not centred.any():
                too_short.append(name)
                continue
            # Fitting shrinks residuals. They get their noise group's variance, which more points
            # estimate, unless the series clearly has another or the noise is not normal.
            distribution = fit.problem.spec.noise_groups[noise.group[rows[0]]].kind.distribution()
            variance = 1.0
            if (
                not distribution.is_gaussian
                or not 0.005 < scipy.special.chdtr(dof, (scores[rows] ** 2).sum()) < 0.995
            ):
                variance = ((z[rows] - distribution.mean) ** 2).sum() / dof
                source[rows] = len(source_dof)
                source_dof.append(dof)
            length = (
                min(block or _block_length(centred), rows.size // 2) if method == "block" else 1
            )
            if length > 1 and rows.size < 15 * length:
                few_blocks.append(name)
            rescaled = centred * np.sqrt(variance / np.mean(centred**2))
            series.append(Series(rows, distribution.mean + rescaled, length))
        flipped = information.leverage_adjusted(z) if method == "wild" else None
        response = information.directions.determined @ information.directions.influence.T
        if flipped is not None:  # Each point's variance rests on its own residual alone.
            source, source_dof = np.arange(z.size), [1.0] * z.size
        overall = satterthwaite(response, source, np.array(source_dof))
        around = (
            noise,
            information.noise_parameters,
            fit.linearization.predicted,
            tuple(series),
            flipped,
            response,
        )
        return cls(seed, *around, overall, tuple(too_short), tuple(few_blocks))

    def noise(self, indices: range) -> Floats:
        """Each sample's innovations, as a row."""
        noise, chance = np.empty((2, len(indices), self.fitted.size))
        with _drawing:
            for i, random in enumerate(generators(self.seed, Stream.BOOTSTRAP, indices)):
                if self.flipped is None:
                    noise[i] = self.noise_model.draw(random)
                if self.series or self.flipped is not None:
                    random.random(out=chance[i])
        if self.flipped is not None:
            return np.where(chance < 0.5, self.flipped, -self.flipped)
        for rows, values, block in self.series:
            # Stretches wrap around, so all residuals are equally likely (Politis & Romano 1992).
            picks = (chance[:, rows[::block]] * rows.size).astype(int)
            if block > 1:
                picks = (picks[..., None] + np.arange(block)).reshape(len(picks), -1)
                picks = picks[:, : rows.size] % rows.size
            noise[:, rows] = values[picks]
        return np.asarray(noise)

    def data(self, noise: Floats) -> Floats:
        """The observations that have the given innovations."""
        return np.asarray(self.noise_model.observations(self.noise_parameters, self.fitted, noise))

    def acceleration(self) -> Floats:
        """BCa's acceleration: a sixth of the skewness of each linearised estimate (Efron 1987)."""
        second, third = np.ones(self.fitted.size), np.zeros(self.fitted.size)
        for rows, values, _ in self.series:
            second[rows], third[rows] = np.mean(values**2), np.mean(values**3)
        norms = np.linalg.norm(self.response, axis=1, keepdims=True)
        response = self.response / np.where(norms > 0, norms, 1.0)
        return np.asarray(
            response**3 @ third / (6 * np.maximum(response**2 @ second, 1e-100) ** 1.5)
        )


def _block_length(centred: Floats) -> int:
    """The length that is best for the variance of an AR(1) series' mean (Carlstein 1986)."""
    lag_1 = float(np.clip(centred[1:] @ centred[:-1] / (centred @ centred), 0, 0.9999))
    return max(round((1.5 * centred.size * (2 * lag_1 / (1 - lag_1**2)) ** 2) ** (1 / 3)), 1)
