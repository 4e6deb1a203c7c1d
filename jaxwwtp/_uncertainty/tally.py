"""The distributions of many quantities, in memory that does not grow with the samples."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

Floats = NDArray[np.float64]
KEPT = 2048
_KNOTS = 400


class Tally:
    """Means, variances and distributions by column.

    The first `KEPT` rows are kept as they are. Past that, each column has counts between knots at
    the quantiles of those rows, which are denser in the tails.
    """

    def __init__(self, width: int) -> None:
        self.count, self.mean, self._squares = 0, np.zeros(width), np.zeros(width)
        self._least, self._greatest = np.full(width, np.inf), np.full(width, -np.inf)
        self._rows: list[Floats] = []
        self._knots, self._below = np.zeros((width, 0)), np.zeros((width, 0))

    @property
    def sd(self) -> Floats:
        """The standard deviations."""
        return np.sqrt(self._squares / max(self.count - 1, 1))

    def add(self, rows: Floats) -> None:
        """Take in more rows."""
        if not len(rows):
            return
        shift, total = rows.mean(axis=0) - self.mean, self.count + len(rows)
        self._squares += len(rows) * (rows.var(axis=0) + shift**2 * self.count / total)
        self.mean, self.count = self.mean + shift * len(rows) / total, total
        self._least = np.minimum(self._least, rows.min(axis=0))
        self._greatest = np.maximum(self._greatest, rows.max(axis=0))
        self._rows.append(rows)
        if sum(map(len, self._rows)) > KEPT:
            self._bin()

    def quantile(self, fraction: float) -> Floats:
        """The value that this fraction of each column lies below."""
        if not self._knots.size:
            return np.asarray(np.quantile(np.concatenate(self._rows), fraction, axis=0))
        return np.array([np.interp(fraction, shares, knots) for knots, shares in self._curves()])

    def above(self, limit: float, columns: Any) -> Floats:
        """The fraction of each of these columns that exceeds `limit`."""
        if not self._knots.size:
            return np.asarray((np.concatenate(self._rows)[:, columns] > limit).mean(axis=0))
        curves = self._curves()
        return np.array(
            [1 - np.interp(limit, curves[i][0], curves[i][1], left=0.0) for i in columns]
        )

    def _bin(self) -> None:
        rows, self._rows = np.concatenate(self._rows), []
        if not self._knots.size:
            fractions = stats.norm.cdf(np.linspace(-3.6, 3.6, _KNOTS))
            self._knots = np.quantile(rows[:KEPT], fractions, axis=0).T
            self._below = np.zeros_like(self._knots)
        for knots, below, values in zip(self._knots, self._below, np.sort(rows.T), strict=True):
            below += np.searchsorted(values, knots, side="right")

    def _curves(self) -> list[tuple[Floats, Floats]]:
        if self._rows:
            self._bin()
        knots = np.column_stack([self._least, self._knots, self._greatest])
        shares = np.pad(self._below / self.count, ((0, 0), (1, 1)), constant_values=(0, 1))
        return list(zip(knots, shares, strict=True))
