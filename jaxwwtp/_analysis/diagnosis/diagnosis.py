"""`diagnose`: for each parameter, how well it is determined, why, and what to do about it."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from jaxwwtp._analysis.design.design import OptimalDesign
from jaxwwtp._analysis.diagnosis.proposal import Proposal, propose
from jaxwwtp._analysis.diagnosis.ties import Tie, Ties
from jaxwwtp._analysis.fit.findings import GOOD, TOO_NARROW
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.identifiability.structural.analysis import structural_identifiability
from jaxwwtp._analysis.identifiability.structural.result import StructuralIdentifiability
from jaxwwtp._analysis.point.point import PointResult, point_of
from jaxwwtp._common.errors import Error, listed, require_type, saying
from jaxwwtp._common.finding import Finding, Severity, gravest_first
from jaxwwtp._common.plain import plain
from jaxwwtp._common.text import format_percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The relative errors below which a tie to one parameter, or to several, does no harm.
_PRECISE, _PRECISE_ENOUGH = 0.02, 0.05
_UNIDENTIFIABLE = "structurally unidentifiable"


class Account(NamedTuple):
    """What is said of one parameter."""

    status: str
    tied_to: list[str]
    reason: str
    remedy: str = ""


def diagnose(fit: Fit, *, propose: bool = True) -> "Diagnosis":
    """Say of each parameter whether it is determined, weak, tied to others or unidentifiable.

    Args:
        fit: A fit.
        propose: Whether to design an experiment for the parameters that need one.
    """
    require_type(fit, Fit, "fit")
    return Diagnosis(fit, bool(propose))


class Diagnosis(PointResult):
    """Each parameter's status, the reason for it, and a remedy. Made by `diagnose`."""

    title = "Diagnosis"

    def __init__(self, fit: Fit, with_proposal: bool) -> None:
        self._point, self._fitted = point_of(fit, "diagnose"), fit
        self._grades, self._notes = fit.table().quality, list[Finding]()
        self._relative = fit.stderr / np.abs(self._point.sizes)
        self._ties = Ties(self._point)
        names = self._point.chosen
        self._accounts = {name: self._account(j, name) for j, name in enumerate(names)}
        needy = [
            k for k, x in self._accounts.items() if x.status in ("weak", "tied", _UNIDENTIFIABLE)
        ]
        self._proposal = Proposal(None, {})
        if needy and with_proposal and fit.converged and not self._point.unknown_noise:
            try:
                self._proposal = propose(fit, needy)
            except Error as error:
                self._notes.append(
                    Finding("no_proposal", "note", f"No experiment is proposed. {error}")
                )

    @property
    def status(self) -> pd.Series:
        """By parameter: determined, weak, tied, structurally unidentifiable or doubtful."""
        return self.parameters.status

    @property
    def parameters(self) -> pd.DataFrame:
        """By parameter: `status`, `tied_to`, `reason` and `remedy`."""
        rows = [
            x._replace(tied_to=list(x.tied_to), remedy=self._remedy(k))
            for k, x in self._accounts.items()
        ]
        return pd.DataFrame(rows, self._point.names)

    @property
    def design(self) -> OptimalDesign:
        """The proposed experiment, with the errors to expect once it is fitted with the others."""
        if self._proposal.design is None:
            raise Error(
                "No experiment is proposed. `optimal_design` plans one under your own limits."
            )
        return self._proposal.design

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """What a reader should know, the gravest first."""
        findings, said = list(self._notes), set[str]()
        for name, account in self._accounts.items():
            if account.status == "determined" or name in said:
                continue
            group = [
                k
                for k, other in self._accounts.items()
                if other.reason == account.reason
                and (k in account.tied_to or k == name or not account.tied_to)
            ]
            said.update(group)
            severity: Severity = (
                "failure"
                if np.isinf(self._relative[name]) or account.status == _UNIDENTIFIABLE
                else "warning"
            )
            code = "unidentifiable" if account.status == _UNIDENTIFIABLE else account.status
            message = (
                f"{saying(group, 'is', 'are')} {account.status}: {account.reason}. "
                f"{self._remedy(name)}"
            )
            findings.append(Finding(code, severity, message.strip()))
        if (design := self._proposal.design) is not None:
            message = (
                f'The proposed experiment is like "{design._space.template.name}". '
                f"{design.instructions()}"
            )
            findings.append(Finding("proposal", "note", message))
        return gravest_first(
            [*findings, *(f for f in self._point.remarks() if f.code == "synthetic")]
        )

    def table(self) -> pd.DataFrame:
        """Each estimate's relative error and status, and its error after the proposal."""
        accounts = self.parameters
        table = pd.DataFrame({"estimate": self._fitted.estimates, "relative_error": self._relative})
        table = table.assign(status=accounts.status, tied_to=accounts.tied_to.map(", ".join))
        if (design := self._proposal.design) is not None:
            table["after proposal"] = design.table().relative_error.map(format_percent)
        return table

    def to_dict(self) -> dict[str, Any]:
        """The result as data that strict JSON can hold."""
        design = self._proposal.design
        own = {"parameters": self.parameters.assign(relative_error=self._relative)}
        return plain(own | {"design": design and design.to_dict()} | self._verdict_dict())

    @cached_property
    def _structure(self) -> StructuralIdentifiability | None:
        try:
            found = structural_identifiability(self._fitted, time_limit=0)
        except Error as error:
            self._notes.append(Finding("structure_unknown", "note", str(error)))
            return None
        return None if found._dosed else found

    def _account(self, j: int, name: str) -> Account:
        fit, grade, error = self._fitted, self._grades[name], self._relative[name]
        if np.isinf(fit.noise_sd).all():
            return Account(
                "doubtful", [], "there are too few points to estimate the noise", "Give its sd."
            )
        # A finite error proves local identifiability, unless so large that it may be rounding.
        if error > 100 and self._structure and name in self._structure.unidentifiable:
            return self._unidentifiable(name, self._structure)
        if not fit.converged:
            return Account(
                "doubtful", [], "the values are not an optimum", "Fit from other starts first."
            )
        tie = self._ties.of(j) if error > _PRECISE else Tie(error, error, error, [])
        if tie.partners and tie.alone < 1 and (len(tie.partners) == 1 or error > _PRECISE_ENOUGH):
            return self._tied(j, tie)
        if np.isinf(error) or fit.searches.best.runaway[j]:
            return Account("weak", [], "the outputs hardly depend on it at these values", "Fix it.")
        if grade == "on bound":
            return Account(
                "weak",
                [],
                "it is on a bound, so the data do not set it",
                "Widen the bound, or fix it.",
            )
        if error >= GOOD:
            reason = (
                "the outputs respond too little for this noise, leaving an error of "
                f"{format_percent(error)}"
            )
            factor = (error / GOOD) ** 2
            remedy = f"About {factor:.2g} times the data would bring it under {GOOD:.0%}."
            if factor < 1.15:
                remedy = "That is on the border, and a few more points would settle it."
            if error > 1:
                remedy = "It cannot be told from zero. Fix it, unless its absolute error will do."
            return Account("weak", [], reason, remedy)
        if grade == "doubtful":
            causes = listed(
                dict.fromkeys(
                    f.code.replace("_", " ") for f in fit.findings if f.code in TOO_NARROW
                )
            )
            return Account(
                "doubtful",
                [],
                f"the fit's checks fail ({causes}), so its errors are too small",
                "Mend that first.",
            )
        return Account("determined", [], f"its error is {format_percent(error)}")

    def _unidentifiable(self, name: str, structure: StructuralIdentifiability) -> Account:
        local = structure.rank_test
        group = {name, *local.partners[name]}
        for _ in local.partners:
            group |= {other for member in group for other in local.partners[member]}
        forms = [text for text, names in local.combinations.items() if group & {*names}]
        reason = f"even perfect data on these outputs give only {listed(forms) or 'combinations'}"
        if len(group) == 1:
            reason = "the measured outputs do not depend on it"
        to_fix = [other for other in local.to_fix if other in group]
        errors = self._ties.errors([self._point.chosen.index(other) for other in local.to_fix])
        left = [
            error
            for other, error in zip(self._point.chosen, errors, strict=True)
            if other in group - {*to_fix}
        ]
        gain = (
            f", which leaves errors of up to {format_percent(max(left))}"
            if left and np.isfinite(left).all()
            else ""
        )
        return Account(
            _UNIDENTIFIABLE, local.partners[name], reason, f"Fix {listed(to_fix)}{gain}."
        )

    def _tied(self, j: int, tie: Tie) -> Account:
        names, sizes = self._point.chosen, self._point.sizes
        partners = [names[i] for i in tie.partners]
        reason = f"changes in {listed(partners)} can make up for it"
        remedy = (
            f"Fixing {listed(partners)} would cut the error of {names[j]} from "
            f"{format_percent(tie.error)} to {format_percent(tie.untied)}."
        )
        if len(partners) == 1:
            pair = sorted([j, *tie.partners])
            correlation = self._fitted.correlation.iloc[pair[0], pair[1]]
            reason = f"they cannot be told apart (correlation {correlation:.3f})"
            for word, sign in (("ratio", -1), ("product", 1)):
                gradient = np.zeros(len(names))
                gradient[pair] = np.array([1, sign]) / sizes[pair]
                joint = float(self._fitted.linearization.directions.variance(gradient)) ** 0.5
                if 4 * joint < self._relative.iloc[pair].min():
                    reason += f", and only their {word} is well known, to {format_percent(joint)}"
        return Account("tied", partners, reason, remedy)

    def _remedy(self, name: str) -> str:
        sentences, (design, helpers) = [self._accounts[name].remedy], self._proposal
        if self._accounts[name].status in ("determined", "doubtful"):
            return sentences[0]
        if name in helpers:
            output, error = helpers[name]
            sentences.append(f"Measuring {output} too would give {format_percent(error)}.")
        if design is not None and design.gain[name] > 1.05:
            sentences.append(
                "The proposed experiment would give "
                f"{format_percent(design.table().relative_error[name])}."
            )
        return " ".join(sentences)

    def tables(self) -> dict[str, pd.DataFrame]:
        table = self.parameters.assign(tied_to=self.table().tied_to)
        design = self._proposal.design
        return {"summary": table} | ({} if design is None else {"times": design.tables()["times"]})

    def heading(self) -> str:
        return "What the data determine"

    def conclusion(self) -> str:
        sound = [name for name, account in self._accounts.items() if account.status == "determined"]
        if len(sound) == len(self._accounts):
            care = any(finding.severity != "note" for finding in self._fitted.findings)
            return (
                "The data determine every parameter"
                + ", but see the fit's own warnings" * care
                + "."
            )
        if not sound:
            return "No parameter is well determined on its own."
        return (
            f"The data determine {len(sound)} of the {len(self._accounts)} parameters well on "
            "their own: "
            f"{listed(sound)}."
        )

    def draw(self, figure: "Figure") -> None:
        from jaxwwtp._plots.bars import draw_bars

        errors = {"now": self._relative}
        if (design := self._proposal.design) is not None:
            errors["after the proposed experiment"] = design.table().relative_error[
                self._point.names
            ]
        draw_bars(figure, 100 * pd.DataFrame(errors), "relative error (%)", log=True)
