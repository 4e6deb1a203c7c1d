"""A process seen only through what goes in and what comes out."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
import sympy

from jaxwwtp._analysis.balances.reaction import reference_rate
from jaxwwtp._analysis.balances.reconciliation import Reconciliation, reconcile
from jaxwwtp._analysis.balances.spec import BlackBoxSpec
from jaxwwtp._common.errors import (
    InputError,
    listed,
)
from jaxwwtp._common.result import table_cells
from jaxwwtp._common.text import format_rows


class BlackBox:
    """Species whose rates must conserve elements and electrons. Production is positive.

    Args:
        species: Each species' chemical formula, such as "CH1.8O0.5N0.2", "CH8/3O" or "NO3-".
        balances: What is conserved: elements, "redox" (or "COD") and "charge". With "redox",
            water and protons can be left out.
        units: What a species' rate counts, if not moles of the formula as written: "C-mol", "g",
            "g COD", "g N" and so on. Milligrams go with millimoles.

    Raises:
        InputError: If a formula cannot be read, a balance or a unit is unknown, or there are fewer
            than two species.

    Example:
        >>> species = {"glucose": "C6H12O6", "ethanol": "C2H6O", "CO2": "CO2"}
        >>> jw.BlackBox(species, ["C", "redox"]).reaction({"glucose": -1})
        'C6H12O6 -> 2 C2H6O + 2 CO2'
    """

    spec: BlackBoxSpec  # for the package's own use

    def __init__(
        self,
        species: Mapping[str, str],
        balances: Sequence[str] = ("C", "N", "redox"),
        *,
        units: Mapping[str, str] | None = None,
    ) -> None:
        self.spec = BlackBoxSpec.parse(species, balances, units)

    @property
    def composition(self) -> pd.DataFrame:
        """What one unit of each species holds of each conserved quantity."""
        return pd.DataFrame(
            np.array(self.spec.matrix, float), list(self.spec.balances), list(self.spec.formulas)
        )

    @property
    def degree_of_reduction(self) -> pd.Series:
        """Electrons per mole of the formula as written, with ammonia as the zero of nitrogen."""
        return self.spec.by_species(c.reduction for c in self.spec.compounds.values())

    @property
    def cod(self) -> pd.Series:
        """Grams of oxygen demand per mole; negative for an electron acceptor."""
        return self.spec.by_species(c.grams("COD") for c in self.spec.compounds.values())

    @property
    def molar_mass(self) -> pd.Series:
        """Grams per mole."""
        return self.spec.by_species(c.grams() for c in self.spec.compounds.values())

    def solve(self, rates: Mapping[str, float]) -> pd.Series:
        """All rates, from just enough measured ones.

        Args:
            rates: The measured rates by species. NaN counts as not measured.

        Returns:
            Every species' rate.

        Raises:
            InputError: If the rates are too few, in which case it says what to measure, or if they
                are more than needed and disagree.
        """
        given = self.spec.measured(rates)
        partition, values = self.spec.partition(given), np.array([*given.values()])
        found = {
            name: float(np.array(row, float)[0] @ values) for name, row in partition.solved.items()
        }
        if partition.undetermined:
            sentences = [partition.undetermined_finding().message]
            if unbalanced := self.spec.unbalanced_elements():
                sentences.append(unbalanced.message)
            if found:
                known = listed(f"{name} = {value:.6g}" for name, value in found.items())
                sentences.append(f"So far, {known}.")
            raise InputError(" ".join(sentences))
        redundancy = np.array(partition.redundancy, float).reshape(-1, values.size)
        if (np.abs(redundancy @ values) > 1e-9 * np.abs(redundancy) @ np.abs(values)).any():
            raise InputError(
                "More rates are given than the balances need, and they do not agree. Use "
                "reconcile(rates, sd) to weigh and test them."
            )
        every = given | found
        # Adding 0.0 turns -0.0 into 0.0.
        return self.spec.by_species(every[name] + 0.0 for name in self.spec.formulas).rename("rate")

    def expressions(self, measured: Iterable[str]) -> dict[str, sympy.Expr]:
        """The other rates in terms of the measured ones.

        Args:
            measured: The names of the measured species.

        Returns:
            For each other species, an exact SymPy expression in the symbols `q_name`.

        Raises:
            InputError: If the measured rates do not determine all others.
        """
        partition = self.spec.partition([measured] if isinstance(measured, str) else measured)
        if partition.undetermined:
            raise InputError(partition.undetermined_finding().message)
        return partition.expressions()

    def yields(self, rates: Mapping[str, float], per: str | None = None) -> pd.Series:
        """All rates over the size of one.

        Args:
            rates: The measured rates, as for `solve`.
            per: The species to refer to; by default the first that is consumed.

        Returns:
            Each species' yield, which is negative if it is consumed.

        Raises:
            InputError: As for `solve`, or if the rate to refer to is zero or nothing is consumed.
        """
        solved = self.solve(rates)
        return (solved / abs(solved[reference_rate(solved, per)])).rename("yield")

    def reaction(self, rates: Mapping[str, float], per: str | None = None) -> str:
        """The overall reaction, for one mole of one species.

        Args:
            rates: The measured rates, as for `solve`.
            per: The species to refer to; by default the first that is consumed.

        Returns:
            The equation as text, with the water and the protons that close it.

        Raises:
            InputError: As for `solve`, or if the rate to refer to is zero or nothing is consumed.
        """
        return self.spec.reaction(self.solve(rates), per)

    def reconcile(
        self, rates: Mapping[str, float], sd: float | Mapping[str, float], *, level: float = 0.95
    ) -> Reconciliation:
        """The most likely rates that satisfy the balances, with errors and a consistency test.

        Args:
            rates: The measured rates. Any number of them will do.
            sd: Their independent standard deviations: one for all, or one for each.
            level: Of the test; clean data fail it with probability 1 - level.

        Returns:
            The reconciled `rates` with their `stderr`, the test's `statistic` and `p_value`, and
            the `suspects` if it fails.

        Raises:
            InputError: If a species is unknown, no rate is given, or one has no positive sd.
        """
        return reconcile(self.spec, rates, sd, level)

    def __repr__(self) -> str:
        table = self.composition.T.rename_axis("species")
        table.insert(0, "per", self.spec.units.values())
        table.insert(0, "formula", self.spec.formulas.values())
        heading = f"Black box that conserves {listed(self.spec.balances)}"
        return f"{heading}\n\n{format_rows(table_cells(table), (0, 1, 2))}"
