"""Whether each process conserves what the components are made of."""

import re
from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxwwtp._common.errors import counted, listed
from jaxwwtp._common.finding import Finding, gravest_first
from jaxwwtp._common.plain import Record, plain
from jaxwwtp._common.result import Result
from jaxwwtp._model.matrix.stoichiometry import Stoichiometry

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# g O2 per g N between ammonium, nitrogen gas, nitrite and nitrate.
_NITROGEN_EQUIVALENTS = np.array([8, 12, 20, 24, 32]) / 7


def check_continuity(
    name: str,
    stoichiometry: Stoichiometry,
    values: Mapping[str, float],
    literals: Collection[str],
    exchanges: Collection[str],
) -> "Continuity":
    """The check at the given parameter values. `literals` are the numbers in the formulas."""

    def sums(changed: Mapping[str, float], term: Callable[[float], float] = float) -> pd.DataFrame:
        with np.errstate(all="ignore"):
            scope = {key: np.float64(x) for key, x in {**values, **changed}.items()}
            rows, composition = stoichiometry.evaluate(scope)
            table = [
                [
                    sum(term(float(x * row.get(k, 0))) for k, x in q.items())
                    for q in composition.values()
                ]
                for row in rows.values()
            ]
        return pd.DataFrame(table, pd.Index(rows, name="process"), list(composition), float)

    # Moving each rounded constant by its rounding error bounds the imbalance that it can cause.
    perturbed = {text: float(text) + step for text in literals if (step := _rounding_error(text))}
    perturbed |= {
        key: x + _rounding_error(repr(x)) for key, x in values.items() if _is_rounded_constant(x)
    }

    def classify(changed: Mapping[str, float]) -> tuple[pd.DataFrame, pd.DataFrame]:
        imbalance, round_off = sums(changed), 1e-12 * sums(changed, abs)
        tolerance = sum(
            (abs(sums({**changed, k: x}) - imbalance) for k, x in perturbed.items()), round_off
        )
        tests = [imbalance.abs() <= round_off, imbalance.abs() <= tolerance]
        status = imbalance.astype(object)
        status[:] = np.select(tests, ["balanced", "rounding"], "unbalanced")
        status.loc[list(exchanges)] = status.loc[list(exchanges)].replace("unbalanced", "exchange")
        return imbalance.mask(tests[0], 0.0), status

    imbalance, status = classify({})
    # Check at other values too: a balance that holds only at these would break during a fit.
    others = {k: x * (1 - 0.1 / (i + 1)) or 0.1 for i, (k, x) in enumerate(values.items())}
    elsewhere = classify({key: x for key, x in others.items() if key not in perturbed})[1]
    value_dependent = ((elsewhere == "unbalanced") & (status != "unbalanced")).any(axis=1)
    return Continuity(name, imbalance, status, tuple(status.index[value_dependent]))


def _rounding_error(text: str) -> float:
    """Half the last digit of a number that looks rounded, as 2.86 and 0.071 do and 0.35 not."""
    if not (match := re.fullmatch(r"-?(\d*)\.(\d{2,})", text)):
        return 0.0
    decimals, digits = len(match[2]), len((match[1] + match[2]).lstrip("0"))
    return 0.5 * 10.0**-decimals if digits >= 3 or (digits == 2 and decimals >= 3) else 0.0


def _is_rounded_constant(value: float) -> bool:
    return bool((np.abs(abs(value) - _NITROGEN_EQUIVALENTS) < _rounding_error(repr(value))).any())


class Continuity(Result):
    """The balance of each conserved quantity in each process. Made by `ProcessMatrix.continuity`.

    A process's imbalance is the sum, over the components, of its coefficient times the component's
    content of the quantity. It is zero if the quantity is conserved.
    """

    title = "Continuity"

    def __init__(
        self,
        name: str,
        imbalance: pd.DataFrame,
        status: pd.DataFrame,
        value_dependent: tuple[str, ...],
    ) -> None:
        self._name, self._imbalance, self._status, self._value_dependent = (
            name,
            imbalance,
            status,
            value_dependent,
        )

    @property
    def imbalance(self) -> pd.DataFrame:
        """How much of each quantity a process creates, per unit of its rate."""
        return self._imbalance.copy()

    @property
    def status(self) -> pd.DataFrame:
        """For each imbalance: "balanced", "rounding", "exchange" or "unbalanced"."""
        return self._status.copy()

    @property
    def balanced(self) -> bool:
        """Whether rounding and declared exchanges explain every imbalance."""
        return not (self._status == "unbalanced").any(axis=None)

    @property
    def findings(self) -> tuple[Finding, ...]:
        """Each imbalance, with its amount."""
        findings = []
        for (process, quantity), word in self._status.stack().items():
            if word == "unbalanced":
                amount = self._imbalance.loc[process, quantity]
                cause = (
                    f'The process "{process}" does not conserve {quantity}: it is off by '
                    f"{amount:+.4g} per unit of its rate."
                )
                findings.append(Finding("unbalanced", "failure", cause=cause))
        if self._value_dependent:
            names = listed(f'"{name}"' for name in self._value_dependent)
            findings.append(
                Finding(
                    "balanced_by_values",
                    "note",
                    cause=f"The balance of {names} holds at these parameter values but not at "
                    "others.",
                    remedy='Write one coefficient as "?" before estimating them.',
                )
            )
        return gravest_first(findings)

    def table(self) -> pd.DataFrame:
        """The imbalances, with a remark on those that are explained."""
        words = [sorted(set(row) - {"balanced"}) for row in self._status.to_numpy()]
        return self.imbalance.assign(remark=[", ".join(row) for row in words])

    def to_dict(self) -> Record:
        """The result as data that strict JSON can hold."""
        own = {"balanced": self.balanced, "imbalance": self._imbalance, "status": self._status}
        return plain(own | self._verdict_dict())

    def heading(self) -> str:
        return f'Continuity of "{self._name}": the amount created per unit of each rate'

    def conclusion(self) -> str:
        if self.balanced:
            words = set(self._status.to_numpy().flat)
            reasons = {"rounding": "rounded constants", "exchange": "declared exchanges"}
            exceptions = [reason for word, reason in reasons.items() if word in words]
            apart = f", apart from {listed(exceptions)}" if exceptions else ""
            return f"Every process conserves {listed(self._status.columns)}{apart}."
        count = int((self._status == "unbalanced").sum(axis=None))
        return (
            f"The matrix breaks {counted(count, 'balance')}. Check the signs and the composition, "
            "or declare as an exchange what enters or leaves the system."
        )

    def draw(self, figure: "Figure") -> None:
        from jaxwwtp._model.matrix.plot import draw_continuity

        draw_continuity(figure, self._status, self._imbalance)
