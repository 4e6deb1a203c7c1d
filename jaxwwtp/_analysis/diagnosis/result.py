"""The result of a diagnosis."""

from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from jaxwwtp._analysis.design.design_result import OptimalDesign
from jaxwwtp._analysis.diagnosis.assessment import Assessment
from jaxwwtp._analysis.diagnosis.findings import full_remedy, status_findings
from jaxwwtp._analysis.diagnosis.proposal import Proposal
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.point.point import Point
from jaxwwtp._analysis.point.result import PointResult
from jaxwwtp._common.errors import Error, listed
from jaxwwtp._common.finding import Finding, gravest_first
from jaxwwtp._common.plain import Record, plain
from jaxwwtp._common.text import format_percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Diagnosis(PointResult):
    """Each parameter's status, the reason for it, and a remedy. Made by `diagnose`."""

    title = "Diagnosis"

    def __init__(
        self,
        fit: Fit,
        point: Point,
        relative_error: pd.Series,
        assessments: dict[str, Assessment],
        proposal: Proposal,
        notes: list[Finding],
    ) -> None:
        self._fitted, self._point, self._relative = fit, point, relative_error
        self._assessments, self._proposal, self._notes = assessments, proposal, notes

    @property
    def status(self) -> pd.Series:
        """By parameter: determined, weak, tied, structurally unidentifiable or doubtful."""
        return self.parameters.status

    @property
    def parameters(self) -> pd.DataFrame:
        """By parameter: `status`, `tied_to`, `reason` and `remedy`."""
        rows = [
            x._replace(tied_to=list(x.tied_to), remedy=full_remedy(k, x, self._proposal))
            for k, x in self._assessments.items()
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
        statuses = status_findings(self._assessments, self._relative, self._proposal)
        synthetic = [finding for finding in self._point.remarks() if finding.code == "synthetic"]
        return gravest_first([*self._notes, *statuses, *synthetic])

    def table(self) -> pd.DataFrame:
        """Each estimate's relative error and status, and its error after the proposal."""
        assessments = self.parameters
        table = pd.DataFrame({"estimate": self._fitted.estimates, "relative_error": self._relative})
        table = table.assign(status=assessments.status, tied_to=assessments.tied_to.map(", ".join))
        if (design := self._proposal.design) is not None:
            table["after proposal"] = design.table().relative_error.map(format_percent)
        return table

    def to_dict(self) -> Record:
        """The result as data that strict JSON can hold."""
        design = self._proposal.design
        own = {"parameters": self.parameters.assign(relative_error=self._relative)}
        return plain(own | {"design": design and design.to_dict()} | self._verdict_dict())

    def tables(self) -> dict[str, pd.DataFrame]:
        table = self.parameters.assign(tied_to=self.table().tied_to)
        design = self._proposal.design
        return {"summary": table} | ({} if design is None else {"times": design.tables()["times"]})

    def heading(self) -> str:
        return "What the data determine"

    def conclusion(self) -> str:
        sound = [
            name
            for name, assessment in self._assessments.items()
            if assessment.status == "determined"
        ]
        if len(sound) == len(self._assessments):
            if any(finding.severity != "note" for finding in self._fitted.findings):
                return "The data determine every parameter, but see the fit's own warnings."
            return "The data determine every parameter."
        if not sound:
            return "No parameter is well determined on its own."
        return (
            f"The data determine {len(sound)} of the {len(self._assessments)} parameters well on "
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
