"""The result of `fit_batch`."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxwwtp._common.arrays import Flags, Floats
from jaxwwtp._common.errors import counted, listed
from jaxwwtp._common.finding import Finding, Severity, gravest_first
from jaxwwtp._common.plain import Record, plain
from jaxwwtp._common.result import Result, verdict_record
from jaxwwtp._objective.problem import Problem
from jaxwwtp._optimize.levenberg_marquardt import Optimum

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The findings of one fit that are about the model, and so hold for any data.
_OF_THE_MODEL = ("derivative_mismatch", "stiff")


class BatchFit(Result):
    """One fit for each of many data sets. Made by `fit_batch`.

    A data set whose search did not converge has NaN in place of its figures.
    """

    title = "Batch of fits"

    def __init__(
        self,
        problem: Problem,
        ends: Optimum,
        stderr: Floats,
        log_likelihood: Floats,
        of_pilot: Iterable[Finding],
        labels: pd.Index | None,
    ) -> None:
        self._problem, self._ends = problem, ends
        self._index = pd.RangeIndex(len(ends.theta), name="data set") if labels is None else labels
        self._stderr, self._log_likelihood = stderr, log_likelihood
        self._inherited = [finding for finding in of_pilot if finding.code in _OF_THE_MODEL]

    @property
    def problem(self) -> Problem:
        """The problem whose design the data sets share."""
        return self._problem

    @property
    def estimates(self) -> pd.DataFrame:
        """By data set and parameter."""
        return self._frame(np.where(self._ends.converged[:, None], self._ends.theta, np.nan))

    @property
    def stderr(self) -> pd.DataFrame:
        """The standard errors that `fit` gives; infinite for what a data set does not determine."""
        return self._frame(self._stderr)

    @property
    def log_likelihood(self) -> pd.Series:
        """By data set, with each unknown noise parameter at its most likely value."""
        return pd.Series(self._log_likelihood, self._index, name="log_likelihood", copy=True)

    @property
    def converged(self) -> pd.Series:
        """By data set, whether the optimum is within a hundredth of a standard error."""
        return pd.Series(self._ends.converged, self._index, name="converged", copy=True)

    def table(self) -> pd.DataFrame:
        """Over the data sets: each estimate's median, its range and its median standard error."""
        estimates = self.estimates
        return pd.DataFrame(
            {
                "median": estimates.median(),
                "least": estimates.min(),
                "greatest": estimates.max(),
                "median stderr": self.stderr.median(),
                "unit": [unknown.start.unit for unknown in self._problem.spec.unknowns],
            }
        )

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """What a reader should know, the gravest first."""
        return gravest_first(
            [*self._review(), *self._inherited, *self._problem.model.spec.review()]
        )

    def to_dict(self) -> Record:
        """The result as data that strict JSON can hold."""
        own = {name: getattr(self, name).to_dict("list") for name in ("estimates", "stderr")}
        own |= {
            "data_sets": list(map(str, self._index)),
            "converged": self._ends.converged,
            "log_likelihood": self._log_likelihood,
        }
        return plain(own | verdict_record(self))

    def tables(self) -> dict[str, pd.DataFrame]:
        """The summary, and each data set's figures."""
        each = [
            self.converged,
            self.log_likelihood,
            self.estimates,
            self.stderr.add_suffix(" stderr"),
        ]
        return {"summary": self.table(), "fits": pd.concat(each, axis=1)}

    def heading(self) -> str:
        """What was done."""
        count = counted(len(self._index), "data set")
        return f'Fits of the model "{self._problem.model.name}" to {count}'

    def conclusion(self) -> str:
        """How many searches converged."""
        return (
            f"{self.converged.sum():,} of {len(self._index):,} searches converged. The residuals "
            "are not checked here; `fit` does that for one data set."
        )

    def draw(self, figure: "Figure") -> None:
        """Draw a histogram of each estimate.

        Args:
            figure: An empty Matplotlib figure.
        """
        from jaxwwtp._analysis.batch.plot import draw_estimates

        usable = self.estimates.mask(self._ends.runaway | np.isinf(self._stderr))
        draw_estimates(figure, usable, self.table().unit)

    def _frame(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, self._index, self._problem.spec.names, copy=True)

    def _review(self) -> Iterator[Finding]:
        ends, bijector = self._ends, self._problem.spec.objective.bijector
        if (failed := np.flatnonzero(~ends.converged)).size:
            yield Finding(
                "not_converged",
                "failure",
                cause=f"The search did not converge for {self._rows(failed)}.",
                remedy="Look into one with `fit`, or try another start.",
            )
        on_bound = (ends.theta <= bijector.lower) | (ends.theta >= bijector.upper)
        cases: list[tuple[str, Severity, Flags, str]] = [
            ("undetermined", "failure", np.isinf(self._stderr), "is not determined"),
            ("runaway", "failure", np.asarray(ends.runaway), "grows without limit"),
            ("on_bound", "warning", np.asarray(on_bound), "is on a bound"),
        ]
        for code, severity, flags, state in cases:
            flags = flags & np.asarray(ends.converged)[:, None]
            if flags.any():
                names = " or ".join(self._problem.spec.names[flags.any(axis=0)][:8])
                yield Finding(
                    code,
                    severity,
                    cause=f"{names} {state} in {self._rows(np.flatnonzero(flags.any(axis=1)))}.",
                    detail="The standard errors do not hold there.",
                )

    def _rows(self, rows: np.ndarray) -> str:
        return f"{counted(rows.size, 'data set')} ({listed(self._index[rows])})"
