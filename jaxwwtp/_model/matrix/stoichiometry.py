"""A matrix's coefficients as functions of the parameters, with each "?" solved."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from jaxwwtp._common.errors import InputError, listed, require_known
from jaxwwtp._model.files.schema import ComponentEntry, ProcessEntry
from jaxwwtp._model.files.symbols import Definition, Origin
from jaxwwtp._model.formula.expression import Formula

Rows = dict[str, dict[str, Any]]  # sparse: a missing entry is zero
_KNOWN = ""  # the column of an equation that holds what is known; no component has this name


def coefficient_part(process: str, component: str) -> str:
    """What messages call a cell of the matrix."""
    return f'coefficient of {component} in "{process}"'


def composition_part(quantity: str, component: str) -> str:
    """What messages call a cell of the composition."""
    return f"{quantity} content of {component}"


class Stoichiometry:
    """The coefficients by process, and the composition by conserved quantity."""

    def __init__(
        self,
        components: Mapping[str, ComponentEntry],
        processes: Mapping[str, ProcessEntry],
        definition: Definition,
        origin: Origin,
    ) -> None:
        self._definition, self._origin = definition, origin
        self.composition: dict[str, dict[str, Formula]] = {}
        for name, component in components.items():
            for quantity, written in component.composition.items():
                formula = origin.parse(written, composition_part(quantity, name))
                self.composition.setdefault(quantity, {})[name] = formula
        self.given: dict[str, dict[str, Formula]] = {}
        self.asked: dict[str, list[str]] = {}
        for name, process in processes.items():
            cells = process.stoichiometry
            require_known(cells, components, f'{origin.source}, in "{name}",', "component")
            self.asked[name] = [key for key, cell in cells.items() if str(cell).strip() == "?"]
            self.given[name] = {
                key: origin.parse(cell, coefficient_part(name, key))
                for key, cell in cells.items()
                if key not in self.asked[name]
            }
            if process.exchange and self.asked[name]:
                place = origin.place(coefficient_part(name, self.asked[name][0]))
                raise InputError(f'{place}: an exchange need not balance, so "?" cannot be solved.')
        definition.require_constant(self.formulas)

    @property
    def formulas(self) -> list[Formula]:
        """Every formula in the matrix and the composition."""
        return [
            f for row in (*self.given.values(), *self.composition.values()) for f in row.values()
        ]

    def evaluate(self, values: Mapping[str, Any]) -> tuple[Rows, Rows]:
        """The coefficients and the composition, in plain arithmetic that JAX can differentiate."""
        pivots, (coefficients, composition) = self._pivots, self._written(values)
        for process, order in pivots.items():
            equations = _equations(coefficients[process], self.asked[process], composition)
            for quantity, component in order:
                _eliminate(equations, quantity, component)
            for quantity, component in order:
                coefficients[process][component] = -equations[quantity].get(_KNOWN, np.float64(0))
        return coefficients, composition

    def _written(self, values: Mapping[str, Any]) -> tuple[Rows, Rows]:
        scope = self._definition.scope(self.formulas, values)

        def of(rows: Mapping[str, Mapping[str, Formula]]) -> Rows:
            return {name: {k: f.value(scope) for k, f in row.items()} for name, row in rows.items()}

        return of(self.given), of(self.composition)

    @cached_property
    def _pivots(self) -> dict[str, list[tuple[str, str]]]:
        """Which balance gives which "?". Chosen once, so that solving has no branches."""
        self._definition.require_defined(self.formulas)
        values = {name: np.float64(p.value) for name, p in self._definition.parameters.items()}
        written = self._written(values)
        for formulas, numbers in zip((self.given, self.composition), written, strict=True):
            for name, row in formulas.items():
                for key, formula in row.items():
                    if not np.isfinite(numbers[name][key]):
                        raise InputError(
                            f"{formula.place}: {formula.text} is {float(numbers[name][key])} at "
                            "the parameters' values."
                        )
        return {name: self._choose(name, written[1]) for name, asked in self.asked.items() if asked}

    def _choose(self, process: str, composition: Rows) -> list[tuple[str, str]]:
        unsolved = list(self.asked[process])
        order: list[tuple[str, str]] = []
        equations = _equations({}, unsolved, composition)
        sizes = {q: max(map(abs, row.values()), default=0) for q, row in equations.items()}
        while unsolved:
            options = [
                # First the balances with the fewest unknowns, as one would solve them by hand.
                (sum(key in unsolved for key in row), -abs(float(row[key])) / sizes[q], q, key)
                for q, row in equations.items()
                for key in unsolved
                if q not in dict(order) and abs(row.get(key, 0)) > 1e-9 * sizes[q]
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
            f"{listed(self.asked[process])}. Write one of them out, or add a conserved quantity."
        )


def _equations(known: Mapping[str, Any], asked: list[str], composition: Rows) -> Rows:
    equations = {}
    for quantity, content in composition.items():
        row = {key: content[key] for key in asked if key in content}
        if terms := [content[key] * value for key, value in known.items() if key in content]:
            row[_KNOWN] = sum(terms[1:], terms[0])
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
