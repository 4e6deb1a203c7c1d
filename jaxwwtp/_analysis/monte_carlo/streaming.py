"""The distributions of many quantities, in memory that does not grow with the samples."""

import numpy as np
from scipy import special

from jaxwwtp._common.arrays import Floats

_BUFFER_ROWS = 2048
_KNOTS, _MANY_COLUMNS, _BLOCK_COLUMNS = 400, 2**12, 16


class StreamingSummary:
    """Means, variances and distributions by column.

    The first rows, `_BUFFER_ROWS` or more, are kept as they are. Past that, each column has a
    histogram whose knots are quantiles of those first rows, and lie closer in the tails.
    """

    def __init__(self, width: int) -> None:
        self.count, self.mean, self._squares = 0, np.zeros(width), np.zeros(width)
        self._least, self._greatest = np.full(width, np.inf), np.full(width, -np.inf)
        # With many columns, as for a plant, single precision saves memory. The rows are stored
        # relative to an origin so that they lose few digits.
        is_wide, self._origin = width > _MANY_COLUMNS, np.zeros(width)
        self._rows = np.empty(
            (_BUFFER_ROWS if is_wide else 4 * _BUFFER_ROWS, width), np.float32 if is_wide else float
        )
        # For each knot, how many values are below it, and how many at most equal to it.
        self._buffered, self._knots, self._below = 0, np.zeros((width, 0)), np.zeros((width, 0, 2))

    @property
    def sd(self) -> Floats:
        """The standard deviations."""
        return np.sqrt(self._squares / max(self.count - 1, 1))

    def add(self, rows: Floats) -> None:
        """Take in more rows."""
        if not len(rows):
            return
        if not self.count and self._rows.dtype == np.float32:
            self._origin = np.clip(0, rows.min(axis=0), rows.max(axis=0))
        mean, total = rows.mean(axis=0), self.count + len(rows)
        shift, centred = mean - self.mean, rows - mean
        self._squares += np.einsum("ij,ij->j", centred, centred)
        self._squares += shift**2 * len(rows) * self.count / total
        self.mean, self.count = self.mean + shift * len(rows) / total, total
        self._least = np.minimum(self._least, rows.min(axis=0))
        self._greatest = np.maximum(self._greatest, rows.max(axis=0))
        while len(rows):
            if self._buffered == len(self._rows):
                self._bin()
            taken, rows = np.split(rows, [len(self._rows) - self._buffered])
            with np.errstate(over="ignore"):
                np.subtract(
                    taken,
                    self._origin,
                    out=self._rows[self._buffered : self._buffered + len(taken)],
                )
            self._buffered += len(taken)

    def quantile(self, fraction: float) -> Floats:
        """The value that this fraction of each column lies below."""
        if self._knots.size:
            return np.array([np.interp(fraction, shares, knots) for knots, shares in self._cdfs()])
        found = [np.quantile(block, fraction, axis=0) for block in self._column_blocks()]
        return np.asarray(
            np.clip(self._origin + np.concatenate(found), self._least, self._greatest)
        )

    def above(self, limit: float, columns: list[int]) -> Floats:
        """The fraction of each of these columns that exceeds `limit`."""
        if not self._knots.size:
            limits = (limit - self._origin[columns]).astype(self._rows.dtype)
            return np.asarray((self._rows[: self._buffered, columns] > limits).mean(axis=0))
        cdfs = self._cdfs()
        return np.array([1 - np.interp(limit, cdfs[i][0], cdfs[i][1], left=0.0) for i in columns])

    def _column_blocks(self) -> list[Floats]:
        return np.split(
            self._rows[: self._buffered],
            range(_BLOCK_COLUMNS, self._origin.size, _BLOCK_COLUMNS),
            axis=1,
        )

    def _bin(self) -> None:
        if is_first := not self._knots.size:
            if self._rows.dtype != np.float32:  # Single precision sorts twice as fast.
                self._origin = np.clip(0, self._least, self._greatest)
                with np.errstate(over="ignore"):
                    self._rows = (self._rows - self._origin).astype(np.float32)
            self._knots = np.zeros((self._origin.size, _KNOTS))
            self._below = np.zeros((*self._knots.shape, 2))
        ranks = np.rint(special.ndtr(np.linspace(-3.6, 3.6, _KNOTS)) * (self._buffered - 1)).astype(
            int
        )
        columns = (
            column for block in self._column_blocks() for column in np.ascontiguousarray(block.T)
        )
        for knots, below, values in zip(self._knots, self._below, columns, strict=True):
            values.sort()
            if is_first:
                knots[:] = values[ranks]
            marks = knots.astype(values.dtype)
            below += values.searchsorted(marks, side="right")[:, None]
            if (marks[1:] == marks[:-1]).any():  # Repeated values are a jump in the CDF.
                below[:, 0] -= values.searchsorted(marks, "right") - values.searchsorted(marks)
        self._buffered = 0

    def _cdfs(self) -> list[tuple[Floats, Floats]]:
        if self._buffered:
            self._bin()
        ends = self._least[:, None], self._greatest[:, None]
        inner = np.clip(self._origin[:, None] + self._knots, *ends).repeat(2, axis=1)
        shares = np.maximum.accumulate(self._below.reshape(len(inner), -1), axis=1) / self.count
        knots = np.hstack([ends[0], inner, ends[1]])
        shares = np.pad(shares, ((0, 0), (1, 1)), constant_values=(0, 1))
        return list(zip(knots, shares, strict=True))
