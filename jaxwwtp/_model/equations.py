"""A model's functions, turned from names to arrays and checked once."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float, PyTree

from jaxwwtp._common.arrays import AnyArray
from jaxwwtp._common.errors import InputError
from jaxwwtp._model.block import Block, array_block, describe_shape
from jaxwwtp._model.checks import ModelFunction, check_rhs, output_shape
from jaxwwtp._model.packing import Packing
from jaxwwtp._model.parameter import initial_name
from jaxwwtp._parallel.shipping import KeepsIdentity

Values = dict[str, Array]
State = Float[Array, " states"]
SteadyStateFinder = Callable[[Callable[[State, Values], State], State, Values], State]


class Blocks(NamedTuple):
    """The arrays and pytrees that a model's scalars make up."""

    states: tuple[Block, ...] = ()
    parameters: tuple[Block, ...] = ()
    outputs: tuple[Block, ...] = ()


@dataclass(frozen=True, eq=False)
class Equations(KeepsIdentity):
    """What compiled code depends on. Models that differ only in values share one instance.

    Every name here is that of a scalar, such as "S[3]", and the functions take scalars.
    """

    rhs: ModelFunction | None
    states: tuple[str, ...]
    parameters: tuple[str, ...]
    outputs: Mapping[str, ModelFunction]
    blocks: Blocks = field(default_factory=Blocks)

    @cached_property
    def state_packing(self) -> Packing:
        """The states."""
        return Packing(self.states, self.blocks.states)

    @cached_property
    def parameter_packing(self) -> Packing:
        """The parameters."""
        return Packing(self.parameters, self.blocks.parameters)

    @cached_property
    def output_packing(self) -> Packing:
        """All outputs, the states first."""
        return Packing((*self.states, *self.outputs), self.blocks.states + self.blocks.outputs)

    @cached_property
    def quantity_packing(self) -> Packing:
        """The parameters, and then the initial values."""
        initial = tuple(block.renamed(initial_name) for block in self.blocks.states)
        names = (*self.parameters, *map(initial_name, self.states))
        return Packing(names, self.blocks.parameters + initial)

    def rates(self, t: Array, y: State, p: Values) -> State:
        """dy/dt, in the order of the states."""
        assert self.rhs is not None
        rates = self.rhs(t, self._named(y), dict(p))
        return _stacked([rates[state] for state in self.states])

    def observe(self, names: Sequence[str], t: Array, y: State, p: Values) -> Array:
        """The named outputs at one time."""
        x = self._named(y)
        return _stacked([x[n] if n in x else self.outputs[n](t, dict(x), dict(p)) for n in names])

    def at_rest(self, find: SteadyStateFinder, guess: State, p: Values) -> State:
        """The steady state, by the solver's `find`."""
        return find(lambda y, p: self.rates(jnp.zeros(()), y, p), guess, p)

    def require_feasible(self, values: Mapping[str, float | AnyArray]) -> None:
        """Refuse parameter values that make no sense. Each is a number, or its course in time."""

    def _named(self, y: State) -> Values:
        return dict(zip(self.states, jnp.unstack(y), strict=True))

    def check(self) -> None:
        """Trace every function, so that a mistake in one is named before anything is compiled."""
        packings = self.state_packing, self.parameter_packing
        if self.rhs is not None:
            check_rhs(self.rhs, *packings)
        for name, output in self.outputs.items():
            if shape := output_shape(name, output, *packings):
                raise InputError(
                    f'The output "{name}" must be a single number, not {describe_shape(shape)}.'
                )


