"""An array or a pytree, and the names of the scalars in it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from types import FunctionType
from typing import cast

import equinox as eqx
import jax
import numpy as np
from jax.tree_util import DictKey, Partial, PyTreeDef, keystr, register_static
from jaxtyping import PyTree

from jaxwwtp._common.arrays import AnyArray, array_module
from jaxwwtp._common.errors import InputError

Shape = tuple[int, ...]


# These act as the plain values do, but JAX sees no leaf in them to trace or differentiate.
@register_static
class _StaticInt(int): ...


@register_static
class _StaticFloat(float): ...


@register_static
class _StaticStr(str): ...


_Static = _StaticInt | _StaticFloat | _StaticStr


@dataclass(frozen=True, eq=False)
class _Constant:
    """A leaf of a pytree that is not a parameter, such as an activation function."""

    path: str
    value: object

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Constant) and self.matches(other.value)

    def __hash__(self) -> int:
        return hash(self.path)

    def matches(self, other: object) -> bool:
        """Whether `other` is this value, as it is or as `as_static` gives it."""
        own, other = _unwrapped(self.value), _unwrapped(other)
        if isinstance(own, FunctionType) and isinstance(other, FunctionType):
            # A lambda is a new object each time that its network is built.
            return own is other or (
                own.__code__ == other.__code__ and _bound_ids(own) == _bound_ids(other)
            )
        if eqx.is_array(own) or eqx.is_array(other):
            return array_module(other) is np and np.array_equal(np.asarray(own), np.asarray(other))
        return bool(other == own)

    def as_static(self) -> object:
        """The value in a form that `jax.jit` and `jax.grad` pass over; None if it has none."""
        if callable(self.value):
            return Partial(cast(Callable[..., object], _unwrapped(self.value)))
        if isinstance(self.value, int):
            return _StaticInt(self.value)
        if isinstance(self.value, float):
            return _StaticFloat(self.value)
        return _StaticStr(self.value) if isinstance(self.value, str) else None


@dataclass(frozen=True)
class Block:
    """An array or a pytree under one name.

    Attributes:
        names: Those of its elements, in row-major order and leaf by leaf.
        shape: An array's shape.
        structure: A pytree's structure; None for an array.
        leaves: A pytree's leaves: a Block for each that holds parameters.
    """

    name: str
    names: tuple[str, ...]
    shape: Shape = ()
    structure: PyTreeDef | None = field(default=None, hash=False)
    leaves: tuple["Block | _Constant", ...] = ()

    def __reduce__(self) -> tuple[Callable[..., "Block"], tuple[object, ...]]:
        # A pickled PyTreeDef of an Equinox module no longer equals that of the same module.
        skeleton = None
        if self.structure is not None:
            skeleton = jax.tree.unflatten(self.structure, [0] * len(self.leaves))
        return _unpickled, (self.name, self.names, self.shape, skeleton, self.leaves)

    @property
    def parts(self) -> list["Block"]:
        """The arrays in a pytree."""
        return [leaf for leaf in self.leaves if isinstance(leaf, Block)]

    def renamed(self, rename: Callable[[str], str]) -> "Block":
        """The same form, with `rename` applied to its name and to every name within it."""
        leaves = tuple(x.renamed(rename) if isinstance(x, Block) else x for x in self.leaves)
        names = tuple(map(rename, self.names))
        return replace(self, name=rename(self.name), names=names, leaves=leaves)

    def ravel(self, value: object, *, broadcast: bool = False) -> AnyArray:
        """The elements of a value as a vector. With `broadcast`, one number fills an array."""
        if self.structure is not None:
            vectors = [part.ravel(leaf) for part, leaf in self._paired(self.structure, value)]
            return array_module(vectors).concatenate(vectors)
        array = as_array(value, f'"{self.name}"')
        if broadcast and not array.shape:
            return array_module(array).full(len(self.names), array)
        if array.shape != self.shape:
            raise InputError(
                f'"{self.name}" must be {describe_shape(self.shape)}, not '
                f"{describe_shape(array.shape)}."
            )
        return array.reshape(-1)

    def unravel(self, vector: AnyArray, *, static: bool = False) -> PyTree:
        """The value whose elements lie along the last axis of `vector`.

        With `static`, a pytree's other leaves are hidden from JAX's transformations.
        """
        if self.structure is None:
            return vector.reshape((*vector.shape[:-1], *self.shape))
        leaves, start = [], 0
        for leaf in self.leaves:
            if isinstance(leaf, Block):
                leaves.append(leaf.unravel(vector[..., start : start + len(leaf.names)]))
                start += len(leaf.names)
            else:
                leaves.append(leaf.as_static() if static else leaf.value)
        return jax.tree.unflatten(self.structure, leaves)

    def _paired(self, structure: PyTreeDef, value: object) -> list[tuple["Block", object]]:
        """Each part with its leaf of `value`, whose other leaves must be the same or None."""
        try:
            given = structure.flatten_up_to(value)
        except (TypeError, ValueError):
            first = self.parts[0]
            raise InputError(
                f'"{self.name}" must be a pytree of the same structure as the model\'s, where '
                f"{first.name} is {describe_shape(first.shape)}; this {type(value).__name__} is "
                "not. For another structure, make another Model."
            ) from None
        pairs = list(zip(self.leaves, given, strict=True))
        for own, leaf in pairs:
            if isinstance(own, _Constant) and leaf is not None and not own.matches(leaf):
                raise InputError(
                    f'"{self.name}" differs from the model\'s in {own.path}, which is part of the '
                    "equations and not a parameter. To change it, make another Model."
                )
        return [(own, leaf) for own, leaf in pairs if isinstance(own, Block)]


def array_block(name: str, shape: Shape) -> Block:
    """An array whose elements are named as "S[3]" and "k[1,2]"."""
    return Block(name, tuple(name + index for index in indices(shape)), shape)


def indices(shape: Shape) -> list[str]:
    """What follows an array's name in the name of each element."""
    if not shape:
        return [""]
    return [f"[{','.join(map(str, index))}]" for index in np.ndindex(shape)]


