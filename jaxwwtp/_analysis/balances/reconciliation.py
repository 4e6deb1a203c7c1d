"""Reconciliation, the consistency test and serial elimination (van der Heijden et al. 1994)."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from jaxwwtp._analysis.balances.partition import Partition
from jaxwwtp._analysis.balances.reaction import reference_rate
from jaxwwtp._analysis.balances.spec import BlackBoxSpec
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import (
    InputError,
    as_level,
    as_mapping,
    as_number,
    counted,
    listed,
    require_known,
)
from jaxwwtp._common.finding import Finding, gravest_first
from jaxwwtp._common.plain import Record, plain
from jaxwwtp._common.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class RateSource(NamedTuple):
    """The file that a study read the rates from.

    Attributes:
        label: Of the data set, if the file has several.
        findings: The doubts that reading it left.
    """

    name: str
    sha256: str
    label: str | None = None
    findings: tuple[Finding, ...] = ()


def reconcile(
    box: BlackBoxSpec,
    rates: Mapping[str, float],
    sd: float | Mapping[str, float],
    level: float,
    source: RateSource | None = None,
) -> "Reconciliation":
    """`BlackBox.reconcile`, with the file that the rates came from."""
    given = box.measured(rates)
    errors = as_mapping(sd, "sd") if hasattr(sd, "items") else dict.fromkeys(given, sd)
    require_known(errors, box.formulas, "The black box", "species")
    for name in given:
        if name not in errors or as_number(errors[name], f'The sd of "{name}"') <= 0:
            raise InputError(f'The rate of "{name}" needs a positive sd.')
    values, sds = np.array([*given.values()]), np.array([errors[name] for name in given], float)
    return Reconciliation(box, box.partition(given), values, sds, as_level(level), source)


class Reconciliation(Result):
    """Rates that satisfy the balances. Made by `BlackBox.reconcile`.

    The measured rates are adjusted by weighted least squares. The weighted sum of the squared
    adjustments is the `statistic` of a chi-square test. If that fails, it is repeated without each
    measurement in turn, which gives the `suspects`.
    """

    title = "Element balances"

    def __init__(
        self,
        box: BlackBoxSpec,
        partition: Partition,
        values: Floats,
        sd: Floats,
        level: float,
        source: RateSource | None = None,
    ) -> None:
        self._box, self._partition, self._level = box, partition, level
        self._values, self._sd, self._source = values, sd, source
        if source and source.label is not None:
            self.title = f"{self.title} of {source.label}"
        self._species = pd.Index(box.formulas, name="species")
        redundancy = np.array(partition.redundancy, float).reshape(-1, values.size)
        self._checked = redundancy.any(axis=0)
        # In units of each sd, reconciling is an orthogonal projection.
        self._basis = np.linalg.qr((redundancy * sd).T)[0]
        self._residual = self._basis.T @ (values / sd)
        rows = dict(zip(partition.measured, np.eye(values.size), strict=True))
        rows |= {name: np.array(row, float)[0] for name, row in partition.solved.items()}
        mapping = np.array([rows.get(name, np.full(values.size, np.nan)) for name in self._species])
        self._rates = mapping @ (values - sd * (self._basis @ self._residual))
        self._covariance_factor = (mapping * sd) @ (
            np.eye(values.size) - self._basis @ self._basis.T
        )

    @property
    def rates(self) -> pd.Series:
        """Every species' rate; NaN where the measurements do not determine it."""
        return pd.Series(self._rates, self._species, name="rate", copy=True)

    @property
    def stderr(self) -> pd.Series:
        """The propagated standard errors; infinite where a rate is not determined."""
        errors = pd.Series(
            np.linalg.norm(self._covariance_factor, axis=1), self._species, name="stderr"
        )
        return errors.fillna(np.inf)

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of the rates."""
        return pd.DataFrame(
            self._covariance_factor @ self._covariance_factor.T, self._species, self._species
        )

    @property
    def statistic(self) -> float:
        """The test function h, which for consistent data is chi-square on `dof`."""
        return float(self._residual @ self._residual)

    @property
    def dof(self) -> int:
        """The degree of redundancy."""
        return int(self._residual.size)

    @property
    def p_value(self) -> float:
        """The chance of so large a statistic from clean data; NaN without redundancy."""
        return float(stats.chi2.sf(self.statistic, self.dof)) if self.dof else np.nan

    @property
    def elimination(self) -> pd.DataFrame:
        """The test without each checked measurement, and the error that it would then have."""
        basis, names = self._basis[self._checked], np.array(self._partition.measured)[self._checked]
        share = np.square(basis).sum(axis=1)
        shift = basis @ self._residual / share
        statistic = np.square(self._residual[None] - shift[:, None] * basis).sum(axis=1)
        p_value = stats.chi2.sf(statistic, self.dof - 1) if self.dof > 1 else np.nan
        columns = {
            "statistic": statistic,
            "p_value": p_value,
            "error": shift * self._sd[self._checked],
        }
        table = pd.DataFrame(columns, pd.Index(names, name="without"))
        return table.iloc[np.argsort(statistic.round(9), kind="stable")]

    @property
    def suspects(self) -> list[str]:
        """If the test fails, each measurement that alone could be the cause; likeliest first."""
        if not self._failed:
            return []
        table, alpha = self.elimination, 1 - self._level
        # Keep the best candidate down to alpha / 50. At alpha itself, the faulty measurement
        # would be cleared with probability alpha.
        best = (table.statistic < table.statistic.min() + 1e-6) & (table.p_value > alpha / 50)
        return list(table.index[best | ~(table.p_value <= alpha)])

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """What a reader should know, the gravest first."""
        return gravest_first(self._review())

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Normal confidence intervals of the rates.

        Args:
            level: The confidence level.

        Returns:
            `lower` and `upper` by species; infinite where a rate is not determined.

        Raises:
            InputError: If `level` is not between 0 and 1.
        """
        half, rates = stats.norm.isf((1 - as_level(level)) / 2) * self.stderr, self.rates.fillna(0)
        return pd.DataFrame({"lower": rates - half, "upper": rates + half})

    def yields(self, per: str | None = None) -> pd.DataFrame:
        """All rates over the size of one, with errors by first-order propagation.

        Args:
            per: The species to refer to; by default the first that is consumed.

        Returns:
            `yield` and `stderr` by species.

        Raises:
            InputError: If the rate to refer to is zero or unknown, or nothing is consumed.
        """
        at = self._species.get_loc(reference_rate(self.rates, per))
        size, ratios = abs(self._rates[at]), self._rates / self._rates[at]
        errors = (
            np.linalg.norm(
                self._covariance_factor - ratios[:, None] * self._covariance_factor[at], axis=1
            )
            / size
        )
        columns = {
            "yield": self._rates / size,
            "stderr": np.where(np.isnan(errors), np.inf, errors),
        }
        return pd.DataFrame(columns, self._species)

    def table(self) -> pd.DataFrame:
        """The measured and the reconciled rates."""
        given = pd.DataFrame({"measured": self._values, "sd": self._sd}, self._partition.measured)
        table = given.reindex(self._species).assign(rate=self.rates, stderr=self.stderr)
        return table.assign(unit=self._box.units.values())

    def to_dict(self) -> Record:
        """The result as data that strict JSON can hold."""
        names = ["rates", "stderr", "covariance", "statistic", "dof", "p_value", "suspects"]
        own = {name: getattr(self, name) for name in (*names, "elimination")}
        table, box = self.table().loc[list(self._partition.measured)], self._box
        given = {"measured": table.measured, "sd": table.sd, "units": box.units}
        given |= {"species": box.formulas, "settings": self.options()}
        return plain(own | given | self._verdict_dict())

    @property
    def _failed(self) -> bool:
        return self.p_value < 1 - self._level

    def _review(self) -> Iterator[Finding]:
        if self._partition.undetermined:
            yield self._partition.undetermined_finding()
        if self._failed:
            yield self._diagnosis()
        if self.dof and (unchecked := np.array(self._partition.measured)[~self._checked]).size:
            cause = f"No balance checks {listed(unchecked)}, so an error there goes unseen."
            yield Finding("unchecked", "note", cause=cause)
        if unbalanced := self._box.unbalanced_elements():
            yield unbalanced
        if (self._values >= 0).all():
            yield Finding(
                "no_uptake",
                "note" if (self._rates < 0).any() else "warning",
                cause="No measured rate is negative.",
                remedy="If one is an uptake, give it a minus sign.",
            )
        if self._source:
            yield from self._source.findings

    def _diagnosis(self) -> Finding:
        suspects = self.suspects
        if not suspects:
            return Finding(
                "unexplained",
                "failure",
                cause="No single measurement explains the gap.",
                detail="Several may be wrong, a species may be missing, or a formula, a sign or an "
                "sd may be off.",
            )
        if len(suspects) == 1:
            error = self.elimination.error[suspects[0]]
            return Finding(
                "suspect",
                "failure",
                cause=f"The suspect is {suspects[0]}, which seems to read {abs(error):.3g} too "
                f"{'high' if error > 0 else 'low'}.",
                remedy="Check it, or reconcile without it.",
            )
        return Finding(
            "suspects_alike",
            "failure",
            cause=f"The suspects {listed(suspects)} cannot be told apart: an error in any one of "
            "them would explain the gap.",
            remedy="Measure a further rate, or one of them again.",
        )

    def options(self) -> Record:
        options: Record = {"balances": ", ".join(self._box.balances), "level": self._level}
        if self._source:
            options |= {"data": self._source.name, "sha256": self._source.sha256}
        return options

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"rates": self.table()} | ({"elimination": self.elimination} if self.dof else {})

    def heading(self) -> str:
        measured = counted(self._values.size, "measured rate")
        balances = listed(self._box.balances)
        return f"{self.title}: {balances}, on {measured}; production is positive"

    def details(self) -> list[str]:
        if (
            self._failed
            or self._partition.undetermined
            or self._box.unbalanced_elements()
            or not (self._rates < 0).any()
        ):
            return []
        return [f"Overall reaction: {self._box.reaction(self.rates, None)}."]

    def conclusion(self) -> str:
        if not self.dof:
            return (
                "No measurement is redundant, so the data cannot be checked against the balances."
            )
        degrees = counted(self.dof, "degree")
        test = f"h = {self.statistic:.3g} on {degrees} of freedom, p = {self.p_value:.2g}"
        if self._failed:
            return f"The measurements break the balances ({test}), so do not use these rates."
        return f"The measurements agree with the balances ({test})."

    def draw(self, figure: "Figure") -> None:
        from jaxwwtp._analysis.balances.plot import draw_reconciliation

        draw_reconciliation(figure, self.table())