class ArrayEquations(Equations):
    """Equations written on the whole state vector, as large models must be to run fast."""

    def __init__(
        self,
        states: Sequence[str],
        parameters: Sequence[str],
        outputs: Sequence[str],
        blocks: Blocks | None = None,
    ) -> None:
        def rhs(t: Array, x: Values, p: Values) -> Values:
            return self._named(self.rates(t, _stacked([x[name] for name in states]), p))

        def output(name: str) -> ModelFunction:
            return lambda t, x, p: self.measure(t, _stacked([x[key] for key in states]), p)[name]()

        functions = {name: output(name) for name in outputs}
        super().__init__(
            rhs if states else None, tuple(states), tuple(parameters), functions, blocks or Blocks()
        )

    def check(self) -> None:
        """The package writes these equations itself, so there is nothing to trace."""

    def rates(self, t: Array, y: State, p: Values) -> State:
        raise NotImplementedError

    def measure(self, t: Array, y: State, p: Values) -> Mapping[str, Callable[[], ArrayLike]]:
        """For each output besides the states, a function that gives it."""
        raise NotImplementedError

    def observe(self, names: Sequence[str], t: Array, y: State, p: Values) -> Array:
        extras = [name for name in names if name in self.outputs]
        measures = self.measure(t, y, p) if extras else {}
        every = (
            jnp.concatenate([y, _stacked([measures[name]() for name in extras])]) if extras else y
        )
        return _picked(every, [*self.states, *extras], names)


class _BlockEquations(ArrayEquations):
    """A user's functions of whole arrays and pytrees."""

    def __init__(
        self,
        rhs: ModelFunction | None,
        states: Packing,
        parameters: Packing,
        outputs: Mapping[str, ModelFunction],
        output_blocks: Sequence[Block],
    ) -> None:
        self._whole_rhs, self._whole_outputs = rhs, outputs
        self._output_blocks = output_blocks
        arrays = tuple(block for block in output_blocks if block.shape)
        super().__init__(
            states.names,
            parameters.names,
            [name for block in output_blocks for name in block.names],
            Blocks(states.blocks, parameters.blocks, arrays),
        )

    def check(self) -> None:
        if self._whole_rhs is not None:
            check_rhs(self._whole_rhs, self.state_packing, self.parameter_packing)
        for name, output in self._whole_outputs.items():
            output_shape(name, output, self.state_packing, self.parameter_packing)

    def rates(self, t: Array, y: State, p: Values) -> State:
        assert self._whole_rhs is not None
        rates = self._call(self._whole_rhs, t, y, p)
        return jnp.concatenate(
            [
                jnp.broadcast_to(jnp.asarray(rates[name], float), block.shape).ravel()
                for name, block in self.state_packing.whole.items()
            ]
        )

    def measure(self, t: Array, y: State, p: Values) -> Mapping[str, Callable[[], ArrayLike]]:
        def element(name: str) -> Array:
            return self.observe([name], t, y, p)[0]

        return {name: partial(element, name) for name in self.outputs}

    def observe(self, names: Sequence[str], t: Array, y: State, p: Values) -> Array:
        wanted, found, vectors = set(names), list(self.states), [y]
        for block in self._output_blocks:
            if not wanted.isdisjoint(block.names):
                value = self._call(self._whole_outputs[block.name], t, y, p)
                vectors.append(jnp.asarray(value, float).ravel())
                found += block.names
        return _picked(jnp.concatenate(vectors), found, names)

    def _call(self, function: ModelFunction, t: Array, y: State, p: Values) -> PyTree:
        return function(t, self.state_packing.unflatten(y), self.parameter_packing.assemble(p))


def checked_equations(
    rhs: ModelFunction | None,
    states: Packing,
    parameters: Packing,
    outputs: Mapping[str, ModelFunction],
) -> Equations:
    """The equations of a user's functions, which are traced once to find mistakes and shapes."""
    if rhs is not None:
        check_rhs(rhs, states, parameters)
    output_blocks = [
        array_block(name, output_shape(name, output, states, parameters))
        for name, output in outputs.items()
    ]
    if states.blocks or parameters.blocks or any(block.shape for block in output_blocks):
        return _BlockEquations(rhs, states, parameters, outputs, output_blocks)
    return Equations(rhs, states.names, parameters.names, outputs)


def _stacked(values: Sequence[ArrayLike]) -> Array:
    return jnp.stack([jnp.asarray(value, float) for value in values])


def _picked(vector: Array, names: Sequence[str], wanted: Sequence[str]) -> Array:
    """The `wanted` elements of a vector whose elements are `names`."""
    if list(names) == list(wanted):
        return vector
    places = {name: i for i, name in enumerate(names)}
    return vector[np.array([places[name] for name in wanted], int)]
