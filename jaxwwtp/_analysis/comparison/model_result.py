"""The result of `compare`."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import stats

from jaxwwtp._analysis.comparison.model_findings import review
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.intervals.findings import inherited_findings
from jaxwwtp._common.errors import counted, listed
from jaxwwtp._common.finding import Finding, gravest_first
from jaxwwtp._common.plain import Record, plain
from jaxwwtp._common.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison(Result):
    """Fits ranked by information criteria. Made by `compare`."""

    title = "Model comparison"

    def __init__(self, fits: dict[str, Fit], pairs: list[tuple[str, str]]) -> None:
        self._fits, self._pairs = fits, pairs

    @property
    def best(self) -> str:
        """The name of the fit with the least AICc."""
        return str(self.table().index[0])

    @property
    def tests(self) -> pd.DataFrame:
        """For each nested pair, an F test if the noise is one sd, or else a likelihood ratio."""
        rows = {}
        for names in self._pairs:
            simple, full = (self._fits[name] for name in names)
            extra = simple.dof - full.dof + _noise_count(full) - _noise_count(simple)
            ratio = max(2 * (full.log_likelihood - simple.log_likelihood), 0.0)
            plain_noise = all(
                f.linearization.noise.is_least_squares and _noise_count(f) == f.noise_sd.size == 1
                for f in (simple, full)
            )
            if extra < 1:
                row = ("none", np.nan, extra, np.nan)
            elif plain_noise:
                statistic = (
                    np.expm1(min(ratio / full.linearization.observed.size, 500)) * full.dof / extra
                )
                row = ("F", statistic, extra, stats.f.sf(statistic, extra, full.dof))
            else:
                row = ("likelihood ratio", ratio, extra, stats.chi2.sf(ratio, extra))
            rows[" in ".join(names)] = row
        return pd.DataFrame.from_dict(
            rows, "index", columns=["test", "statistic", "dof", "p_value"]
        ).rename_axis("pair")

    def table(self) -> pd.DataFrame:
        """The criteria, the best first, with Akaike and Schwarz weights."""
        rows = {
            k: (f.linearization.parameter_count, f.log_likelihood, f.aicc, f.bic)
            for k, f in self._fits.items()
        }
        table = pd.DataFrame.from_dict(
            rows, "index", columns=["parameters", "log_likelihood", "aicc", "bic"]
        )
        for name, criterion in (("weight", table.aicc), ("bic_weight", table.bic)):
            support = np.exp((criterion.min() - criterion) / 2)
            table[name] = support / support.sum()
        return table.sort_values(["aicc", "bic"]).rename_axis("fit")

    @property
    def findings(self) -> tuple[Finding, ...]:
        """What a reader should know, the gravest first."""
        return gravest_first(
            [*review(self._fits, self._pairs), *inherited_findings(self._fits[self.best])]
        )

    def to_dict(self) -> Record:
        """The result as data that strict JSON can hold."""
        own = {"best": self.best, "criteria": self.table(), "tests": self.tests}
        estimates = {name: fit.estimates for name, fit in self._fits.items()}
        return plain(own | {"estimates": estimates} | self._verdict_dict())

    def tables(self) -> dict[str, pd.DataFrame]:
        estimates = pd.concat(
            {name: fit.table() for name, fit in self._fits.items()}, names=["fit"]
        )
        return {"summary": self.table(), "estimates": estimates}

    def heading(self) -> str:
        return "Fits to the same data, the best by AICc first. The noise's parameters count too"

    def details(self) -> list[str]:
        tests = self.tests
        return [
            f'"{full}" against its special case "{simple}": {r.test} = {r.statistic:.4g} on '
            f"{counted(r.dof, 'more parameter')}, p = {r.p_value:.2g}."
            for simple, full in self._pairs
            if (r := tests.loc[f"{simple} in {full}"]).notna().all()
        ]

    def conclusion(self) -> str:
        table = self.table()
        if rivals := list(table.index[1:][~(table.aicc.iloc[1:] - table.aicc.iloc[0] >= 4)]):
            return f"{self.best} ranks first, but the data do not rule out {listed(rivals)}."
        return f"The data favour {self.best}, with an Akaike weight of {table.weight.iloc[0]:.2f}."

    def draw(self, figure: "Figure") -> None:
        from jaxwwtp._analysis.comparison.plot import draw_weights

        draw_weights(
            figure, self.table()[["weight", "bic_weight"]].set_axis(["AICc", "BIC"], axis=1)
        )


def _noise_count(fit: Fit) -> int:
    return fit.linearization.parameter_count - fit.linearization.theta.size
