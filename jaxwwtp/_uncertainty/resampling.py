"""The data sets of a bootstrap."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from jaxwwtp._estimation.fit_result import Fit
from jaxwwtp._estimation.information import satterthwaite
from jaxwwtp._estimation.randomness import Stream, generator

Floats = NDArray[np.float64]
METHODS = ("residual", "parametric")
FEWEST_RESIDUALS = 4


@dataclass(frozen=True, eq=False)
class Resampler:
    """Draws data around a fit.

    Attributes:
        pool: Scaled residuals, with those of each series side by side.
        first: For each observation, where its series begins in the pool.
        count: For each observation, its series' length; 0 where noise is drawn from a normal.
        response: (parameters, observations); the estimates' linear response to scaled noise.
        too_short: The series that have too few residuals to resample.
        dof: For each parameter, the degrees of freedom of the noise levels that set its spread.
    """

    seed: int
    fitted: Floats
    sd: Floats
    pool: Floats
    first: NDArray[np.int_]
    count: NDArray[np.int_]
    response: Floats
    too_short: tuple[str, ...]
    dof: Floats

    @classmethod
    def around(cls, fit: Fit, method: str, seed: int) -> Self:
        """Prepare the residuals of a fit."""
        information, residuals = fit._information, fit.residuals
        scaled, leverage = residuals.scaled.to_numpy(), information.leverage
        pool, first, count = np.zeros(scaled.size), *np.zeros((2, scaled.size), int)
        too_short, filled, source = [], 0, information.scatter.group.copy()
        source_dof = list(information.level_dof)
        series = residuals.groupby(["experiment", "output"], sort=False).indices
        for (experiment, output), rows in series.items() if method == "residual" else ():
            # Centred per series: oxygen and nitrogen noise differ fivefold, so they must not mix.
            centred, dof = scaled[rows] - scaled[rows].mean(), rows.size - leverage[rows].sum()
            if rows.size < FEWEST_RESIDUALS or dof < 1 or not centred.any():
                too_short.append(f'{output} in "{experiment}"')
                continue
            # Fitting shrinks residuals. They get their noise group's variance, which more points
            # estimate, unless the series clearly has another.
            variance, squares = 1.0, (scaled[rows] ** 2).sum()
            if not 0.005 < stats.chi2.cdf(squares, dof) < 0.995:
                variance, source[rows] = squares / dof, len(source_dof)
                source_dof.append(dof)
            pool[filled : filled + rows.size] = centred * np.sqrt(variance / np.mean(centred**2))
            first[rows], count[rows], filled = filled, rows.size, filled + rows.size
        response = information.directions.determined @ information.directions.influence.T
        overall = satterthwaite(response, source, np.array(source_dof))
        around = (fit._predicted, information.sd)
        return cls(seed, *around, pool, first, count, response, tuple(too_short), overall)

    def noise(self, index: int) -> Floats:
        """One sample's noise, in standard deviations."""
        random = generator(self.seed, Stream.BOOTSTRAP, index)
        if not self.count.any():
            return random.standard_normal(self.sd.size)
        noise = self.pool[self.first + (random.random(self.sd.size) * self.count).astype(int)]
        normal = self.count == 0
        noise[normal] = random.standard_normal(np.count_nonzero(normal))
        return noise

    def data(self, noise: Floats) -> Floats:
        """The observations that have the given noise."""
        return self.fitted + self.sd * noise

    def acceleration(self) -> Floats:
        """BCa's acceleration: a sixth of the skewness of each linearised estimate (Efron 1987)."""

        def moment(order: int, of_normal: float) -> Floats:
            sums = np.concatenate([[0.0], np.cumsum(self.pool**order)])
            total = sums[self.first + self.count] - sums[self.first]
            return np.where(self.count > 0, total / np.maximum(self.count, 1), of_normal)

        norms = np.linalg.norm(self.response, axis=1, keepdims=True)
        response = self.response / np.where(norms > 0, norms, 1.0)
        variance = np.maximum(response**2 @ moment(2, 1.0), 1e-100)
        return response**3 @ moment(3, 0.0) / (6 * variance**1.5)
