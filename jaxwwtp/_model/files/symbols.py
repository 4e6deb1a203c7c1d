"""What every model written as text has: values, named formulas, and the order to work them in."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from typing import Any

from jaxwwtp._common.errors import InputError, closest, listed
from jaxwwtp._model.equations import ModelFunction
from jaxwwtp._model.files.schema import Described, ModelText, OutputEntry, ParameterEntry, expanded
from jaxwwtp._model.formula.expression import Formula
from jaxwwtp._model.formula.parser import NAME, parse
from jaxwwtp._model.parameter import Parameter


@dataclass(frozen=True)
class Origin:
    """Where a model's text came from. `cells` gives a table's address for each of its parts."""

    source: str
    sha256: str = ""
    cells: Mapping[str, str] = field(default_factory=dict)

    def place(self, part: str) -> str:
        """A part's place, for a message."""
        cell = self.cells.get(part)
        return f"{self.source}, {cell} ({part})" if cell else f"{self.source}, {part}"

    def parse(self, written: Any, part: str) -> Formula:
        """The formula of one part."""
        return parse(written, self.place(part))

    def parameter(self, name: str, value: float, entry: Described) -> Parameter:
        """A value with its bounds."""
        try:
            return Parameter(value, entry.lower, entry.upper, entry.unit, entry.description)
        except InputError as error:
            raise InputError(f'{self.source}, "{name}": {error}') from None


class Definition:
    """The names of a model, and the values of formulas in terms of them.

    Args:
        states: The names that vary in time.
        rates: The processes' rates. Other formulas can read one if its name is free.
    """

    def __init__(
        self, text: ModelText, origin: Origin, states: Iterable[str], rates: Mapping[str, Formula]
    ) -> None:
        self.states = tuple(states)
        self.parameters = {
            name: origin.parameter(name, entry.value, entry)
            for name, entry in expanded(text.parameters, ParameterEntry, "value").items()
        }
        outputs = expanded(text.outputs, OutputEntry, "formula")
        self.units = {name: entry.unit for name, entry in outputs.items() if entry.unit}
        self.helpers = {k: origin.parse(x, f'helper "{k}"') for k, x in text.helpers.items()}
        self.outputs = {k: origin.parse(x.formula, f'output "{k}"') for k, x in outputs.items()}
        declared = _declared(
            origin,
            state=self.states,
            parameter=self.parameters,
            helper=self.helpers,
            output=outputs,
        )
        free_rates = {name: rate for name, rate in rates.items() if name not in declared}
        self._formulas = self.helpers | self.outputs | free_rates
        self._known = {"t", *declared, *free_rates}
        try:
            graph = {name: formula.names for name, formula in self._formulas.items()}
            self._order = [n for n in TopologicalSorter(graph).static_order() if n in graph]
        except CycleError as error:
            cycle = error.args[1]
            raise InputError(
                f"{self._formulas[cycle[0]].place}: it is defined in terms of itself "
                f"({' needs '.join(reversed(cycle))})."
            ) from None

    def reached(self, formulas: Iterable[Formula]) -> dict[str, Formula]:
        """Each name that `formulas` need, directly or not, with the first formula that reads it."""
        found: dict[str, Formula] = {}
        for formula in (pending := list(formulas)):
            for name in formula.names:
                if name not in found:
                    found[name] = formula
                    pending += [self._formulas[name]] if name in self._formulas else []
        return found

    def undefined(self, formulas: Iterable[Formula]) -> dict[str, Formula]:
        """The part of `reached` that has no definition."""
        return {k: reader for k, reader in self.reached(formulas).items() if k not in self._known}

    def require_defined(self, formulas: Iterable[Formula]) -> None:
        """Refuse formulas that read an unknown name."""
        for name, reader in (missing := self.undefined(formulas)).items():
            match, others = closest(name, sorted(self._known - {"t"})), list(missing)[1:]
            raise InputError(
                f'{reader.place}: "{name}" is not defined. '
                + (f'Closest: "{match}". ' if match else "")
                + "If it is a parameter, give its value under `parameters`."
                + (f" Also undefined: {listed(others)}." if others else "")
            )

    def require_constant(self, formulas: Iterable[Formula]) -> None:
        """Refuse coefficients that read the time or a state."""
        for formula in formulas:
            reached = self.reached([formula])
            timed = "t" in reached and "t" not in {*self.parameters, *self._formulas}
            if varying := [name for name in self.states if name in reached] + ["t"] * timed:
                raise InputError(
                    f"{formula.place}: this may depend on parameters only, but it reads "
                    f"{listed(varying)}. Move that part into the rate."
                )

    def scope(self, formulas: Iterable[Formula], values: Mapping[str, Any]) -> dict[str, Any]:
        """`values`, with those of the named formulas that `formulas` need."""
        scope, needed = dict(values), self.reached(formulas)
        for name in self._order:
            if name in needed:
                scope[name] = self._formulas[name].value(scope)
        return scope

    def output_functions(self) -> dict[str, ModelFunction]:
        """Each output as a function of (t, x, p)."""

        def function(formula: Formula) -> ModelFunction:
            return lambda t, x, p: formula.value(self.scope([formula], {"t": t, **x, **p}))

        self.require_defined([*self.helpers.values(), *self.outputs.values()])
        return {name: function(formula) for name, formula in self.outputs.items()}


def _declared(origin: Origin, **groups: Iterable[str]) -> dict[str, str]:
    kinds: dict[str, str] = {}
    for kind, names in groups.items():
        for name in names:
            # A state or an output needs a name that formulas can spell only if one reads it.
            if kind in ("parameter", "helper") and not NAME.fullmatch(name):
                raise InputError(
                    f'{origin.source}: "{name}" cannot be the name of a {kind}. Use letters, '
                    "digits and underscores, and start with a letter."
                )
            if kinds.setdefault(name, kind) != kind:
                raise InputError(f'{origin.source}: "{name}" is both {kinds[name]} and {kind}.')
    return kinds
