"""A model: equations with named states, parameters and outputs."""

import copy
import dataclasses
import os
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from jaxwwtp._common.errors import InputError, as_mapping, as_number, listed, require_known
from jaxwwtp._common.text import format_rows, printable
from jaxwwtp._model.equations import Equations, ModelFunction
from jaxwwtp._model.parameter import Parameter, as_parameter, initial_name
from jaxwwtp._model.solver import Solver

if TYPE_CHECKING:
    from jaxwwtp._common.finding import Finding

Quantities = Mapping[str, float | Parameter]


class Pattern(NamedTuple):
    """The course of a parameter as a multiple of its value, which repeats after `period`."""

    times: Any
    factors: Any
    period: float


class Model:
    """A system of ODEs, written as a JAX function.

    Args:
        rhs: A function of `(t, x, p)` that returns `{state: rate}`; `x` and `p` map the names of
            states and parameters to values.
        states: Each state's initial value, as a number or a `Parameter`.
        parameters: Each parameter, as a number or a `Parameter`.
        outputs: Outputs besides the states, each a function of `(t, x, p)`.
        time_unit: The unit of `t`, and so of the rates.
        units: The units of `outputs`, to which data are converted.
        name: What reports call the model.
        description: What the model describes, and its source.
    """

    _file = ("", "")  # the name and the SHA-256 of the file that defines it, if one does
    _text: Any = None  # the content of its file, if that holds plain equations
    _solver, _suited = Solver(), ""  # the default, and the method for "auto" if that is known
    _chief: tuple[str, ...] = ()  # the parameters of most interest, if not all
    _start = "initial"  # or "steady"
    _patterns: Mapping[str, "Pattern"] = MappingProxyType({})
    _notes: "tuple[Finding, ...]" = ()

    def __init__(
        self,
        rhs: ModelFunction,
        states: Quantities,
        parameters: Quantities,
        outputs: Mapping[str, ModelFunction] | None = None,
        time_unit: str = "d",
        *,
        units: Mapping[str, str] | None = None,
        name: str = "",
        description: str = "",
    ) -> None:
        if not as_mapping(states, "states"):
            raise InputError("A model needs a state. For a curve with no ODE, use Model.algebraic.")
        if not callable(rhs):
            raise InputError(f"rhs must be a function of (t, x, p), not {type(rhs).__name__}.")
        name = name or getattr(rhs, "__name__", "model").replace("<lambda>", "model")
        self._define(rhs, states, parameters, outputs, time_unit, units, name, description)

    @classmethod
    def algebraic(
        cls,
        outputs: Mapping[str, Callable[[Any, Any], Any]],
        parameters: Quantities,
        time_unit: str = "d",
        *,
        units: Mapping[str, str] | None = None,
        name: str = "",
        description: str = "",
    ) -> Self:
        """A model with no ODE.

        Each output is a function of `(t, p)`, written for one `t`, which may be any regressor.
        """
        curves = {key: _without_state(f) for key, f in as_mapping(outputs, "outputs").items()}
        if not curves:
            raise InputError("An algebraic model needs at least one output.")
        model = cls.__new__(cls)
        model._define(None, {}, parameters, curves, time_unit, units, name or "curve", description)
        return model

    @staticmethod
    def from_file(path: str | os.PathLike[str], **additions: Any) -> "Model":
        """Read a process matrix, plain ODEs or a curve from a TOML, Excel, CSV or TSV file.

        The file is parsed and never run. `additions` are those of `ProcessMatrix.from_file`.
        """
        from jaxwwtp._model.files.loading import load_model

        return load_model(Path(path), **additions)

    @classmethod
    def _of(
        cls,
        equations: Equations,
        quantities: Mapping[str, Parameter],
        units: Mapping[str, str],
        time_unit: str,
        name: str,
        description: str,
    ) -> Self:
        """A model of equations that the package made. `quantities` holds states and parameters."""
        model = cls.__new__(cls)
        model._states = {key: quantities[key] for key in equations.states}
        model._parameters = {key: quantities[key] for key in equations.parameters}
        model._equations, model._units = equations, dict(units)
        model._time_unit, model._name, model._description = time_unit, name, description
        return model

    def _define(
        self,
        rhs: ModelFunction | None,
        states: Quantities,
        parameters: Quantities,
        outputs: Mapping[str, ModelFunction] | None,
        time_unit: str,
        units: Mapping[str, str] | None,
        name: str,
        description: str,
    ) -> None:
        self._states = _as_parameters(states, "states")
        self._parameters = _as_parameters(parameters, "parameters")
        functions = as_mapping(outputs, "outputs")
        for kind, names in (("a parameter", self._parameters), ("an output", functions)):
            if both := [f'"{key}"' for key in names if key in self._states]:
                raise InputError(f"{listed(both)} cannot name both a state and {kind}.")
        for state in self._states:
            if initial_name(state) in self._parameters:
                raise InputError(
                    f'The name "{initial_name(state)}" is kept for the initial value of {state}. '
                    "Rename the parameter."
                )
        self._units = as_mapping(units, "units")
        require_known(self._units, [*self._states, *functions], "The model", "output")
        self._time_unit, self._name, self._description = time_unit, name, description
        self._equations = Equations(rhs, tuple(self._states), tuple(self._parameters), functions)
        self._equations.check()

    @property
    def states(self) -> dict[str, Parameter]:
        """Each state's initial value."""
        return dict(self._states)

    @property
    def parameters(self) -> dict[str, Parameter]:
        """Each parameter's value, bounds and unit."""
        return dict(self._parameters)

    @property
    def outputs(self) -> tuple[str, ...]:
        """The names of all outputs, the states first."""
        return (*self._states, *self._equations.outputs)

    @property
    def units(self) -> dict[str, str]:
        """Each output's unit; empty where the model gives none."""
        of_states = {name: state.unit for name, state in self._states.items()}
        return dict.fromkeys(self.outputs, "") | of_states | self._units

    @property
    def time_unit(self) -> str:
        """The unit of time in the equations."""
        return self._time_unit

    @property
    def name(self) -> str:
        """What reports call the model."""
        return self._name

    @property
    def description(self) -> str:
        """What the model describes, and its source."""
        return self._description

    @property
    def _quantities(self) -> dict[str, Parameter]:
        """All that can be estimated, in the order in which the engine takes values."""
        return self._parameters | {initial_name(k): v for k, v in self._states.items()}

    def with_values(
        self, parameters: Quantities | None = None, initial: Quantities | None = None
    ) -> Self:
        """A copy with other values, which shares this model's compiled code.

        A number keeps the bounds and the unit. A `Parameter` replaces the bounds too.
        """
        changed = copy.copy(self)
        changed._parameters = self._updated(self._parameters, parameters, "parameter")
        changed._states = self._updated(self._states, initial, "state")
        return changed

    def _updated(
        self, old: dict[str, Parameter], new: Quantities | None, kind: str
    ) -> dict[str, Parameter]:
        changes = as_mapping(new, f"The {kind} values")
        require_known(changes, old, f'The model "{self.name}"', kind)
        return old | {key: revised(old[key], value, key) for key, value in changes.items()}

    def _review(self) -> "list[Finding]":
        """What a user of this model should know."""
        return [*self._notes, *self._review_time_unit()]

    def _review_time_unit(self) -> "Iterator[Finding]":
        from jaxwwtp._common.finding import Finding
        from jaxwwtp._common.units import time_unit_named

        per = {
            time_unit_named(word): name
            for name, parameter in self._parameters.items()
            for word in re.findall(r"(?<=/)[a-z]+$|^[a-z]+(?=\^?-1$)", parameter.unit)
            if time_unit_named(word)
        }
        own = time_unit_named(self._time_unit)
        if self._states and own and per and own not in per:
            unit, name = per.popitem()
            message = (
                f"{name} is given per {unit}, but the model's time is in {own}, and parameters are "
                "not converted. Set the model's `time_unit`, or correct the parameter's unit."
            )
            yield Finding("time_unit", "warning", message)

    def _require_feasible(self, values: Mapping[str, Any]) -> None:
        """Refuse parameter values that make no sense. Each is a number, or its course in time."""

    def __repr__(self) -> str:
        def rows(kind: str, quantities: dict[str, Parameter]) -> str:
            body = [
                [key, f"{q.value:g}", f"{q.lower:g}", f"{q.upper:g}", q.unit, q.description]
                for key, q in quantities.items()
            ]
            return format_rows([[kind, "value", "lower", "upper", "unit", ""], *body], (0, 4, 5))

        units = self.units
        extra = [f"{key} ({units[key]})" if units[key] else key for key in self._equations.outputs]
        parts = [
            f'Model "{self.name}"' + (f", time in {self.time_unit}" if self.time_unit else ""),
            self.description,
            rows("state", self._states) if self._states else "",
            rows("parameter", self._parameters) if self._parameters else "",
            f"Outputs{' besides the states' if self._states else ''}: {listed(extra)}"
            * bool(extra),
            "\n".join(f.line() for f in Model._review(self) if f.severity != "note"),
        ]
        return printable("\n\n".join(filter(None, parts)))


def revised(old: Parameter, new: float | Parameter, name: str) -> Parameter:
    """`old` with a new value, or with a Parameter's value and bounds."""
    if isinstance(new, Parameter):
        return dataclasses.replace(
            new, unit=new.unit or old.unit, description=new.description or old.description
        )
    value = as_number(new, f'"{name}"')
    if not old.lower <= value <= old.upper:
        raise InputError(
            f"{name} = {value:g} is outside its bounds, {old.lower:g} to {old.upper:g}. Choose a "
            "value between them, or give it with a `lower` and `upper` of your own."
        )
    return dataclasses.replace(old, value=value)


def _as_parameters(quantities: Quantities, what: str) -> dict[str, Parameter]:
    named = as_mapping(quantities, what)
    for name in named:
        if not isinstance(name, str) or not name:
            raise InputError(f"The names of {what} must be text, not {name!r}.")
    return {name: as_parameter(value, name) for name, value in named.items()}


def _without_state(curve: Callable[[Any, Any], Any]) -> ModelFunction:
    return lambda t, _, p: curve(t, p)
