"""A model: equations with named states, parameters and outputs."""

import copy
import dataclasses
import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self, TypeVar

from jax import Array
from jax.typing import ArrayLike
from jaxtyping import PyTree

from jaxwwtp._common.errors import InputError, as_mapping, listed
from jaxwwtp._common.text import format_rows, printable
from jaxwwtp._model.block import Block, as_array, block_of
from jaxwwtp._model.checks import ModelFunction
from jaxwwtp._model.equations import Equations, checked_equations
from jaxwwtp._model.packing import Packing
from jaxwwtp._model.parameter import (
    Parameter,
    as_parameter,
    by_element,
    initial_name,
    require_untraced,
    revised,
)
from jaxwwtp._model.readers import reader_for
from jaxwwtp._model.spec import ModelSpec

Quantities = Mapping[str, ArrayLike | Parameter | PyTree]
Curve = Callable[[Array, dict[str, PyTree]], ArrayLike]

AnyModel = TypeVar("AnyModel", bound="Model")


class Model:
    """A system of ODEs, written as a JAX function.

    A state, a parameter or an output may be an array, and a parameter may be a pytree such as an
    Equinox network. The functions get and return them whole. Tables, and the properties `states`,
    `parameters`, `outputs` and `units`, list their elements: "S[3]", "net.layers[0].bias[2]".

    Args:
        rhs: A function of `(t, x, p)` that returns `{state: rate}`; `x` and `p` map the names of
            states and parameters to values.
        states: Each state's initial value, as a number, an array or a `Parameter`.
        parameters: Each parameter, as a number, an array, a pytree or a `Parameter`.
        outputs: Outputs besides the states, each a function of `(t, x, p)`.
        time_unit: The unit of `t`, and so of the rates.
        units: The units of `outputs`, to which data are converted.
        name: What reports call the model.
        description: What the model describes, and its source.

    Raises:
        InputError: If a name or a value cannot be used, or a function fails when JAX traces it.

    Example:
        >>> model = jw.Model(lambda t, x, p: {"S": -p["k"] * x["S"]}, {"S": [4, 2]}, {"k": 0.3})
        >>> model.outputs
        ('S[0]', 'S[1]')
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
        if not _named(states, "states"):
            raise InputError("A model needs a state. For a curve with no ODE, use Model.algebraic.")
        if not callable(rhs):
            raise InputError(f"rhs must be a function of (t, x, p), not {type(rhs).__name__}.")
        name = name or getattr(rhs, "__name__", "model").replace("<lambda>", "model")
        self.spec = _checked(rhs, states, parameters, outputs, time_unit, units, name, description)

    @classmethod
    def algebraic(
        cls,
        outputs: Mapping[str, Curve],
        parameters: Quantities,
        time_unit: str = "d",
        *,
        units: Mapping[str, str] | None = None,
        name: str = "",
        description: str = "",
    ) -> Self:
        """A model with no ODE.

        Each output is a function of `(t, p)`, written for one `t`, which may be any regressor.

        Args:
            outputs: The function of each output.
            parameters: Each parameter, as a number, an array, a pytree or a `Parameter`.
            time_unit: The unit of `t`.
            units: The units of `outputs`, to which data are converted.
            name: What reports call the model.
            description: What the model describes, and its source.

        Returns:
            The model.

        Raises:
            InputError: If there is no output, or one fails when JAX traces it.

        Example:
            >>> jw.Model.algebraic({"y": lambda t, p: p["a"] * t}, {"a": 2}).outputs
            ('y',)
        """
        curves = {key: _without_state(f) for key, f in as_mapping(outputs, "outputs").items()}
        if not curves:
            raise InputError("An algebraic model needs at least one output.")
        spec = _checked(
            None, {}, parameters, curves, time_unit, units, name or "curve", description
        )
        return from_spec(cls, spec)

    @staticmethod
    def from_file(path: str | os.PathLike[str], **additions: object) -> "Model":
        """Read a process matrix, plain ODEs or a curve from a TOML, Excel, CSV or TSV file.

        The file is parsed and never run.

        Args:
            path: The file.
            **additions: What the file lacks, as for `ProcessMatrix.from_file`.

        Returns:
            The model.

        Raises:
            InputError: If the file cannot be read, or does not define a whole model.

        Example:
            >>> with open("line.toml", "w") as file:
            ...     print("[parameters]", "a = 2", "[outputs]", 'y = "a * t"', sep="\\n", file=file)
            >>> jw.Model.from_file("line.toml").outputs
            ('y',)
        """
        return reader_for(Path(path))(Path(path), **additions)

    @property
    def states(self) -> dict[str, Parameter]:
        """Each state's initial value; arrays by element."""
        return dict(self.spec.states)

    @property
    def parameters(self) -> dict[str, Parameter]:
        """Each parameter's value, bounds and unit; arrays and pytrees by element."""
        return dict(self.spec.parameters)

    @property
    def values(self) -> dict[str, PyTree]:
        """The value of each parameter and initial value ("S(0)"); arrays and pytrees whole."""
        scalars = {name: quantity.value for name, quantity in self.spec.quantities.items()}
        return self.spec.equations.quantity_packing.assemble(scalars, static=True)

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

        A number keeps the bounds and the unit. A `Parameter` replaces the bounds too. An array is
        given whole or by element.

        Args:
            parameters: New values of parameters. "X(0)" names an initial value, so a fit's
                estimates can be passed as they are.
            initial: New initial values.

        Returns:
            The copy.

        Raises:
            InputError: If a name is unknown, or a value is outside its bounds, has the wrong
                shape or is being traced by JAX.

        Example:
            >>> jw.models.monod().with_values(initial={"S": 20}).states["S"].value
            20.0
        """
        given = self.spec.quantities_from(parameters, initial)

        def updated(old: Parameter, quantity: str, name: str) -> Parameter:
            return revised(old, given[quantity], name) if quantity in given else old

        return with_spec(
            self,
            parameters={k: updated(old, k, k) for k, old in self.spec.parameters.items()},
            states={k: updated(old, initial_name(k), k) for k, old in self.spec.states.items()},
        )

    def __repr__(self) -> str:
        def rows(kind: str, packing: Packing, quantities: Mapping[str, Parameter]) -> str:
            body = [
                _row(block, [quantities[name] for name in block.names])
                for block in packing.whole.values()
            ]
            if not body:
                return ""
            return format_rows([[kind, "value", "lower", "upper", "unit", ""], *body], (0, 4, 5))

        equations, units, extra = self.spec.equations, self.units, []
        for name, block in equations.output_packing.whole.items():
            if name not in equations.state_packing:
                unit = units[block.names[0]]
                extra.append(f"{_label(block)} ({unit})" if unit else _label(block))
        heading = "Outputs besides the states" if self.spec.states else "Outputs"
        parts = [
            f'Model "{self.name}"' + (f", time in {self.time_unit}" if self.time_unit else ""),
            self.description,
            rows("state", equations.state_packing, self.spec.states),
            rows("parameter", equations.parameter_packing, self.spec.parameters),
            f"{heading}: {listed(extra)}" if extra else "",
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


def with_spec(model: AnyModel, **changes: Any) -> AnyModel:  # noqa: ANN401  Typed by the spec.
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
    state_packing, initial = _elements(states, "states")
    parameter_packing, values = _elements(parameters, "parameters")
    functions = as_mapping(outputs, "outputs")
    for kind, names in (("a parameter", parameter_packing.whole), ("an output", functions)):
        if both := [f'"{key}"' for key in names if key in state_packing]:
            raise InputError(f"{listed(both)} cannot name both a state and {kind}.")
    for state in (*state_packing.whole, *initial):
        if initial_name(state) in parameter_packing:
            raise InputError(
                f'The name "{initial_name(state)}" is kept for the initial value of {state}. '
                "Rename the parameter."
            )
    equations = checked_equations(rhs, state_packing, parameter_packing, functions)
    _require_distinct([*initial, *values])
    _require_distinct([*initial, *equations.outputs])
    _require_distinct([*functions, *(k for b in equations.blocks.outputs for k in b.names)])
    given = as_mapping(units, "units")
    equations.output_packing.require_known(given, "The model", "output")
    flat = equations.output_packing.by_element(given, lambda block, x: [x] * len(block.names))
    units = {key: str(unit or "") for key, unit in flat.items()}
    return ModelSpec(equations, initial, values, units, time_unit, name, description)


def _named(quantities: object, what: str) -> dict[str, object]:
    if isinstance(quantities, list | tuple) or (
        hasattr(quantities, "shape") and not hasattr(quantities, "items")
    ):
        example, read = ('{"X": 0.1, "S": 10}', 'x["S"]')
        if what == "parameters":
            example, read = ('{"mu": 0.5, "K": 2}', 'p["mu"]')
        raise InputError(
            f"{what} must map names to values, as a dict does. Write {what}={example}, and read "
            f"them as {read}. A value may be an array."
        )
    named = as_mapping(quantities, what)
    for name in named:
        if not isinstance(name, str) or not name:
            raise InputError(f"The names of {what} must be text, not {name!r}.")
    return named


def _elements(quantities: Quantities, what: str) -> tuple[Packing, dict[str, Parameter]]:
    """The form of the states or the parameters, and a Parameter for each scalar in them."""
    named, names, blocks = _named(quantities, what), list[str](), []
    for name, given in named.items():
        value: object = given.value if isinstance(given, Parameter) else given
        require_untraced(value, f'"{name}"')
        if what == "states" and isinstance(value, list | tuple):
            value = as_array(value, f'"{name}"')
        if (block := block_of(name, value)) is None:
            names.append(name)
            continue
        if what == "states" and block.structure is not None:
            raise InputError(
                f'The state "{name}" must be a number or an array, not a {type(value).__name__}. '
                "Make each of its parts a state."
            )
        names += block.names
        blocks.append(block)
    _require_distinct([*names, *(block.name for block in blocks)])
    packing = Packing(tuple(names), tuple(blocks))
    return packing, {k: as_parameter(x, k) for k, x in by_element(packing, named).items()}


def _require_distinct(names: Sequence[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(
                f'"{name}" names both an element of an array and something else. Rename one.'
            )


def _row(block: Block, elements: Sequence[Parameter]) -> list[str]:
    """One line for a scalar, an array or a pytree, with the range of each figure."""

    def span(numbers: list[float]) -> str:
        low, high = min(numbers), max(numbers)
        return f"{low:g}" if low == high else f"{low:g} to {high:g}"

    return [
        _label(block),
        span([x.value for x in elements]),
        span([x.lower for x in elements]),
        span([x.upper for x in elements]),
        elements[0].unit,
        elements[0].description,
    ]


def _label(block: Block) -> str:
    if block.structure is not None:
        return f"{block.name} ({len(block.names)} values)"
    if block.shape:
        return f"{block.name}[{','.join(f'0:{size}' for size in block.shape)}]"
    return block.name


def _without_state(curve: Curve) -> ModelFunction:
    return lambda t, _, p: curve(t, p)
