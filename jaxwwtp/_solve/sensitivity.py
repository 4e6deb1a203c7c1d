"""The forward sensitivity equations: ds/dt = (df/dy) s + (df/dp) v for each direction v."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.flatten_util import ravel_pytree
from jaxtyping import Float

from jaxwwtp._solve.stepping import Args, Flow, Index, Scalar, State

Directions = Float[Array, "directions varied"]
_Tree = TypeVar("_Tree")


def leaves_at(tree: object, positions: Sequence[int]) -> list[Array]:
    """Some of a pytree's leaves."""
    leaves = jax.tree.leaves(tree)
    return [leaves[i] for i in positions]


def with_leaves(tree: _Tree, positions: Sequence[int], values: Sequence[Array]) -> _Tree:
    """A pytree with some of its leaves replaced."""
    leaves, structure = jax.tree.flatten(tree)
    changed = dict(zip(positions, values, strict=True))
    return jax.tree.unflatten(structure, [changed.get(i, x) for i, x in enumerate(leaves)])


def scale_of(value: Array) -> Array:
    """What a sensitivity is multiplied by, to share the unit and the tolerance of its state."""
    size = jnp.abs(lax.stop_gradient(value))
    return jnp.where(size > 1e-100, size, 1.0)


@dataclass(frozen=True)
class WithSensitivities(Generic[Args]):
    """A flow stacked on its sensitivities along several directions.

    Its `args` are the inner flow's and the directions. Each direction is a change in the inner
    leaves at the positions `varied`, laid end to end.
    """

    flow: Flow[Args]
    varied: tuple[int, ...]

    def start(self, args: tuple[Args, Directions]) -> State:
        """The initial state and its sensitivities."""
        return self._of_args(self.flow.start, args)

    def apply_jump(self, segment: Index, args: tuple[Args, Directions]) -> State:
        """The jump and its sensitivities."""
        return self._of_args(partial(self.flow.apply_jump, segment), args)

    def rate(self, t: Scalar, y: State, segment: Index, args: tuple[Args, Directions]) -> State:
        """The rate of the state and of its sensitivities."""

        def rate(y: State, inner: Args) -> State:
            return self.flow.rate(t, y, segment, inner)

        return self._linearize(rate, y[0], y[1:], args)

    def _of_args(self, function: Callable[[Args], State], args: tuple[Args, Directions]) -> State:
        return self._linearize(
            lambda _, inner: function(inner), jnp.zeros(()), jnp.zeros(len(args[1])), args
        )

    def _linearize(
        self,
        function: Callable[[State, Args], State],
        y: State,
        rows: State,
        args: tuple[Args, Directions],
    ) -> State:
        inner, directions = args
        point, unravel = ravel_pytree(leaves_at(inner, self.varied))

        def of_varied(y: State, values: list[Array]) -> State:
            return function(y, with_leaves(inner, self.varied, values))

        def along(row: State, direction: Array) -> tuple[State, State]:
            return jax.jvp(of_varied, (y, unravel(point)), (row, unravel(direction)))

        value, sensitivities = jax.vmap(along, out_axes=(None, 0))(rows, directions)
        return jnp.concatenate([value[None], sensitivities])
