"""The names of a model that is written as text, and the order in which to evaluate them."""

from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

from jaxwwtp._common.errors import InputError, closest, listed
from jaxwwtp._model.checks import ModelFunction
from jaxwwtp._model.files.origin import Origin
from jaxwwtp._model.files.schema import ModelText, OutputEntry, ParameterEntry, expanded
from jaxwwtp._model.formula.expression import Formula, Scope
from jaxwwtp._model.formula.parser import NAME


class SymbolTable:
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

    def dependencies(self, formulas: Iterable[Formula]) -> dict[str, Formula]:
        """Each name that `formulas` need, directly or not, with the first formula that reads it."""
        found: dict[str, Formula] = {}
        pending = list(formulas)
        for formula in pending:  # Breadth first: the list grows as it is read.
            for name in formula.names:
                if name not in found:
                    found[name] = formula
                    if name in self._formulas:
                        pending.append(self._formulas[name])
        return found

    def undefined(self, formulas: Iterable[Formula]) -> dict[str, Formula]:
        """The part of `dependencies` that has no definition."""
        return {
            k: reader for k, reader in self.dependencies(formulas).items() if k not in self._known
        }

    def require_defined(self, formulas: Iterable[Formula]) -> None:
        """Refuse formulas that read an unknown name."""
        missing = self.undefined(formulas)
        if not missing:
            return
        name, *others = missing
        message = f'{missing[name].place}: "{name}" is not defined.'
        if match := closest(name, sorted(self._known - {"t"})):
            message += f' Closest: "{match}".'
        message += " If it is a parameter, give its value under `parameters`."
        if others:
            message += f" Also undefined: {listed(others)}."
        raise InputError(message)

    def require_constant(self, formulas: Iterable[Formula]) -> None:
        """Refuse coefficients that read the time or a state."""
        for formula in formulas:
            needed = self.dependencies([formula])
            varying = [name for name in self.states if name in needed]
            if "t" in needed and "t" not in {*self.parameters, *self._formulas}:
                varying.append("t")
            if varying:
                raise InputError(
                    f"{formula.place}: this may depend on parameters only, but it reads "
                    f"{listed(varying)}. Move that part into the rate."
                )

    def scope(self, formulas: Iterable[Formula], values: Scope) -> Scope:
        """`values`, with those of the named formulas that `formulas` need."""
        scope, needed = dict(values), self.dependencies(formulas)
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
