"""A model: equations with named states, parameters and outputs."""

import copy
import dataclasses
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self, TypeVar

from jaxwwtp._common.errors import InputError, as_mapping, as_number, listed, require_known
from jaxwwtp._common.text import format_rows, printable
from jaxwwtp._model.equations import Equations, ModelFunction
from jaxwwtp._model.parameter import Parameter, as_parameter, initial_name
from jaxwwtp._model.readers import reader_for
from jaxwwtp._model.spec import ModelSpec

Quantities = Mapping[str, float | Parameter]


AnyModel = TypeVar("AnyModel", bound="Model")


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

    spec: ModelSpec  # for the package's own use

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
        self.spec = _checked(rhs, states, parameters, outputs, time_unit, units, name, description)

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
        spec = _checked(
            None, {}, parameters, curves, time_unit, units, name or "curve", description
        )
        return from_spec(cls, spec)

    @staticmethod
    def from_file(path: str | os.PathLike[str], **additions: Any) -> "Model":
        """Read a process matrix, plain ODEs or a curve from a TOML, Excel, CSV or TSV file.

        The file is parsed and never run. `additions` are those of `ProcessMatrix.from_file`.
        """
        return reader_for(Path(path))(Path(path), **additions)

    @property
    def states(self) -> dict[str, Parameter]:
        """Each state's initial value."""
        return dict(self.spec.states)

    @property
    def parameters(self) -> dict[str, Parameter]:
        """Each parameter's value, bounds and unit."""
        return dict(self.spec.parameters)

    @property
    def outputs(self) -> tuple[str, ...]:
        """The names of all outputs, the states first."""
        return (*self.spec.states, *self.spec.equations.outputs)

    @property
    def units(self) -> dict[str, str]:
        """Each output's unit; empty where the model gives none."""
        of_states = {name: state.unit for name, state in self.spec.states.items()}
        return dict.fromkeys(self.outputs, "") | of_states | dict(self.spec.units)

    @property
    def time_unit(self) -> str:
        """The unit of time in the equations."""
        return self.spec.time_unit

    @property
    def name(self) -> str:
        """What reports call the model."""
        return self.spec.name

    @property
    def description(self) -> str:
        """What the model describes, and its source."""
        return self.spec.description

    def with_values(
        self, parameters: Quantities | None = None, initial: Quantities | None = None
    ) -> Self:
        """A copy with other values, which shares this model's compiled code.

        A number keeps the bounds and the unit. A `Parameter` replaces the bounds too.
        """
        return with_spec(
            self,
            parameters=self._updated(self.parameters, parameters, "parameter"),
            states=self._updated(self.states, initial, "state"),
        )

    def _updated(
        self, old: dict[str, Parameter], new: Quantities | None, kind: str
    ) -> dict[str, Parameter]:
        changes = as_mapping(new, f"The {kind} values")
        require_known(changes, old, f'The model "{self.name}"', kind)
        return old | {key: revised(old[key], value, key) for key, value in changes.items()}

    def __repr__(self) -> str:
        def rows(kind: str, quantities: Mapping[str, Parameter]) -> str:
            body = [
                [key, f"{q.value:g}", f"{q.lower:g}", f"{q.upper:g}", q.unit, q.description]
                for key, q in quantities.items()
            ]
            return format_rows([[kind, "value", "lower", "upper", "unit", ""], *body], (0, 4, 5))

        units = self.units
        extra = [
            f"{key} ({units[key]})" if units[key] else key for key in self.spec.equations.outputs
        ]
        parts = [
            f'Model "{self.name}"' + (f", time in {self.time_unit}" if self.time_unit else ""),
            self.description,
            rows("state", self.spec.states) if self.spec.states else "",
            rows("parameter", self.spec.parameters) if self.spec.parameters else "",
            f"Outputs{' besides the states' if self.spec.states else ''}: {listed(extra)}"
            * bool(extra),
            "\n".join(
                f.line()
                for f in (*self.spec.notes, *self.spec.review_time_unit())
                if f.severity != "note"
            ),
        ]
        return printable("\n\n".join(filter(None, parts)))


def from_spec(kind: type[AnyModel], spec: ModelSpec) -> AnyModel:
    """A model of the given class, around equations that are already checked."""
    model = kind.__new__(kind)
    model.spec = spec
    return model


def with_spec(model: AnyModel, **changes: Any) -> AnyModel:  # noqa: ANN401  Each field has its type.
    """A copy of a model with other fields of its spec."""
    changed = copy.copy(model)
    changed.spec = dataclasses.replace(model.spec, **changes)
    return changed


def spec_of(
    equations: Equations,
    quantities: Mapping[str, Parameter],
    units: Mapping[str, str],
    time_unit: str,
    name: str,
    description: str,
) -> ModelSpec:
    """For equations that the package made. `quantities` holds the states and the parameters."""
    states = {key: quantities[key] for key in equations.states}
    parameters = {key: quantities[key] for key in equations.parameters}
    return ModelSpec(equations, states, parameters, dict(units), time_unit, name, description)


def _checked(
    rhs: ModelFunction | None,
    states: Quantities,
    parameters: Quantities,
    outputs: Mapping[str, ModelFunction] | None,
    time_unit: str,
    units: Mapping[str, str] | None,
    name: str,
    description: str,
) -> ModelSpec:
    initial, values = _as_parameters(states, "states"), _as_parameters(parameters, "parameters")
    functions = as_mapping(outputs, "outputs")
    for kind, names in (("a parameter", values), ("an output", functions)):
        if both := [f'"{key}"' for key in names if key in initial]:
            raise InputError(f"{listed(both)} cannot name both a state and {kind}.")
    for state in initial:
        if initial_name(state) in values:
            raise InputError(
                f'The name "{initial_name(state)}" is kept for the initial value of {state}. '
                "Rename the parameter."
            )
    units = as_mapping(units, "units")
    require_known(units, [*initial, *functions], "The model", "output")
    equations = Equations(rhs, tuple(initial), tuple(values), functions)
    equations.check()
    return ModelSpec(equations, initial, values, units, time_unit, name, description)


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