def block_of(name: str, value: object) -> Block | None:
    """The form of an array or a pytree; None for anything else, such as a number."""
    if isinstance(value, float | int) or value is None:
        return None
    if getattr(value, "ndim", 0) or _is_nested_numbers(value):
        shape = as_array(value, f'"{name}"').shape
        if not math.prod(shape):
            raise InputError(f'"{name}" is an empty array. Give it at least one element.')
        return array_block(name, shape)
    found, structure = jax.tree.flatten_with_path(value, _is_hidden_leaf)
    if len(found) == 1 and not found[0][0]:
        return None
    leaves = tuple(
        array_block(name + _path_name(path), np.shape(leaf))
        if is_parameter
        else _Constant(_path_name(path).lstrip("."), leaf)
        for (path, leaf), is_parameter in zip(found, _parameter_mask(value), strict=True)
    )
    names = tuple(each for leaf in leaves if isinstance(leaf, Block) for each in leaf.names)
    if not names:
        raise InputError(
            f'"{name}" holds no numbers to serve as parameters. In an Equinox module, only '
            "floating-point arrays count."
        )
    return Block(name, names, (), structure, leaves)


def as_array(value: object, what: str) -> AnyArray:
    """Numbers, traced or not, as an array of floats."""
    try:
        array = array_module(value).asarray(value)
    except (TypeError, ValueError):
        array = np.array(None)
    if array.dtype.kind not in "iuf":
        shown = repr(value) if len(repr(value)) <= 60 else f"this {type(value).__name__}"
        raise InputError(f"{what} must be a number or a rectangular array of numbers, not {shown}.")
    return array.astype(float)


def describe_shape(shape: Shape) -> str:
    """A shape in words."""
    return f"an array of shape {shape}" if shape else "a single number"


def _unpickled(
    name: str,
    names: tuple[str, ...],
    shape: Shape,
    skeleton: object,
    leaves: tuple[Block | _Constant, ...],
) -> Block:
    structure = None if skeleton is None else jax.tree.structure(skeleton)
    return Block(name, names, shape, structure, leaves)


def _is_hidden_leaf(node: object) -> bool:
    """Whether a node is what `as_static` makes of a leaf."""
    return isinstance(node, _Static) or _unwrapped(node) is not node


def _unwrapped(node: object) -> object:
    if isinstance(node, Partial) and not node.args and not node.keywords:
        return node.func
    return node


def _bound_ids(function: FunctionType) -> list[int]:
    """The identity of each default and each value in the closure."""
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    keywords = (function.__kwdefaults__ or {}).values()
    return [id(x) for x in (*(function.__defaults__ or ()), *keywords, *enclosed)]


def _is_nested_numbers(value: object) -> bool:
    if not isinstance(value, list | tuple) or hasattr(value, "_fields"):
        return False
    return all(
        isinstance(x, Real | str) or getattr(x, "ndim", None) == 0 or _is_nested_numbers(x)
        for x in value
    )


def _parameter_mask(tree: object) -> list[bool]:
    """Which leaves are parameters. In an Equinox module, those that `filter_grad` takes."""
    mask: list[bool] = []
    for node in jax.tree.leaves(tree, lambda x: isinstance(x, eqx.Module) or _is_hidden_leaf(x)):
        if isinstance(node, eqx.Module):
            mask += map(eqx.is_inexact_array, jax.tree.leaves(node, _is_hidden_leaf))
        elif eqx.is_array(node):
            mask.append(getattr(node.dtype, "kind", "") in ("i", "u", "f"))
        else:
            mask.append(isinstance(node, Real) and not isinstance(node, bool | _Static))
    return mask


def _path_name(path: Sequence[object]) -> str:
    return "".join(
        f".{key.key}" if isinstance(key, DictKey) and isinstance(key.key, str) else keystr((key,))
        for key in path
    )
