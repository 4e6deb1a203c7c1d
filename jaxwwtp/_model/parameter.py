"""A named quantity's value, bounds and unit."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from jax.typing import ArrayLike
from jaxtyping import PyTree

from jaxwwtp._common.arrays import array_module
from jaxwwtp._common.errors import InputError, as_number
from jaxwwtp._model.block import Block, block_of
from jaxwwtp._model.packing import Packing


@dataclass(frozen=True, init=False)
class Parameter:
    """A value with the bounds that an estimate of it must keep to.

    The bounds limit estimation only: a simulation or an experiment may set any value. A model
    splits an array or a pytree into one Parameter for each element, so the Parameters that the
    package returns always hold single numbers.

    Args:
        value: A number, an array, or a pytree such as an Equinox network.
        lower: The lower bound: one number, or one for each element in the form of `value`.
        upper: The upper bound, likewise.
        unit: The unit of every element.
        description: What the quantity means.

    Raises:
        InputError: If a value is not finite, is outside its bounds, or is being traced by JAX.

    Example:
        >>> jw.Parameter(2, lower=0, unit="1/h").upper
        inf
    """

    value: float
    lower: float = -math.inf
    upper: float = math.inf
    unit: str = ""
    description: str = ""

    def __init__(
        self,
        value: ArrayLike | PyTree,
        lower: ArrayLike | PyTree = -math.inf,
        upper: ArrayLike | PyTree = math.inf,
        unit: str = "",
        description: str = "",
    ) -> None:
        numbers = {"value": value, "lower": lower, "upper": upper}
        if not all(isinstance(x, float | int) for x in numbers.values()):
            require_untraced(numbers, "A parameter's value or bound")
        if (block := block_of("value", value)) is None:
            numbers = {
                key: as_number(x, f"A parameter's {key}", finite=key == "value")
                for key, x in numbers.items()
            }
        for key, x in (numbers | {"unit": unit, "description": description}).items():
            object.__setattr__(self, key, x)
        if block is not None:
            _split_parameter(block, self)  # which checks each element
        elif self.lower >= self.upper:
            raise InputError(
                f"A parameter's lower bound ({self.lower:g}) must be below its upper bound "
                f"({self.upper:g}). To fix a parameter, leave it out of `estimate`."
            )
        elif not self.lower <= self.value <= self.upper:
            raise InputError(
                f"The value {self.value:g} is outside its bounds, {self.lower:g} to "
                f"{self.upper:g}. Change the value or widen the bounds."
            )


def as_parameter(value: object, name: str) -> Parameter:
    """A scalar Parameter as it is, or a bare number as one without bounds."""
    if not isinstance(value, Parameter):
        require_untraced(value, f'"{name}"')
        return Parameter(as_number(value, f'"{name}"'))
    if not isinstance(value.value, float):
        raise InputError(f'"{name}" must be a single number, not an array or a pytree.')
    return value


def revised(old: Parameter, new: object, name: str) -> Parameter:
    """`old` with a new value, or with a Parameter's value and bounds."""
    given = as_parameter(new, name)
    if isinstance(new, Parameter):
        return dataclasses.replace(
            given, unit=given.unit or old.unit, description=given.description or old.description
        )
    if not old.lower <= given.value <= old.upper:
        raise InputError(
            f"{name} = {given.value:g} is outside its bounds, {old.lower:g} to {old.upper:g}. "
            "Choose a value between them, or give it with a `lower` and `upper` of your own."
        )
    return dataclasses.replace(old, value=given.value)


def by_element(packing: Packing, values: Mapping[str, object]) -> dict[str, object]:
    """Numbers or Parameters, given whole or by element, under the names of scalars."""
    return packing.by_element(values, _split)


def initial_name(state: str) -> str:
    """The name under which a state's initial value is estimated."""
    return f"{state}(0)"


def require_untraced(value: object, what: str) -> None:
    """Refuse a traced value where only a plain one can be kept."""
    if array_module(value) is not np:
        raise InputError(
            f"{what} is being traced by JAX, and a model keeps plain numbers only. Make the Model "
            "once, outside jit, grad and vmap, and pass what varies to solve, as in "
            'jw.solve(model, times, parameters={"k": k}, initial={"S": start}).'
        )


def _split(block: Block, value: object) -> Sequence[object]:
    if value is None:
        return [None] * len(block.names)
    if isinstance(value, Parameter):
        return _split_parameter(block, value)
    vector = block.ravel(value, broadcast=True)
    return jnp.unstack(vector) if isinstance(vector, Tracer) else vector.tolist()


def _split_parameter(block: Block, whole: Parameter) -> list[Parameter]:
    def bounds(given: object, side: str) -> list[float]:
        if block_of(side, given) is None:
            return [as_number(given, f"A parameter's {side}", finite=False)] * len(block.names)
        return block.renamed(lambda name: side + name[len(block.name) :]).ravel(given).tolist()

    values = block.ravel(whole.value, broadcast=True).tolist()
    lower, upper, elements = bounds(whole.lower, "lower"), bounds(whole.upper, "upper"), []
    for name, value, low, high in zip(block.names, values, lower, upper, strict=True):
        try:
            elements.append(Parameter(value, low, high, whole.unit, whole.description))
        except InputError as error:
            raise InputError(f"In {name}: {error}") from None
    return elements
