"""A JAX primitive for a linear map whose transpose is computed by a method of its own.

`jax.custom_jvp` gets reverse mode by transposing forward mode, at the latter's cost, and
`jax.custom_vjp` forbids forward mode. A JVP rule whose tangent is this primitive has both: forward
mode evaluates the map, and reverse mode evaluates its transpose.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.core import ShapedArray
from jax.extend.core import Primitive
from jax.flatten_util import ravel_pytree
from jax.interpreters import ad, batching, mlir
from jaxtyping import Float

from jaxwwtp._solve.sensitivity import leaves_at, with_leaves

Vectors = Float[Array, "vectors *shape"]


class LinearMap(ABC):
    """A map that is linear in its vectors and depends in any way on a point. It is hashable."""

    def __call__(self, point: Sequence[Array], vectors: Vectors) -> Vectors:
        """The image of each vector, in a form that JAX can transform."""
        return _primitive.bind(vectors, *point, operator=self)

    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """The shape of one vector's image."""

    @abstractmethod
    def evaluate(self, point: list[Array], vectors: Vectors) -> Vectors:
        """The image of each vector."""

    @abstractmethod
    def transpose(self) -> "LinearMap":
        """The transposed map, at the same point."""

    def derivative(
        self, point: list[Array], vectors: Vectors, moved: tuple[int, ...], changes: list[Array]
    ) -> Vectors:
        """The JVP by the point's entries `moved`. By default `evaluate` is differentiated."""

        def image(values: list[Array]) -> Vectors:
            return self.evaluate(with_leaves(point, moved, values), vectors)

        return jax.jvp(image, (leaves_at(point, moved),), (changes,))[1]


def map_rows(function: Callable[[Array], Array], rows: Array) -> Array:
    """`lax.map`, without the loop if there is one row."""
    return function(rows[0])[None] if len(rows) == 1 else lax.map(function, rows)


def as_vector(leaves: list[Array]) -> Float[Array, " entries"]:
    """Arrays laid end to end."""
    return ravel_pytree(leaves)[0].astype(float)


@dataclass(frozen=True)
class _Batched(LinearMap):
    """A map at each of several points. Each vector has one part for each, on its first axis.

    The points take turns: under `vmap`, adaptive solves would all wait for the slowest.
    """

    inner: LinearMap
    batched: tuple[int, ...]
    count: int

    def shape(self) -> tuple[int, ...]:
        return (self.count, *self.inner.shape())

    def evaluate(self, point: list[Array], vectors: Vectors) -> Vectors:
        def at_one(own: tuple[list[Array], Vectors]) -> Vectors:
            return self.inner(with_leaves(point, self.batched, own[0]), own[1])

        parts = (leaves_at(point, self.batched), vectors.swapaxes(0, 1))
        return lax.map(at_one, parts).swapaxes(0, 1)

    def transpose(self) -> LinearMap:
        return _Batched(self.inner.transpose(), self.batched, self.count)


def _evaluate(vectors: Vectors, *point: Array, operator: LinearMap) -> Vectors:
    return operator.evaluate(list(point), vectors)


def _abstract(vectors: ShapedArray, *point: ShapedArray, operator: LinearMap) -> ShapedArray:
    return ShapedArray((vectors.shape[0], *operator.shape()), vectors.dtype)


def _jvp(
    primals: Sequence[Array], tangents: Sequence[Array], *, operator: LinearMap
) -> tuple[Vectors, Vectors]:
    (vectors, *point), (of_vectors, *of_point) = primals, tangents
    moved = tuple(
        i
        for i, change in enumerate(of_point)
        if not isinstance(change, ad.Zero) and jnp.issubdtype(point[i].dtype, jnp.inexact)
    )
    images = operator(point, vectors)
    change = jnp.zeros_like(images)
    if not isinstance(of_vectors, ad.Zero):
        change += operator(point, of_vectors)
    if moved:
        change += operator.derivative(point, vectors, moved, [of_point[i] for i in moved])
    return images, change


def _transpose(
    cotangents: Vectors, vectors: ad.UndefinedPrimal, *point: Array, operator: LinearMap
) -> list[Vectors | None]:
    found = None if isinstance(cotangents, ad.Zero) else operator.transpose()(point, cotangents)
    return [found, *(None for _ in point)]


def _batch(
    operands: Sequence[Array], axes: Sequence[int | None], *, operator: LinearMap
) -> tuple[Array, int]:
    vectors, *point = (
        x if axis is None else jnp.moveaxis(x, axis, 0)
        for x, axis in zip(operands, axes, strict=True)
    )
    batched = tuple(i for i, axis in enumerate(axes[1:]) if axis is not None)
    if not batched:  # More vectors at the same point, as under `jacfwd` and `jacrev`.
        count, each, *shape = vectors.shape
        images = operator(point, vectors.reshape(count * each, *shape))
        return images.reshape(count, each, *operator.shape()), 0
    count = len(point[batched[0]])
    if axes[0] is None:
        vectors = jnp.broadcast_to(vectors, (count, *vectors.shape))
    return _Batched(operator, batched, count)(point, vectors.swapaxes(0, 1)), 1


_primitive = Primitive("jaxwwtp_linear_map")
_primitive.def_impl(jax.jit(_evaluate, static_argnames="operator"))
_primitive.def_abstract_eval(_abstract)
mlir.register_lowering(_primitive, mlir.lower_fun(_evaluate, multiple_results=False))
ad.primitive_jvps[_primitive] = _jvp
ad.primitive_transposes[_primitive] = _transpose
batching.primitive_batchers[_primitive] = _batch
