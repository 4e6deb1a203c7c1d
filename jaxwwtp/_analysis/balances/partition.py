"""What the balances say once some rates are measured, in exact arithmetic.

The classification is that of van der Heijden et al. (1994).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import sympy

from jaxwwtp._common.errors import listed
from jaxwwtp._common.finding import Finding


@dataclass(frozen=True, eq=False)
class Partition:
    """The balances E q = 0, split between measured and unmeasured rates.

    Attributes:
        redundancy: Independent rows R with R q = 0 for the measured q alone.
        solved: For each unmeasured rate that is determined, its coefficients on the measured.
        undetermined: The rates that are not determined.
        to_measure: A smallest set of those that would determine the rest.
    """

    measured: tuple[str, ...]
    redundancy: sympy.Matrix
    solved: dict[str, sympy.Matrix]
    undetermined: tuple[str, ...]
    to_measure: tuple[str, ...]

    @classmethod
    def of(cls, matrix: sympy.Matrix, species: Sequence[str], measured: Sequence[str]) -> Self:
        """Split `matrix`, which has a column for each of `species`."""
        others = [name for name in species if name not in measured]
        columns = [species.index(name) for name in (*others, *measured)]
        reduced, pivots = matrix[:, columns].rref()
        count, free = len(others), [j for j in range(len(others)) if j not in pivots]
        solved = {
            others[j]: -reduced[row, count:]
            for row, j in enumerate(pivots)
            if j < count and not any(reduced[row, k] for k in free)
        }
        redundancy = reduced[sum(j < count for j in pivots) : len(pivots), count:]
        undetermined = tuple(name for name in others if name not in solved)
        return cls(
            tuple(measured), redundancy, solved, undetermined, tuple(others[j] for j in free)
        )

    def undetermined_finding(self) -> Finding:
        """What is not determined, and what to measure."""
        advice = (
            f"Measure any one of {listed(self.undetermined)}."
            if len(self.to_measure) == 1
            else f"Measure {len(self.to_measure)} more rates, such as {listed(self.to_measure)}."
        )
        return Finding(
            "undetermined",
            "failure",
            cause=f"The measured rates do not determine {listed(self.undetermined)}.",
            detail=f"They do determine {listed(self.solved)}." if self.solved else "",
            remedy=advice,
        )

    def expressions(self) -> dict[str, sympy.Expr]:
        """Each determined rate in terms of symbols q_name."""
        symbols = sympy.Matrix([sympy.Symbol(f"q_{name}") for name in self.measured])
        return {name: (row * symbols)[0] for name, row in self.solved.items()}
