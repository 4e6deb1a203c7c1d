"""`augment`: a model together with its sensitivity equations."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxwwtp._common.arrays import AnyArray
from jaxwwtp._common.errors import InputError, as_names, require_type
from jaxwwtp._model.block import Block
from jaxwwtp._model.equations import (
    ArrayEquations,
    Blocks,
    Equations,
    State,
    SteadyStateFinder,
    Values,
)
from jaxwwtp._model.model import Model, from_spec
from jaxwwtp._model.packing import Packing
from jaxwwtp._model.parameter import Parameter, initial_name
from jaxwwtp._model.spec import SourceFile


def augment(model: Model, parameters: Iterable[str] | None = None) -> Model:
    """The model with a state "dx/dp" for each state x and parameter p, and such outputs too.

    For arrays, tables name the elements "dS[3]/dk[1]". `solve` returns "dS/dk" whole, with the
    axes of the time, of S and of k.

    Args:
        model: A model with states.
        parameters: Parameters and initial values ("X(0)"); by default all parameters, or for a
            plant those of its process.

    Returns:
        A model that can be simulated like any other.

    Raises:
        InputError: If a name is unknown or follows a series, or the model has no state.

    Example:
        >>> jw.augment(jw.models.monod(), ["Ks"]).outputs
        ('S', 'X', 'dS/dKs', 'dX/dKs')
    """
    require_type(model, Model, "model")
    asked = as_names(
        model.spec.main_parameters or model.parameters if parameters is None else parameters,
        "parameters",
    )
    quantities, states = model.spec.equations.quantity_packing, model.states
    quantities.require_known(asked, f'The model "{model.name}"', "parameter")
    names = quantities.element_names(asked)
    if not states or not names:
        raise InputError("An augmented system needs a state and a parameter.")
    if scaled := [name for name in names if name in model.spec.patterns]:
        raise InputError(f"{scaled[0]} follows a series, so use `sensitivity` for it.")
    equations = _Augmented(model.spec.equations, names)
    initial = states | {
        _derivative_name(x, p): Parameter(float(p == initial_name(x)))
        for p in names
        for x in states
    }
    spec = dataclasses.replace(
        model.spec,
        equations=equations,
        states={key: initial[key] for key in equations.states},
        units=model.units,
        name=f"{model.name} with sensitivities",
        main_parameters=(),
        file=SourceFile(),
        text=None,
        check=None,
    )
    return from_spec(Model, spec)


def _derivative_name(output: str, parameter: str) -> str:
    return f"d{output}/d{parameter}"


def _derivative_blocks(outputs: Packing, varied: Packing) -> tuple[Block, ...]:
    """The arrays among `outputs`, and those that their derivatives make up."""
    derivatives = [
        Block(
            _derivative_name(x.name, p.name),
            tuple(_derivative_name(each, by) for each in x.names for by in p.names),
            x.shape + p.shape,
        )
        for p in varied.whole.values()
        for x in outputs.whole.values()
        if x.shape or p.shape
    ]
    return (*outputs.blocks, *derivatives)


class _Augmented(ArrayEquations):
    """The state, followed by its derivative by each of `names`."""

    def __init__(self, inner: Equations, names: list[str]) -> None:
        self._inner, self._names = inner, names

        def with_derivatives(keys: Iterable[str]) -> list[str]:
            return [*keys, *(_derivative_name(key, name) for name in names for key in keys)]

        arrays = [part for x in inner.quantity_packing.blocks for part in x.parts or [x]]
        varied = Packing(
            tuple(names), tuple(x for x in arrays if x.shape and set(names).issuperset(x.names))
        )
        blocks = Blocks(
            _derivative_blocks(inner.state_packing, varied),
            inner.blocks.parameters,
            _derivative_blocks(Packing(tuple(inner.outputs), inner.blocks.outputs), varied),
        )
        super().__init__(
            with_derivatives(inner.states),
            inner.parameters,
            with_derivatives(inner.outputs),
            blocks,
        )

    def _linearized(self, function: Callable[[State, Values], Array], y: State, p: Values) -> Array:
        def along(row: Array, unit: Array) -> tuple[Array, Array]:
            tangents = {key: unit[i] for i, key in enumerate(self._names) if key in p}
            varied = {key: p[key] for key in tangents}
            return jax.jvp(lambda y, q: function(y, p | q), (rows[0], varied), (row, tangents))

        rows = y.reshape(len(self._names) + 1, -1)
        value, jacobian = jax.vmap(along, out_axes=(None, 0))(rows[1:], jnp.eye(len(self._names)))
        return jnp.concatenate([value, jacobian.reshape(-1)])

    def check(self) -> None:
        self._inner.check()

    def rates(self, t: Array, y: State, p: Values) -> State:
        return self._linearized(partial(self._inner.rates, t), y, p)

    def require_feasible(self, values: Mapping[str, float | AnyArray]) -> None:
        self._inner.require_feasible(values)

    def at_rest(self, find: SteadyStateFinder, guess: State, p: Values) -> State:
        return self._linearized(partial(self._inner.at_rest, find), guess, p)

    def measure(self, t: Array, y: State, p: Values) -> Mapping[str, Callable[[], ArrayLike]]:
        @cache
        def every() -> tuple[Array, ...]:
            return jnp.unstack(
                self._linearized(partial(self._inner.observe, list(self._inner.outputs), t), y, p)
            )

        return {name: partial(lambda i: every()[i], i) for i, name in enumerate(self.outputs)}
