"""A matrix's coefficients as functions of the parameters, with each "?" solved."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxwwtp._common.arrays import Numeric
from jaxwwtp._common.errors import InputError, listed, require_known
from jaxwwtp._model.files.origin import Origin, coefficient_part, composition_part
from jaxwwtp._model.files.schema import ComponentEntry, ProcessEntry
from jaxwwtp._model.files.symbols import SymbolTable
from jaxwwtp._model.formula.expression import Formula, Scope

Rows = dict[str, dict[str, Numeric]]  # sparse: a missing entry is zero
_CONSTANT = ""  # the key of an equation's constant term; no component has this name


class MatrixValues(NamedTuple):
    """The coefficients by process, and the composition by conserved quantity, as numbers."""

    coefficients: Rows
    composition: Rows


class Stoichiometry:
    """The formulas of a matrix's coefficients and of its composition.

    Attributes:
        given: By process and component, the coefficients that are written out.
        unknown: By process, the components whose coefficient is "?".
        composition: By conserved quantity and component.
    """

    def __init__(
        self,
        components: Mapping[str, ComponentEntry],
        processes: Mapping[str, ProcessEntry],
        symbols: SymbolTable,
        origin: Origin,
    ) -> None:
        self._symbols, self._origin = symbols, origin
        self.composition: dict[str, dict[str, Formula]] = {}
        for name, component in components.items():
            for quantity, written in component.composition.items():
                formula = origin.parse(written, composition_part(quantity, name))
                self.composition.setdefault(quantity, {})[name] = formula
        self.given: dict[str, dict[str, Formula]] = {}
        self.unknown: dict[str, list[str]] = {}
        for name, process in processes.items():
            cells = process.stoichiometry
            require_known(cells, components, f'{origin.source}, in "{name}",', "component")
            self.unknown[name] = [key for key, cell in cells.items() if str(cell).strip() == "?"]
            self.given[name] = {
                key: origin.parse(cell, coefficient_part(name, key))
                for key, cell in cells.items()
                if key not in self.unknown[name]
            }
            if process.exchange and self.unknown[name]:
                place = origin.place(coefficient_part(name, self.unknown[name][0]))
                raise InputError(f'{place}: an exchange need not balance, so "?" cannot be solved.')
        symbols.require_constant(self.formulas)

    @property
    def formulas(self) -> list[Formula]:
        """Every formula in the matrix and the composition."""
        return [
            f for row in (*self.given.values(), *self.composition.values()) for f in row.values()
        ]

    def evaluate(self, values: Scope) -> MatrixValues:
        """The coefficients and the composition, in plain arithmetic that JAX can differentiate."""
        pivots, (coefficients, composition) = self._pivots, self._written(values)
        for process, order in pivots.items():
            equations = _equations(coefficients[process], self.unknown[process], composition)
            for quantity, component in order:
                _eliminate(equations, quantity, component)
            for quantity, component in order:
                coefficients[process][component] = -equations[quantity].get(
                    _CONSTANT, np.float64(0)
                )
        return MatrixValues(coefficients, composition)

    def _written(self, values: Scope) -> MatrixValues:
        scope = self._symbols.scope(self.formulas, values)

        def of(rows: Mapping[str, Mapping[str, Formula]]) -> Rows:
            return {name: {k: f.value(scope) for k, f in row.items()} for name, row in rows.items()}

        return MatrixValues(of(self.given), of(self.composition))

    @cached_property
    def _pivots(self) -> dict[str, list[tuple[str, str]]]:
        """Which balance gives which "?". Chosen once, so that solving has no branches."""
        self._symbols.require_defined(self.formulas)
        values = {name: np.float64(p.value) for name, p in self._symbols.parameters.items()}
        written = self._written(values)
        for formulas, numbers in zip((self.given, self.composition), written, strict=True):
            for name, row in formulas.items():
                for key, formula in row.items():
                    if not np.isfinite(numbers[name][key]):
                        raise InputError(
                            f"{formula.place}: {formula.text} is {float(numbers[name][key])} at "
                            "the parameters' values."
                        )
        return {
            name: self._choose_pivots(name, written.composition)
            for name, unknown in self.unknown.items()
            if unknown
        }

    def _choose_pivots(self, process: str, composition: Rows) -> list[tuple[str, str]]:
        unsolved = list(self.unknown[process])
        order: list[tuple[str, str]] = []
        equations = _equations({}, unsolved, composition)
        sizes = {
            q: max((abs(float(x)) for x in row.values()), default=0.0)
            for q, row in equations.items()
        }
        while unsolved:
            options = [
                # First the balances with the fewest unknowns, as one would solve them by hand.
                (sum(key in unsolved for key in row), -abs(float(row[key])) / sizes[q], q, key)
                for q, row in equations.items()
                for key in unsolved
                if q not in dict(order) and abs(float(row.get(key, 0))) > 1e-9 * sizes[q]
            ]
            if not options:
                raise InputError(self._unsolvable(process, unsolved, composition))
            *_, quantity, component = min(options, key=lambda option: option[:2])
            _eliminate(equations, quantity, component)
            order.append((quantity, component))
            unsolved.remove(component)
        return order

    def _unsolvable(self, process: str, unsolved: list[str], composition: Rows) -> str:
        place = self._origin.place(coefficient_part(process, unsolved[0]))
        if not any(row.get(unsolved[0], 0) for row in composition.values()):
            return f'{place}: "?" needs the composition of {unsolved[0]}, and none is given.'
        return (
            f'{place}: the balances of {listed(composition)} cannot determine all the "?" of '
            f"{listed(self.unknown[process])}. Write one of them out, or add a conserved quantity."
        )


def _equations(known: Scope, unknown: list[str], composition: Rows) -> Rows:
    equations = {}
    for quantity, content in composition.items():
        row = {key: content[key] for key in unknown if key in content}
        if terms := [content[key] * value for key, value in known.items() if key in content]:
            row[_CONSTANT] = sum(terms[1:], terms[0])
        equations[quantity] = row
    return equations


def _eliminate(equations: Rows, quantity: str, component: str) -> None:
    """One step of Gauss-Jordan elimination; the pivot's column is dropped."""
    pivot = equations[quantity].pop(component)
    row = equations[quantity] = {key: x / pivot for key, x in equations[quantity].items()}
    for other in equations.values():
        if (factor := other.pop(component, None)) is not None:
            for key, x in row.items():
                other[key] = other[key] - factor * x if key in other else -factor * x
