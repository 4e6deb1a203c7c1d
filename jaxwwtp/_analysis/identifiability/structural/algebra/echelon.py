"""Gaussian elimination in an arithmetic with a reliable test for zero."""

from collections.abc import Iterable, Sequence

from jaxwwtp._analysis.identifiability.structural.algebra.arithmetic import Arithmetic, Number


class Echelon:
    """A growing set of rows in reduced echelon form. Pivots go to the first columns of `order`."""

    def __init__(
        self, arithmetic: Arithmetic, order: Iterable[int], rows: Iterable[Sequence[Number]] = ()
    ) -> None:
        self._arithmetic, self._order = arithmetic, list(order)
        self.rows: dict[int, list[Number]] = {}  # by pivot
        for row in rows:
            self.add(row)

    def add(self, given: Sequence[Number]) -> bool:
        """Take in a row; return whether it is independent of the others."""
        is_zero, row = self._arithmetic.is_zero, list(given)
        if not (free := self.free):
            return False
        for pivot, other in self.rows.items():
            self._subtract(row, other, pivot, free)
        pivot = next((j for j in free if not is_zero(row[j])), -1)
        if pivot < 0:
            return False
        zero, scale = self._arithmetic.number(0), 1 / row[pivot]
        row = [zero if is_zero(x) else x * scale for x in row]
        row[pivot] = self._arithmetic.number(1)
        for other in self.rows.values():
            self._subtract(other, row, pivot, [j for j in free if j != pivot])
        self.rows[pivot] = row
        return True

    def _subtract(
        self, row: list[Number], other: list[Number], pivot: int, columns: list[int]
    ) -> None:
        factor, row[pivot] = row[pivot], self._arithmetic.number(0)
        if not self._arithmetic.is_zero(factor):
            for j in columns:
                row[j] -= factor * other[j]

    @property
    def free(self) -> list[int]:
        """The columns without a pivot."""
        return [j for j in self._order if j not in self.rows]

    def kernel(self) -> list[list[Number]]:
        """For each free column, the null vector that is 1 there and 0 in the other free ones."""
        number, size = self._arithmetic.number, len(self._order)
        return [
            [-self.rows[i][j] if i in self.rows else number(int(i == j)) for i in range(size)]
            for j in self.free
        ]
