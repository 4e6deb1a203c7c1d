"""Rates written as one chemical reaction."""

from collections.abc import Mapping

import pandas as pd

from jaxwwtp._analysis.balances.chemistry import Compound
from jaxwwtp._common.errors import InputError, require_known


def reference_rate(rates: pd.Series, per: str | None) -> str:
    """The species that yields refer to."""
    if per is None:
        per = next(iter(rates.index[rates < 0]), None)
    if per is None:
        raise InputError("Nothing is consumed. Give uptake rates a minus sign.")
    require_known([per], list(rates.index), "The black box", "species")
    if not abs(rates[per]) > 0:
        raise InputError(f'The rate of "{per}" is zero or unknown, so yields cannot refer to it.')
    return per


def reaction_text(
    moles: pd.Series, formulas: Mapping[str, str], compounds: Mapping[str, Compound]
) -> str:
    """The reaction, with the water and the protons that close oxygen and charge."""

    def excess(quantity: str) -> float:
        return float(sum(n * float(compounds[name].content(quantity)) for name, n in moles.items()))

    terms = dict.fromkeys(formulas.values(), 0.0)
    for name, amount in moles.items():
        terms[formulas[name]] += amount
    water, protons, least = -excess("O"), -excess("charge"), 1e-9 * moles.abs().max()
    if abs(excess("H") + 2 * water + protons) < least:  # True if electrons and elements balance.
        terms["H2O"], terms["H+"] = terms.get("H2O", 0) + water, terms.get("H+", 0) + protons
    sides = (
        [f"{abs(n):.4g} {text}".removeprefix("1 ") for text, n in terms.items() if sign * n > least]
        for sign in (-1, 1)
    )
    return " -> ".join(" + ".join(side) for side in sides)
