"""A parsed process matrix, as the rest of the package reads it."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np
import pandas as pd

from jaxwwtp._common.arrays import Numeric
from jaxwwtp._common.errors import InputError, as_mapping, as_number, require_known
from jaxwwtp._common.finding import Finding
from jaxwwtp._model.files.origin import Origin, coefficient_part
from jaxwwtp._model.files.schema import ComponentEntry, ModelText, expanded
from jaxwwtp._model.files.symbols import SymbolTable
from jaxwwtp._model.formula.expression import Formula, Scope
from jaxwwtp._model.matrix.continuity import Continuity, check_continuity
from jaxwwtp._model.matrix.stoichiometry import Stoichiometry
from jaxwwtp._model.parameter import Parameter


@dataclass(frozen=True, eq=False)
class MatrixSpec:
    """A matrix's text, and the formulas parsed from it.

    Attributes:
        components: The names of all columns.
        states: The initial value of each component that is not an exchange.
        rates: By process. A bare table may lack some.
    """

    text: ModelText
    origin: Origin
    components: tuple[str, ...]
    states: Mapping[str, Parameter]
    rates: Mapping[str, Formula]
    symbols: SymbolTable
    stoichiometry: Stoichiometry

    @classmethod
    def parse(cls, text: ModelText, origin: Origin) -> Self:
        """Parse every formula. Names may still be undefined, and rates missing."""
        if not text.components or not text.processes or text.states or text.odes:
            raise InputError(
                f"{origin.source} is not a process matrix, which has components and processes, "
                "and no states or odes."
            )
        components = expanded(text.components, ComponentEntry, "initial")
        states = {
            name: origin.parameter(name, entry.initial, entry)
            for name, entry in components.items()
            if not entry.exchange
        }
        rates = {
            name: origin.parse(process.rate, f'rate of "{name}"')
            for name, process in text.processes.items()
            if process.rate is not None
        }
        symbols = SymbolTable(text, origin, states, rates)
        stoichiometry = Stoichiometry(components, text.processes, symbols, origin)
        return cls(text, origin, tuple(components), states, rates, symbols, stoichiometry)

    @property
    def has_composition(self) -> bool:
        """Whether there is any conserved quantity to check."""
        return bool(self.stoichiometry.composition)

    @property
    def named_formulas(self) -> dict[str, Formula]:
        """The helpers, and then the outputs."""
        return self.symbols.helpers | self.symbols.outputs

    @property
    def formulas(self) -> list[Formula]:
        """Every formula."""
        return [*self.stoichiometry.formulas, *self.rates.values(), *self.named_formulas.values()]

    def table(self) -> pd.DataFrame:
        """The matrix as written, with the rates in the last column."""
        rows = []
        for name, given in self.stoichiometry.given.items():
            cells = {key: formula.text for key, formula in given.items()}
            cells |= dict.fromkeys(self.stoichiometry.unknown[name], "?")
            rate = self.rates[name].text if name in self.rates else ""
            rows.append([*(cells.get(key, "") for key in self.components), rate])
        return pd.DataFrame(rows, self._index(), [*self.components, "rate"])

    def table_with_composition(self) -> pd.DataFrame:
        """`table`, with a row under it for each conserved quantity."""
        table = self.table()
        if not self.has_composition:
            return table
        contents = {
            f"{quantity} content": [*(row[k].text if k in row else "" for k in self.components), ""]
            for quantity, row in self.stoichiometry.composition.items()
        }
        below = pd.DataFrame([*contents.values()], list(contents), table.columns)
        return pd.concat([table, below]).rename_axis("process")

    def coefficients(self, parameters: Mapping[str, float] | None = None) -> pd.DataFrame:
        """The coefficients as numbers, with each "?" solved."""
        values = {name: np.float64(x) for name, x in self._values(parameters).items()}
        with np.errstate(all="ignore"):
            rows = self.stoichiometry.evaluate(values).coefficients.values()
        # Adding 0.0 turns -0.0 into 0.0.
        table = [[float(row.get(key, 0)) + 0.0 for key in self.components] for row in rows]
        return pd.DataFrame(table, self._index(), self.components)

    def continuity(self, parameters: Mapping[str, float] | None = None) -> Continuity:
        """Check that each process conserves each quantity of the composition."""
        if not self.has_composition:
            raise InputError(
                f"{self.origin.source} gives no composition, so there is nothing to check. Give "
                "each component's content of COD, N or whatever else is conserved."
            )
        formulas = [*self.stoichiometry.formulas, *self.symbols.helpers.values()]
        literals = sorted({text for formula in formulas for text in formula.literals})
        exchanges = [name for name, process in self.text.processes.items() if process.exchange]
        values = self._values(parameters)
        return check_continuity(self.text.name, self.stoichiometry, values, literals, exchanges)

    def rate_scope(self, t: Numeric, x: Scope, p: Scope) -> Scope:
        """The value of every name that the rates read."""
        return self.symbols.scope(self.rates.values(), {"t": t, **x, **p})

    def derivatives(self, t: Numeric, x: Scope, p: Scope) -> dict[str, Numeric]:
        """The right-hand side: the transposed stoichiometry times the rates."""
        # Summed term by term, since XLA would not skip the zeros in a matrix product.
        scope = self.rate_scope(t, x, p)
        terms: dict[str, list[Numeric]] = {name: [] for name in self.components}
        for process, row in self.stoichiometry.evaluate(p).coefficients.items():
            rate = self.rates[process].value(scope)
            for name, coefficient in row.items():
                terms[name].append(coefficient * rate)
        return {k: sum(terms[k][1:], terms[k][0]) if terms[k] else 0 for k in self.states}

    def review_text(self) -> Iterator[Finding]:
        """Warn of cells such as (1): a valid formula, but -1 in accounting format."""
        for process, entry in self.text.processes.items():
            for component, written in entry.stoichiometry.items():
                part = coefficient_part(process, component)
                if part in self.origin.cells and re.fullmatch(r"\([\d.]+\)", str(written)):
                    yield Finding(
                        "bracketed_number",
                        "warning",
                        cause=f"{self.origin.place(part)}: {written} is read as positive.",
                        remedy="A negative needs a minus.",
                    )

    def review_balances(self, parameters: Mapping[str, Parameter]) -> tuple[Finding, ...]:
        """Warn of each balance that is broken at these values."""
        if not self.has_composition:
            return ()
        return _imbalances(self, tuple((name, p.value) for name, p in parameters.items()))

    def _index(self) -> pd.Index:
        return pd.Index(tuple(self.text.processes), name="process")

    def _values(self, parameters: Mapping[str, float] | None) -> dict[str, float]:
        values = {name: parameter.value for name, parameter in self.symbols.parameters.items()}
        given = as_mapping(parameters, "parameters")
        require_known(given, values, self.origin.source, "parameter")
        return values | {name: as_number(x, f'"{name}"') for name, x in given.items()}


@lru_cache(maxsize=32)
def _imbalances(spec: MatrixSpec, values: tuple[tuple[str, float], ...]) -> tuple[Finding, ...]:
    findings = spec.continuity(dict(values)).findings
    return tuple(replace(f, severity="warning") for f in findings if f.code == "unbalanced")
