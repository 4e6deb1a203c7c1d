"""How well each parameter of a fit is determined, and why."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxwwtp._analysis.diagnosis.confounding import ConditionalErrors, Confounding
from jaxwwtp._analysis.fit.findings import GOOD, TOO_NARROW
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.identifiability.structural.analysis import structural_identifiability
from jaxwwtp._analysis.identifiability.structural.result import StructuralIdentifiability
from jaxwwtp._analysis.point.point import Point
from jaxwwtp._common.errors import Error, listed
from jaxwwtp._common.finding import Finding
from jaxwwtp._common.text import format_percent

# The relative errors below which confounding with one parameter, or with several, does no harm.
_PRECISE, _PRECISE_ENOUGH = 0.02, 0.05
UNIDENTIFIABLE = "structurally unidentifiable"


class Assessment(NamedTuple):
    """One parameter's status. The `reason` is a clause, and the `remedy` whole sentences."""

    status: str
    tied_to: list[str]
    reason: str
    remedy: str = ""


class Assessor:
    """Assesses the parameters of a fit one at a time.

    Attributes:
        notes: The checks that could not be made so far.
    """

    def __init__(self, fit: Fit, point: Point, relative_error: pd.Series) -> None:
        self._fit, self._point, self._relative = fit, point, relative_error
        self._grades, self._conditional = fit.table().quality, ConditionalErrors(point)
        self.notes: list[Finding] = []

    @cached_property
    def _structure(self) -> StructuralIdentifiability | None:
        try:
            found = structural_identifiability(self._fit, time_limit=0)
        except Error as error:
            self.notes.append(Finding("structure_unknown", "note", cause=str(error)))
            return None
        return None if found.rank_test.dosed else found

    def assess(self, j: int, name: str) -> Assessment:
        """The first status that applies to the unknown `name`, at position `j`."""
        fit, grade, error = self._fit, self._grades[name], self._relative[name]
        if np.isinf(fit.noise_sd).all():
            return Assessment(
                "doubtful", [], "there are too few points to estimate the noise", "Give its sd."
            )
        # A finite error proves local identifiability, unless so large that it may be rounding.
        if error > 100 and self._structure and name in self._structure.unidentifiable:
            return self._unidentifiable(name, self._structure)
        if not fit.converged:
            return Assessment(
                "doubtful", [], "the values are not an optimum", "Fit from other starts first."
            )
        confounding = (
            self._conditional.confounding(j)
            if error > _PRECISE
            else Confounding(error, error, error, [])
        )
        if (
            confounding.partners
            and confounding.with_all_fixed < 1
            and (len(confounding.partners) == 1 or error > _PRECISE_ENOUGH)
        ):
            return self._tied(j, confounding)
        if np.isinf(error) or fit.searches.best.runaway[j]:
            return Assessment(
                "weak", [], "the outputs hardly depend on it at these values", "Fix it."
            )
        if grade == "on bound":
            return Assessment(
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
            return Assessment("weak", [], reason, remedy)
        if grade == "doubtful":
            causes = listed(
                dict.fromkeys(
                    f.code.replace("_", " ") for f in fit.findings if f.code in TOO_NARROW
                )
            )
            return Assessment(
                "doubtful",
                [],
                f"the fit's checks fail ({causes}), so its errors are too small",
                "Mend that first.",
            )
        return Assessment("determined", [], f"its error is {format_percent(error)}")

    def _unidentifiable(self, name: str, structure: StructuralIdentifiability) -> Assessment:
        local = structure.rank_test
        group = {name, *local.partners[name]}
        for _ in local.partners:
            group |= {other for member in group for other in local.partners[member]}
        forms = [text for text, names in local.combinations.items() if group & {*names}]
        reason = f"even perfect data on these outputs give only {listed(forms) or 'combinations'}"
        if len(group) == 1:
            reason = "the measured outputs do not depend on it"
        to_fix = [other for other in local.to_fix if other in group]
        errors = self._conditional.errors(
            [self._point.chosen.index(other) for other in local.to_fix]
        )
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
        return Assessment(
            UNIDENTIFIABLE, local.partners[name], reason, f"Fix {listed(to_fix)}{gain}."
        )

    def _tied(self, j: int, confounding: Confounding) -> Assessment:
        names, sizes = self._point.chosen, self._point.sizes
        partners = [names[i] for i in confounding.partners]
        reason = f"changes in {listed(partners)} can make up for it"
        remedy = (
            f"Fixing {listed(partners)} would cut the error of {names[j]} from "
            f"{format_percent(confounding.error)} to "
            f"{format_percent(confounding.with_partners_fixed)}."
        )
        if len(partners) == 1:
            pair = sorted([j, *confounding.partners])
            correlation = self._fit.correlation.iloc[pair[0], pair[1]]
            reason = f"they cannot be told apart (correlation {correlation:.3f})"
            for word, sign in (("ratio", -1), ("product", 1)):
                gradient = np.zeros(len(names))
                gradient[pair] = np.array([1, sign]) / sizes[pair]
                joint = float(self._fit.linearization.directions.variance(gradient)) ** 0.5
                if 4 * joint < self._relative.iloc[pair].min():
                    reason += f", and only their {word} is well known, to {format_percent(joint)}"
        return Assessment("tied", partners, reason, remedy)
