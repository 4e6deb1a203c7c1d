"""Independent distributions of the parameters, and the outputs at their quantiles."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy import stats

from jaxwwtp._analysis.monte_carlo.sources import Distribution, truncated_quantiles
from jaxwwtp._analysis.point.point import Point
from jaxwwtp._common.arrays import Floats, Ints
from jaxwwtp._common.errors import InputError, listed
from jaxwwtp._objective.batches.solves import Solves
from jaxwwtp._parallel.chunks import Running, map_chunks
from jaxwwtp._parallel.lanes import FEWEST_SOLVES, lane_count, wants_lanes

T = TypeVar("T")
_MOST_SOLVES, _MOST_VALUES = 1024, 2**20


@dataclass(frozen=True, eq=False)
class Sampler:
    """Solves groups of points of the unit cube, chunk by chunk."""

    point: Point
    distributions: tuple[Distribution, ...]

    def values(self, cube: Floats) -> Floats:
        """The parameter values at quantiles, which are along the last axis."""
        starts = [self.point.problem.estimate[name] for name in self.point.chosen]
        columns = [
            truncated_quantiles(name, distribution, start, np.clip(cube[..., j], 1e-12, 1 - 1e-12))[
                0
            ]
            for j, (name, distribution, start) in enumerate(
                zip(self.point.chosen, self.distributions, starts, strict=True)
            )
        ]
        return np.stack(columns, axis=-1)

    def cut_off(self) -> dict[str, float]:
        """The share of each distribution that lies outside the bounds."""
        return {
            name: truncated_quantiles(name, distribution, self.point.problem.estimate[name], 0.5)[1]
            for name, distribution in zip(self.point.chosen, self.distributions, strict=True)
        }

    def _capacity(self, size: int) -> int:
        """How many groups of `size` points make a chunk."""
        return max(min(_MOST_VALUES // len(self.point.cells), _MOST_SOLVES) // size, 1)

    def solve(self, values: Floats, size: int) -> Floats:
        """The outputs for up to a chunk of rows, from the program for groups of `size`."""
        return self.point.predict(values, self._capacity(size) * size)

    def summaries(
        self,
        values: Floats,
        summarise: Callable[[Ints, Floats], T],
        label: str,
        running: Running,
        vectorize: bool | None,
    ) -> Iterator[T]:
        """`summarise(groups, outputs)` for each chunk of `values`, as (groups, points, names).

        The outputs are (groups, points, observations). A group with a failed solve is left out.
        """
        (count, size, _), spec = values.shape, self.point.problem.spec
        solves = Solves(spec.objective.predictor, self._capacity(size) * size, spec.may_switch)
        theta, columns = self.point.theta, self.point.columns

        def thetas(rows: Floats) -> Floats:
            full = np.tile(theta, (len(rows), 1))
            full[:, columns] = rows
            return full

        if wants_lanes(vectorize, count * size, FEWEST_SOLVES):
            solves = solves.in_lanes(thetas(values[: lane_count(), 0]))

        def work(groups: range) -> T:
            rows = values[groups].reshape(len(groups) * size, -1)
            outputs = solves(thetas(rows)).reshape(len(groups), size, -1)
            solved = np.isfinite(outputs).all(axis=(1, 2))
            return summarise(np.array(groups)[solved], outputs[solved])

        # Full chunks, so that sums do not depend on the number of workers.
        return map_chunks(work, count, self._capacity(size), True, label, running)


def distributions_of(point: Point, given: Mapping[str, Distribution]) -> tuple[Distribution, ...]:
    """The given distribution of each chosen unknown, or else a uniform one over its bounds."""
    starts = {name: point.problem.estimate[name] for name in point.chosen if name not in given}
    if unbounded := [name for name, s in starts.items() if np.isinf(s.upper - s.lower)]:
        raise InputError(
            f"Give {listed(unbounded)} two bounds, or an entry in `distributions` such as "
            "scipy.stats.uniform(1, 2)."
        )
    uniform = {name: stats.uniform(s.lower, s.upper - s.lower) for name, s in starts.items()}
    return tuple({**uniform, **given}[name] for name in point.chosen)
