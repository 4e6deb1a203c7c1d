"""`compare`: which of several models do the same data support?"""

from collections.abc import Iterable, Iterator, Mapping
from itertools import permutations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats

from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.intervals.findings import inherited_findings
from jaxwwtp._common.errors import (
    InputError,
    as_names,
    counted,
    listed,
    require_known,
    require_type,
)
from jaxwwtp._common.finding import Finding, gravest_first
from jaxwwtp._common.plain import plain
from jaxwwtp._common.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def compare(
    fits: Mapping[str, Fit] | Iterable[Fit], nested: Iterable[tuple[str, str]] = ()
) -> "Comparison":
    """Rank fits to the same data by AICc and BIC, and test the nested ones.

    Args:
        fits: The fits, by name or as a list.
        nested: Pairs (simpler, fuller) in which the first is a special case of the second. Pairs
            that differ only in what they estimate are found without being named.
    """
    if not isinstance(fits, Mapping):
        given = list(fits) if isinstance(fits, Iterable) else [fits]
        for fit in given:
            require_type(fit, Fit, "Each fit")
        names = [fit.problem.model.name for fit in given]
        fits = {
            n if names.count(n) == 1 else f"{n} {i}": f
            for i, (n, f) in enumerate(zip(names, given, strict=True), 1)
        }
    if len(fits) < 2:
        raise InputError("A comparison needs at least two fits.")
    (first, reference), *_ = fits.items()
    for name, fit in fits.items():
        require_type(fit, Fit, "Each fit")
        ours, theirs = _evidence(fit), _evidence(reference)
        if ours.shape != theirs.shape or not np.allclose(ours, theirs, rtol=1e-12, atol=0):
            raise InputError(
                f'"{name}" and "{first}" are fits to different data, so their likelihoods cannot '
                "be compared. They need the same values, in the same units, censored alike."
            )
    pairs: list[Any] = [tuple(as_names(pair, "Each nested pair")) for pair in nested]
    if any(len(pair) != 2 for pair in pairs):
        raise InputError('nested must be a list of pairs, as in [("simpler", "fuller")].')
    require_known([name for pair in pairs for name in pair], fits, "The comparison", "fit")
    for simple, full in pairs:
        if fits[simple].linearization.parameter_count >= fits[full].linearization.parameter_count:
            raise InputError(
                f'"{simple}" cannot be a special case of "{full}": it has no fewer parameters.'
            )
    pairs += [(a, b) for a, b in permutations(fits, 2) if _is_nested(fits[a], fits[b])]
    return Comparison(dict(fits), list(dict.fromkeys(pairs)))


def _evidence(fit: Fit) -> Any:
    observed = fit.linearization.observed
    return np.array(
        sorted(zip(observed, fit.linearization.noise.is_censored(observed), strict=True))
    )


def _is_nested(simple: Fit, full: Fit) -> bool:
    """Whether `full` can take every value that `simple` can, in the same model and noise."""
    small, large = simple.problem.spec, full.problem.spec
    same = small.model.spec.equations is large.model.spec.equations
    if (
        not same
        or small.noise_groups != large.noise_groups
        or simple.linearization.theta.size >= full.linearization.theta.size
    ):
        return False
    for ours, theirs in zip(
        simple.problem.to_dict()["experiments"], full.problem.to_dict()["experiments"], strict=False
    ):
        if any(ours[key] != theirs[key] for key in ("doses", "inputs", "noise", "points")):
            return False
    if simple.problem.noise != full.problem.noise or len(small.runs) != len(large.runs):
        return False

    def roles(fit: Fit) -> dict[tuple[int, str], Any]:
        """For each run and quantity, the name of its estimate or else its fixed value."""
        fixed = {
            (i, k): x
            for i, run in enumerate(fit.problem.spec.runs)
            for k, x in run.conditions.all_values().items()
        }
        return fixed | {(i, u.quantity): u.name for u in fit.problem.spec.unknowns for i in u.runs}

    ours = roles(simple)
    taken: dict[str, Any] = {}
    return all(
        taken.setdefault(role, ours[place]) == ours[place]
        if isinstance(role, str)
        else ours[place] == role
        for place, role in roles(full).items()
    )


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
        return gravest_first([*self._review(), *inherited_findings(self._fits[self.best])])

    def to_dict(self) -> dict[str, Any]:
        """The result as data that strict JSON can hold."""
        own = {"best": self.best, "criteria": self.table(), "tests": self.tests}
        estimates = {name: fit.estimates for name, fit in self._fits.items()}
        return plain(own | {"estimates": estimates} | self._verdict_dict())

    def tables(self) -> dict[str, pd.DataFrame]:
        estimates = pd.concat(
            {name: fit.table() for name, fit in self._fits.items()}, names=["fit"]
        )
        return {"summary": self.table(), "estimates": estimates}

    def _review(self) -> Iterator[Finding]:
        short = [name for name, fit in self._fits.items() if not fit.converged]
        short += [
            b
            for a, b in self._pairs
            if self._fits[b].log_likelihood < self._fits[a].log_likelihood - 1e-3
        ]
        if short:
            message = (
                f"{listed(dict.fromkeys(short))} is not at its best optimum, so its rank is too "
                "low."
            )
            yield Finding("not_converged", "failure", message)
        if odd := [
            b
            for _, b in self._pairs
            if self._fits[b].linearization.on_bound.any() or np.isinf(self._fits[b].stderr).any()
        ]:
            message = (
                f"{listed(dict.fromkeys(odd))} has an estimate on a bound or undetermined, so its "
                "p-value is approximate."
            )
            yield Finding("on_bound", "warning", message)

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
