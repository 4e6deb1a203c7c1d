"""Between whole values by name and the flat scalars that the package works on."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import PyTree

from jaxwwtp._common.arrays import AnyArray, array_module
from jaxwwtp._common.errors import InputError, as_mapping, listed, suggestion
from jaxwwtp._model.block import Block, indices


@dataclass(frozen=True)
class Packing:
    """Named scalars in a vector, some of which make up arrays and pytrees.

    Attributes:
        names: The scalars, in the order of the vector.
        blocks: The arrays and pytrees. A name in none of them stands for itself.
    """

    names: tuple[str, ...]
    blocks: tuple[Block, ...] = ()

    def __contains__(self, name: object) -> bool:
        return name in self._positions or name in self._other_names

    @cached_property
    def whole(self) -> Mapping[str, Block]:
        """The keys that `unflatten` gives, each with its form."""
        owners = {name: block for block in self.blocks for name in block.names}
        entries = (owners.get(name) or Block(name, (name,)) for name in self.names)
        return {block.name: block for block in entries}

    def flatten(self, values: Mapping[str, object]) -> AnyArray:
        """The vector of `values`, given whole or by element. An element overrides its array."""
        given = as_mapping(values, "values")
        self.require_known(given, "`values`", "place for")
        vectors, sources, size = [np.zeros(0)], dict[str, int](), 0
        for block, value in self._widest_first(given):
            vectors.append(block.ravel(value))  # type: ignore[arg-type]
            sources.update(zip(block.names, range(size, size + len(block.names)), strict=True))
            size += len(block.names)
        if len(sources) < len(self.names):
            raise InputError(f"`values` has no value for {listed(self._missing(sources))}.")
        vector = array_module(vectors).concatenate(vectors)
        return vector[_as_index([sources[name] for name in self.names])]

    def unflatten(self, vector: AnyArray, *, static: bool = True) -> dict[str, PyTree]:
        """Whole values by name, from the last axis of `vector`.

        With `static`, the result is a valid argument of `jax.jit` and `jax.grad`. Without, a
        pytree's leaves that are not parameters are the original objects.
        """
        if np.shape(vector)[-1:] != (len(self.names),):
            raise InputError(
                f"The vector must have {len(self.names)} elements, one each for "
                f"{listed(self.names)}, but its shape is {np.shape(vector)}."
            )
        return {
            name: vector[..., index]
            if isinstance(index, int)
            else self.whole[name].unravel(vector[..., index], static=static)
            for name, index in self._indices.items()
        }

    def assemble(self, scalars: Mapping[str, object], *, static: bool = False) -> dict[str, PyTree]:
        """Whole values by name, from a scalar for each name."""
        found = {}
        for name, block in self.whole.items():
            if name in self._positions:
                found[name] = scalars[name]
            else:
                elements = [scalars[element] for element in block.names]
                vector = array_module(elements).asarray(elements, float)
                found[name] = block.unravel(vector, static=static)
        return found

    def by_element(
        self, values: Mapping[str, object], split: Callable[[Block, object], Iterable[object]]
    ) -> dict[str, object]:
        """`values` under the names of scalars. `split` gives the elements of a whole value."""
        if not self.blocks:
            return dict(values)
        found = dict.fromkeys(self.element_names(values))
        for block, value in self._widest_first(values):
            if block.shape or block.structure is not None:
                found.update(zip(block.names, split(block, value), strict=True))
            else:
                found[block.names[0]] = value
        return dict(found)

    def element_names(self, names: Iterable[str]) -> list[str]:
        """The scalars that `names` stand for, without repeats."""
        return list(dict.fromkeys(each for name in names for each in self._block(name).names))

    def require_known(self, names: Iterable[str], owner: str, kind: str) -> None:
        """Refuse the first of `names` that is neither a scalar nor an array or pytree."""
        for name in names:
            if name in self:
                continue
            array = self._other_names.get(str(name).rpartition("[")[0])
            if array is not None and array.shape:
                hint = f'Its elements run from "{array.names[0]}" to "{array.names[-1]}".'
            else:
                hint = suggestion(name, self.names if "[" in str(name) else self.whole)
            raise InputError(f'{owner} has no {kind} "{name}". {hint}')

    @cached_property
    def _positions(self) -> Mapping[str, int]:
        return {name: i for i, name in enumerate(self.names)}

    @cached_property
    def _indices(self) -> Mapping[str, int | slice | np.ndarray]:
        return {
            name: self._positions[name]
            if name in self._positions
            else _as_index([self._positions[element] for element in block.names])
            for name, block in self.whole.items()
        }

    @cached_property
    def _other_names(self) -> Mapping[str, Block]:
        """Each block, each array in a pytree, and "S(0)[3]" for "S[3](0)". The first wins."""
        found: dict[str, Block] = {}
        for block in self.blocks:
            for part in (block, *block.parts):
                found.setdefault(part.name, part)
            if block.shape:
                for index, element in zip(indices(block.shape), block.names, strict=True):
                    found.setdefault(block.name + index, Block(element, (element,)))
        return {name: block for name, block in found.items() if name not in self._positions}

    def _block(self, name: str) -> Block:
        return self._other_names.get(name) or Block(name, (name,))

    def _widest_first(self, values: Mapping[str, object]) -> list[tuple[Block, object]]:
        pairs: dict[str, tuple[Block, object]] = {}
        for name, value in values.items():
            if (block := self._block(name)).name in pairs:
                raise InputError(f'"{block.name}" is given twice, in two spellings. Drop one.')
            pairs[block.name] = block, value
        return sorted(pairs.values(), key=lambda x: (x[0].structure is None, not x[0].shape))

    def _missing(self, given: Mapping[str, int]) -> Iterator[str]:
        for name, block in self.whole.items():
            absent = [element for element in block.names if element not in given]
            yield from [name] if len(absent) == len(block.names) else absent


def _as_index(positions: list[int]) -> slice | np.ndarray:
    """A slice where one serves, since XLA fuses that better than a gather."""
    first = positions[0] if positions else 0
    if positions == list(range(first, first + len(positions))):
        return slice(first, first + len(positions))
    return np.array(positions)
