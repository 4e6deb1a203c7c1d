"""A process seen only through what goes in and what comes out."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd
import sympy

from jaxwwtp._analysis.balances.chemistry import ELEMENTS, Compound, parse_compound
from jaxwwtp._analysis.balances.partition import Partition
from jaxwwtp._analysis.balances.reaction import reaction_text, reference_rate
from jaxwwtp._analysis.balances.reconciliation import Reconciliation
from jaxwwtp._common.errors import (
    InputError,
    as_level,
    as_mapping,
    as_number,
    listed,
    require_choice,
    require_known,
)
from jaxwwtp._common.result import table_cells
from jaxwwtp._common.text import format_rows

_UNITS = ("mol", "C-mol", "g", "g COD", *(f"g {element}" for element in ELEMENTS))


class BlackBox:
    """Species whose rates must conserve elements and electrons. Production is positive.

    Args:
        species: Each species' chemical formula, such as "CH1.8O0.5N0.2", "CH8/3O" or "NO3-".
        balances: What is conserved: elements, "redox" (or "COD") and "charge". With "redox",
            water and protons can be left out.
        units: What a species' rate counts, if not moles of the formula as written: "C-mol", "g",
            "g COD", "g N" and so on. Milligrams go with millimoles.
    """

    def __init__(
        self,
        species: Mapping[str, str],
        balances: Sequence[str] = ("C", "N", "redox"),
        *,
        units: Mapping[str, str] | None = None,
    ) -> None:
        self._formulas = as_mapping(species, "species")
        self._compounds = {
            name: parse_compound(text, name) for name, text in self._formulas.items()
        }
        self._balances = [balances] if isinstance(balances, str) else list(dict.fromkeys(balances))
        if len(self._formulas) < 2 or not self._balances:
            raise InputError("A black box needs at least two species and one balance.")
        for balance in self._balances:
            require_choice(balance, ["redox", "COD", "charge", *ELEMENTS], "A balance")
        self._units = dict.fromkeys(self._formulas, "mol") | as_mapping(units, "units")
        require_known(self._units, self._formulas, "The black box", "species")
        self._per_mole = {k: _per_mole(k, c, self._units[k]) for k, c in self._compounds.items()}
        self._matrix = sympy.Matrix(
            [
                [
                    compound.content(balance) / self._per_mole[k]
                    for k, compound in self._compounds.items()
                ]
                for balance in self._balances
            ]
        )

    @property
    def composition(self) -> pd.DataFrame:
        """What one unit of each species holds of each conserved quantity."""
        return pd.DataFrame(np.array(self._matrix, float), self._balances, list(self._formulas))

    @property
    def degree_of_reduction(self) -> pd.Series:
        """Electrons per mole of the formula as written, with ammonia as the zero of nitrogen."""
        return self._by_species(c.reduction for c in self._compounds.values())

    @property
    def cod(self) -> pd.Series:
        """Grams of oxygen demand per mole; negative for an electron acceptor."""
        return self._by_species(c.grams("COD") for c in self._compounds.values())

    @property
    def molar_mass(self) -> pd.Series:
        """Grams per mole."""
        return self._by_species(c.grams() for c in self._compounds.values())

    def solve(self, rates: Mapping[str, float]) -> pd.Series:
        """All rates, from just enough measured ones. NaN counts as not measured."""
        given = self._measured(rates)
        partition, values = self._partition(given), np.array([*given.values()])
        found = {
            name: float(np.array(row, float)[0] @ values) for name, row in partition.solved.items()
        }
        if partition.open:
            known = listed(f"{name} = {value:.6g}" for name, value in found.items())
            raise InputError(
                partition.shortfall()
                + self._unbalanced_elements()
                + (f" So far, {known}." if known else "")
            )
        redundancy = np.array(partition.redundancy, float).reshape(-1, values.size)
        if (np.abs(redundancy @ values) > 1e-9 * np.abs(redundancy) @ np.abs(values)).any():
            raise InputError(
                "More rates are given than the balances need, and they do not agree. Use "
                "reconcile(rates, sd) to weigh and test them."
            )
        return self._by_species((given | found)[name] + 0.0 for name in self._formulas).rename(
            "rate"
        )

    def expressions(self, measured: Iterable[str]) -> dict[str, Any]:
        """The other rates as exact SymPy expressions in the symbols q_name of the measured."""
        partition = self._partition([measured] if isinstance(measured, str) else measured)
        if partition.open:
            raise InputError(partition.shortfall())
        return partition.expressions()

    def yields(self, rates: Mapping[str, float], per: str | None = None) -> pd.Series:
        """All rates over the size of one: that of `per`, or of the first species consumed."""
        solved = self.solve(rates)
        return (solved / abs(solved[reference_rate(solved, per)])).rename("yield")

    def reaction(self, rates: Mapping[str, float], per: str | None = None) -> str:
        """The overall reaction, for one mole of `per` or of the first species consumed."""
        return self._reaction(self.solve(rates), per)

    def reconcile(
        self, rates: Mapping[str, float], sd: float | Mapping[str, float], *, level: float = 0.95
    ) -> Reconciliation:
        """The most likely rates that satisfy the balances, with errors and a consistency test.

        Args:
            rates: The measured rates. Any number of them will do.
            sd: Their independent standard deviations: one for all, or one for each.
            level: Of the test; clean data fail it with probability 1 - level.
        """
        given = self._measured(rates)
        errors = as_mapping(sd, "sd") if hasattr(sd, "items") else dict.fromkeys(given, sd)
        require_known(errors, self._formulas, "The black box", "species")
        for name in given:
            if name not in errors or as_number(errors[name], f'The sd of "{name}"') <= 0:
                raise InputError(f'The rate of "{name}" needs a positive sd.')
        spread = np.array([errors[name] for name in given], float)
        values = np.array([*given.values()])
        return Reconciliation(self, self._partition(given), values, spread, as_level(level))

    def _reaction(self, rates: pd.Series, per: str | None) -> str:
        moles = rates / self._by_species(self._per_mole.values())
        return reaction_text(
            moles / abs(moles[reference_rate(moles, per)]), self._formulas, self._compounds
        )

    def _unbalanced_elements(self) -> str:
        """A sentence on elements that pass between species without a balance, or nothing."""
        holders = Counter(e for compound in self._compounds.values() for e in compound.atoms)
        loose = [e for e, n in holders.items() if n > 1 and e not in ("H", "O", *self._balances)]
        return f" No balance conserves {listed(loose)}; add that to `balances`." if loose else ""

    def _by_species(self, values: Iterable[Any]) -> pd.Series:
        return pd.Series([float(x) for x in values], pd.Index(self._formulas, name="species"))

    def _measured(self, rates: Any) -> dict[str, float]:
        given = as_mapping(rates, "rates")
        require_known(given, self._formulas, "The black box", "species")
        return {
            k: as_number(x, f'The rate of "{k}"')
            for k, x in given.items()
            if pd.isna(x) is not True
        }

    def _partition(self, measured: Iterable[str]) -> Partition:
        names = tuple(dict.fromkeys(measured))
        require_known(names, self._formulas, "The black box", "species")
        if not names:
            raise InputError("Give at least one measured rate.")
        return Partition.of(self._matrix, list(self._formulas), names)

    def __repr__(self) -> str:
        table = self.composition.T.rename_axis("species")
        table.insert(0, "per", self._units.values())
        table.insert(0, "formula", self._formulas.values())
        heading = f"Black box that conserves {listed(self._balances)}"
        return f"{heading}\n\n{format_rows(table_cells(table), (0, 1, 2))}"


def _per_mole(name: str, compound: Compound, unit: str) -> Fraction:
    require_choice(unit, _UNITS, f'The unit of "{name}"')
    special = {"mol": Fraction(1), "C-mol": compound.content("C")}
    amount = special[unit] if unit in special else abs(compound.grams(unit[2:]))
    if not amount:
        raise InputError(f'"{name}" cannot be counted in {unit}: it has none.')
    return amount
