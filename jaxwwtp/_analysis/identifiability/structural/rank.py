"""The rank of the Taylor coefficients' Jacobian at random values of the unknowns."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxwwtp._analysis.identifiability.structural.algebra.arithmetic import Arithmetic, Number
from jaxwwtp._analysis.identifiability.structural.algebra.echelon import Echelon
from jaxwwtp._analysis.identifiability.structural.algebra.tape import Variable
from jaxwwtp._analysis.identifiability.structural.series import Expansion, taylor_jacobian


class Sample(NamedTuple):
    """The Jacobian at one point, and the (order, expansion, output) of its independent rows."""

    theta: list[Number]
    echelon: Echelon
    rows: list[tuple[int, int, int]]


class Samples:
    """Random points, made as they are asked for. Use it inside the arithmetic's `context`."""

    def __init__(
        self,
        arithmetic: Arithmetic,
        expansions: Sequence[Expansion],
        values: Sequence[float],
        limit: int,
    ) -> None:
        self.arithmetic, self._expansions, self._values = arithmetic, expansions, values
        self._random = np.random.default_rng(0)  # The answer is the same at almost every point.
        size = len(values)
        first = self._draw(min(size + 2, limit))
        if first.echelon.free:
            first = max(self._draw(limit), self._draw(limit), key=lambda sample: len(sample.rows))
        self.terms = 1 + max((order for order, _, _ in first.rows), default=0)
        self._made = [first]

    def __getitem__(self, index: int) -> Sample:
        while len(self._made) <= index:
            if len((sample := self._draw(self.terms)).rows) == len(self._made[0].rows):
                self._made.append(sample)
        return self._made[index]

    def _draw(self, terms: int) -> Sample:
        arithmetic, size = self.arithmetic, len(self._values)
        theta = [arithmetic.generic_value(value, self._random) for value in self._values]
        jacobians = []
        for expansion in self._expansions:
            given: dict[Variable, list[Number]] = {("unknown", j): [x] for j, x in enumerate(theta)}
            for name, level in expansion.inputs.items():
                given["input", name] = [
                    arithmetic.generic_value(level, self._random) for _ in range(terms)
                ]
            jacobians.append(taylor_jacobian(arithmetic, expansion, given, size, terms))
        echelon = Echelon(arithmetic, range(size))
        rows = [
            (order, index, output)
            for order in range(terms)
            for index, jacobian in enumerate(jacobians)
            for output, row in enumerate(jacobian[order])
            if echelon.add(row)
        ]
        return Sample(theta, echelon, rows)


def max_terms(expansions: Sequence[Expansion], unknowns: int) -> int:
    """Where the search for a higher rank ends.

    From a general initial state, the states and the unknowns bound the order needed. A special one,
    such as a product at zero, can delay what a coefficient shows, hence the factor 2.
    """
    return 2 * (max(len(expansion.states) for expansion in expansions) + unknowns) + 4
