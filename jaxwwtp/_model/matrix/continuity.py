"""Whether each process conserves what the components are made of."""

import re
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxwwtp._common.errors import counted, listed
from jaxwwtp._common.finding import Finding, gravest_first
from jaxwwtp._common.plain import plain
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

    def sums(changed: Mapping[str, float], term: Any = lambda x: x) -> pd.DataFrame:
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

    moved = {text: float(text) + step for text in literals if (step := _rounding(text))}
    moved |= {key: x + _rounding(repr(x)) for key, x in values.items() if _is_rounded_constant(x)}

    def judge(changed: Mapping[str, float]) -> tuple[pd.DataFrame, pd.DataFrame]:
        imbalance, noise = sums(changed), 1e-12 * sums(changed, abs)
        slack = sum((abs(sums({**changed, k: x}) - imbalance) for k, x in moved.items()), noise)
        tests = [imbalance.abs() <= noise, imbalance.abs() <= slack]
        status = imbalance.astype(object)
        status[:] = np.select(tests, ["balanced", "rounding"], "unbalanced")
        status.loc[list(exchanges)] = status.loc[list(exchanges)].replace("unbalanced", "exchange")
        return imbalance.mask(tests[0], 0.0), status

    imbalance, status = judge({})
    # Estimation moves the parameters, so a balance that holds at these values only matters too.
    others = {k: x * (1 - 0.1 / (i + 1)) or 0.1 for i, (k, x) in enumerate(values.items())}
    elsewhere = judge({key: x for key, x in others.items() if key not in moved})[1]
    fragile = ((elsewhere == "unbalanced") & (status != "unbalanced")).any(axis=1)
    return Continuity(name, imbalance, status, tuple(status.index[fragile]))


def _rounding(text: str) -> float:
    """Half the last digit of a number that looks rounded, as 2.86 and 0.071 do and 0.35 not."""
    if not (match := re.fullmatch(r"-?(\d*)\.(\d{2,})", text)):
        return 0.0
    decimals, digits = len(match[2]), len((match[1] + match[2]).lstrip("0"))
    return 0.5 * 10.0**-decimals if digits >= 3 or (digits == 2 and decimals >= 3) else 0.0


def _is_rounded_constant(value: float) -> bool:
    return bool((np.abs(abs(value) - _NITROGEN_EQUIVALENTS) < _rounding(repr(value))).any())


class Continuity(Result):
    """The balance of each conserved quantity in each process. Made by `ProcessMatrix`."""

    title = "Continuity"

    def __init__(
        self, name: str, imbalance: pd.DataFrame, status: pd.DataFrame, fragile: tuple[str, ...]
    ) -> None:
        self._name, self._imbalance, self._status, self._fragile = name, imbalance, status, fragile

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
                message = (
                    f'The process "{process}" does not conserve {quantity}: it is off by '
                    f"{amount:+.4g} per unit of its rate."
                )
                findings.append(Finding("unbalanced", "failure", message))
        if self._fragile:
            names = listed(f'"{name}"' for name in self._fragile)
            message = (
                f"The balance of {names} holds at these parameter values but not at others. Write "
                'one coefficient as "?" before estimating them.'
            )
            findings.append(Finding("balanced_by_values", "note", message))
        return gravest_first(findings)

    def table(self) -> pd.DataFrame:
        """The imbalances, with a remark on those that are explained."""
        words = [sorted(set(row) - {"balanced"}) for row in self._status.to_numpy()]
        return self.imbalance.assign(remark=[", ".join(row) for row in words])

    def to_dict(self) -> dict[str, Any]:
        """The result as data that strict JSON can hold."""
        own = {"balanced": self.balanced, "imbalance": self._imbalance, "status": self._status}
        return plain(own | self._verdict_dict())

    def heading(self) -> str:
        return f'Continuity of "{self._name}": the amount created per unit of each rate'

    def conclusion(self) -> str:
        if self.balanced:
            words = set(self._status.to_numpy().flat)
            excuses = ["rounded constants"] * ("rounding" in words)
            excuses += ["declared exchanges"] * ("exchange" in words)
            apart = f", apart from {listed(excuses)}" if excuses else ""
            return f"Every process conserves {listed(self._status.columns)}{apart}."
        count = int((self._status == "unbalanced").sum(axis=None))
        return (
            f"The matrix breaks {counted(count, 'balance')}. Check the signs and the composition, "
            "or declare as an exchange what enters or leaves the system."
        )

    def draw(self, figure: "Figure") -> None:
        from jaxwwtp._plots.balances import draw_continuity

        draw_continuity(figure, self._status, self._imbalance)
