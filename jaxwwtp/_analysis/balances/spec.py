"""A black box's species and balances, as its methods and its results read them."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Self, SupportsFloat

import pandas as pd
import sympy

from jaxwwtp._analysis.balances.chemistry import ELEMENTS, Compound, parse_compound
from jaxwwtp._analysis.balances.partition import Partition
from jaxwwtp._analysis.balances.reaction import reaction_text, reference_rate
from jaxwwtp._common.errors import (
    InputError,
    as_mapping,
    as_number,
    listed,
    require_choice,
    require_known,
)
from jaxwwtp._common.finding import Finding

_UNITS = ("mol", "C-mol", "g", "g COD", *(f"g {element}" for element in ELEMENTS))


@dataclass(frozen=True, eq=False)
class BlackBoxSpec:
    """The checked arguments of a `BlackBox`. Each mapping is by species.

    Attributes:
        per_mole: How many of its units a mole of the species makes.
        matrix: The exact elemental matrix, with a row for each balance.
    """

    formulas: Mapping[str, str]
    compounds: Mapping[str, Compound]
    balances: tuple[str, ...]
    units: Mapping[str, str]
    per_mole: Mapping[str, Fraction]
    matrix: sympy.Matrix

    @classmethod
    def parse(
        cls, species: Mapping[str, str], balances: Sequence[str], units: Mapping[str, str] | None
    ) -> Self:
        """Read the chemical formulas, and check the balances and the units."""
        formulas = as_mapping(species, "species")
        compounds = {name: parse_compound(text, name) for name, text in formulas.items()}
        conserved = (balances,) if isinstance(balances, str) else tuple(dict.fromkeys(balances))
        if len(formulas) < 2 or not conserved:
            raise InputError("A black box needs at least two species and one balance.")
        for balance in conserved:
            require_choice(balance, ["redox", "COD", "charge", *ELEMENTS], "A balance")
        units = dict.fromkeys(formulas, "mol") | as_mapping(units, "units")
        require_known(units, formulas, "The black box", "species")
        per_mole = {name: _per_mole(name, c, units[name]) for name, c in compounds.items()}
        matrix = sympy.Matrix(
            [[c.content(key) / per_mole[k] for k, c in compounds.items()] for key in conserved]
        )
        return cls(formulas, compounds, conserved, units, per_mole, matrix)

    def by_species(self, values: Iterable[SupportsFloat]) -> pd.Series:
        """One value for each species, in their order."""
        return pd.Series([float(x) for x in values], pd.Index(self.formulas, name="species"))

    def measured(self, rates: Mapping[str, float]) -> dict[str, float]:
        """A user's rates, checked, and without those that are NaN."""
        given = as_mapping(rates, "rates")
        require_known(given, self.formulas, "The black box", "species")
        return {
            name: as_number(x, f'The rate of "{name}"')
            for name, x in given.items()
            if pd.isna(x) is not True  # For a list it is an array, which as_number refuses.
        }

    def partition(self, measured: Iterable[str]) -> Partition:
        """The balances, split between these species and the others."""
        names = tuple(dict.fromkeys(measured))
        require_known(names, self.formulas, "The black box", "species")
        if not names:
            raise InputError("Give at least one measured rate.")
        return Partition.of(self.matrix, list(self.formulas), names)

    def reaction(self, rates: pd.Series, per: str | None) -> str:
        """All rates as a reaction, for one mole of `per` or of the first species consumed."""
        moles = rates / self.by_species(self.per_mole.values())
        size = abs(moles[reference_rate(moles, per)])
        return reaction_text(moles / size, self.formulas, self.compounds)

    def unbalanced_elements(self) -> Finding | None:
        """A warning if an element passes between species and no balance conserves it."""
        holders = Counter(e for compound in self.compounds.values() for e in compound.atoms)
        missing = [e for e, n in holders.items() if n > 1 and e not in ("H", "O", *self.balances)]
        if not missing:
            return None
        cause = f"No balance conserves {listed(missing)}"
        return Finding(
            "unbalanced_element",
            "warning",
            f"{cause}; add that to `balances`.",
            cause=f"{cause}.",
            remedy="Add that to `balances`.",
        )


def _per_mole(name: str, compound: Compound, unit: str) -> Fraction:
    require_choice(unit, _UNITS, f'The unit of "{name}"')
    special = {"mol": Fraction(1), "C-mol": compound.content("C")}
    amount = special[unit] if unit in special else abs(compound.grams(unit[2:]))
    if not amount:
        raise InputError(f'"{name}" cannot be counted in {unit}: it has none.')
    return amount
