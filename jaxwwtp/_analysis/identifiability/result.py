"""Collinearity indices and determinant measures of subsets of the parameters."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxwwtp._analysis.identifiability.findings import selection_findings
from jaxwwtp._analysis.identifiability.subsets import MOST_KEPT, largest_subsets
from jaxwwtp._analysis.point.names import parameter_names
from jaxwwtp._analysis.point.point import Point
from jaxwwtp._analysis.point.result import PointResult
from jaxwwtp._analysis.point.scaling import Scale, output_scales, without_rounding
from jaxwwtp._common.arrays import Floats, Ints
from jaxwwtp._common.errors import (
    InputError,
    counted,
    listed,
    require_known,
)
from jaxwwtp._common.finding import Finding, gravest_first
from jaxwwtp._common.plain import Record, plain
from jaxwwtp._optimize.levenberg_marquardt import rank_cutoff

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_MOST_LISTED = 20_000


class Collinearity(PointResult):
    """Collinearity indices and determinant measures of subsets. Made by `collinearity`."""

    title = "Collinearity"

    def __init__(
        self,
        point: Point,
        scale: Scale,
        threshold: float,
        least_influence: float,
        normalisation: str,
    ) -> None:
        self._point, self._threshold, self._normalisation = point, threshold, normalisation
        predicted, jacobian = point.linearized
        self._scales, self._least = output_scales(point, predicted, scale), least_influence
        scaled = without_rounding(point, predicted, jacobian * point.sizes)
        scaled = scaled / self._scales.values[:, None]
        self._norms = np.linalg.norm(scaled, axis=0)
        self._unit = self._normalised = _r_factor(
            scaled / np.where(self._norms > 0, self._norms, 1)
        )
        if normalisation == "sin-gernaey":
            outputs = point.cells.get_level_values("output")
            lengths = np.sqrt(pd.DataFrame(scaled**2).groupby(outputs).transform("sum").to_numpy())
            self._normalised = _r_factor(scaled / np.where(lengths > 0, lengths, 1))
        self._candidates = np.flatnonzero(self._norms > least_influence * self._norms.max())
        columns = self._normalised[:, self._candidates]
        self._search = largest_subsets(
            columns.T @ columns, np.log(self._norms[self._candidates]), threshold
        )

    def index(self, names: Iterable[str]) -> float:
        """The collinearity index of a subset: 1 over its least singular value.

        Args:
            names: The parameters in the subset.
        """
        return float(self._measures(self._positions(names)[None])[0][0])

    def determinant(self, names: Iterable[str]) -> float:
        """det(S'S)^(1/2k) of a subset of k: high with much influence and little collinearity.

        Args:
            names: The parameters in the subset.
        """
        return float(self._measures(self._positions(names)[None])[1][0])

    @property
    def subsets(self) -> pd.DataFrame:
        """Every subset of two or more; for over 14 parameters, those of the smallest sizes."""
        return self._subsets.copy()

    @property
    def largest(self) -> pd.DataFrame:
        """The best ten of the largest subsets under the threshold, by determinant measure."""
        return self._described([self._candidates[list(best)] for best in self._search.best])

    @property
    def selected(self) -> list[str]:
        """The first of the `largest` subsets, ready for a problem's `estimate`."""
        best = self._search.best
        return list(self._point.names[self._candidates[list(best[0])]]) if best else []

    @property
    def rank(self) -> int:
        """The numerical rank of the Fisher matrix."""
        values = np.linalg.svd(self._unit, compute_uv=False)
        return int((values > rank_cutoff(self._point.precision)).sum())

    @property
    def condition(self) -> float:
        """The condition number of the Fisher matrix of the parameters' logarithms."""
        if self.rank < self._norms.size:
            return np.inf
        return float(np.linalg.cond(self._unit * self._norms) ** 2)

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """What a reader should know, the gravest first."""
        own = selection_findings(
            self._point, self._candidates, self._search, self._least, self._normalisation
        )
        return gravest_first([*self._point.remarks(), *self._scales.findings, *own])

    def table(self) -> pd.DataFrame:
        """The `largest` subsets."""
        return self.largest

    def to_dict(self) -> Record:
        """The result as data that strict JSON can hold."""
        own = {key: getattr(self, key) for key in ("selected", "largest", "rank", "condition")}
        own |= {"index": self.index(self._point.chosen), "settings": self.options()}
        return plain(own | self._verdict_dict())

    def _positions(self, names: Iterable[str]) -> Ints:
        if not (given := parameter_names(self._point.problem, names, "names")):
            raise InputError("A subset needs at least one name.")
        require_known(given, self._point.chosen, "The analysis", "parameter")
        return self._point.names.get_indexer(given)

    def _measures(self, subsets: Ints) -> tuple[Floats, Floats]:
        """The indices and the determinant measures of rows of positions."""

        def singular_values(matrix: Floats) -> Floats:
            values = np.linalg.svd(matrix.T[subsets], compute_uv=False)
            return np.where(values > 1e-13, values, 0.0)

        with np.errstate(divide="ignore"):
            volume = np.log(singular_values(self._unit) * self._norms[subsets]).mean(axis=1)
            return 1 / singular_values(self._normalised)[:, -1], np.exp(volume)

    def _described(self, subsets: Sequence[Ints | tuple[int, ...]]) -> pd.DataFrame:
        """Subsets of one size as a table."""
        names = self._point.chosen
        labels = pd.Index([", ".join(names[j] for j in row) for row in subsets], name="subset")
        index, determinant = self._measures(np.array(subsets)) if len(subsets) else ([], [])
        sizes = [len(row) for row in subsets]
        return pd.DataFrame(
            {"members": sizes, "collinearity": index, "determinant": determinant}, labels
        )

    @cached_property
    def _subsets(self) -> pd.DataFrame:
        count, blocks = self._norms.size, [self._described([])]
        for size in range(2, count + 1):
            if size > 2 and sum(map(len, blocks)) + math.comb(count, size) > _MOST_LISTED:
                break
            blocks.append(self._described(list(combinations(range(count), size))))
        return pd.concat(blocks[1:] or blocks)

    def options(self) -> Record:
        return {
            "threshold": self._threshold,
            "least_influence": self._least,
            "normalisation": self._normalisation,
            "scale": self._scales.description,
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"largest": self.largest, "subsets": self.subsets}

    def heading(self) -> str:
        return (
            f"The largest subsets with a collinearity index under {self._threshold:g}, with each "
            f"output divided by {self._scales.description}"
        )

    def details(self) -> list[str]:
        count, search = self._norms.size, self._search
        lines = [
            f"All {count} together have index {self.index(self._point.chosen):.3g}; their Fisher "
            f"matrix has rank {self.rank} and condition number {self.condition:.3g}."
        ]
        if search.complete:
            line = (
                f"Each subset of the {counted(self._candidates.size, 'influential parameter')} "
                f"was tried or ruled out by a bound, in {search.visited:,} branches."
            )
            if len(search.best) == MOST_KEPT:
                line += f" Only the best {MOST_KEPT} are shown."
            lines.append(line)
        return lines

    def conclusion(self) -> str:
        chosen, count = self.selected, self._norms.size
        if not chosen:
            return "The outputs depend on none of these parameters."
        if len(chosen) == count:
            return "No effect of these parameters can be made up for by the others."
        rest = listed(name for name in self._point.chosen if name not in chosen)
        return (
            f"{len(chosen)} of the {count} can be estimated together: {listed(chosen)}. Fix {rest}."
        )

    def draw(self, figure: "Figure") -> None:
        from jaxwwtp._analysis.identifiability.plot import draw_subsets

        draw_subsets(figure, self._subsets, self.largest, self._threshold)


def _r_factor(columns: Floats) -> Floats:
    """The square R of a QR decomposition, whose columns have the same lengths and angles."""
    factor = np.linalg.qr(columns, mode="r")
    return np.pad(factor, [(0, columns.shape[1] - len(factor)), (0, 0)])
