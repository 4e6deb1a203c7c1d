"""Derivatives of a solve, of any order, by forward sensitivities or by the adjoint.

Differentiating through the solver's steps would control the error of the state alone: a state at
rest lets the step grow while its sensitivity is still moving. Here the derivative of a solve is
another solve, under its own error control, which is differentiated by the same rules.

For few differentiated values, one solve gives the state with all its sensitivities. For many, the
tangent is a `LinearMap`, which solves one sensitivity for each direction in forward mode and the
adjoint in reverse mode.
"""

from dataclasses import dataclass
from functools import partial
from typing import Generic

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero
from jax.flatten_util import ravel_pytree
from jax.tree_util import PyTreeDef
from jaxtyping import Float, Int

from jaxwwtp._common.errors import InputError
from jaxwwtp._model.solver import Solver
from jaxwwtp._solve.adjoint import solve_adjoint
from jaxwwtp._solve.batching import sequential_on_cpu
from jaxwwtp._solve.linear_map import LinearMap, Vectors, as_vector, map_rows
from jaxwwtp._solve.sensitivity import (
    Directions,
    WithSensitivities,
    leaves_at,
    scale_of,
    with_leaves,
)
from jaxwwtp._solve.stepping import Args, Flow, Outcome, integrate_adaptive

# Limits for gradient="auto", in differentiated values.
_MOST_FOR_FORWARD = 20
_MOST_FOR_FALLBACK = 500  # The memory of forward sensitivities grows with the square.
_ADJOINT_COST = 8  # roughly, in sensitivities

Stops = Float[Array, " segments"]
Times = Float[Array, " times"]
Solution = Float[Array, "times *stack states"]


def segment_at(stops: Stops, times: Times) -> Int[Array, " times"]:
    """The segment that each time falls in; a time on a stop belongs to the later one."""
    if stops.size == 1:
        return jnp.zeros(times.shape, int)
    return jnp.maximum(jnp.searchsorted(stops, times, side="right").astype(int) - 1, 0)


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def integrate(
    flow: Flow[Args], solver: Solver, stops: Stops, times: Times, args: Args
) -> tuple[Solution, Outcome]:
    """`integrate_adaptive`, differentiable in `times` and `args` in forward and reverse mode."""
    return sequential_on_cpu(partial(integrate_adaptive, flow, solver))(stops, times, args)


@partial(integrate.defjvp, symbolic_zeros=True)
def _integrate_jvp(
    flow: Flow[Args],
    solver: Solver,
    primals: tuple[Stops, Times, Args],
    tangents: tuple[Stops, Times, Args],
) -> tuple[tuple[Solution, Outcome], tuple[Solution, Outcome]]:
    stops, times, args = primals
    _, time_change, arg_changes = tangents
    varied = tuple(
        i
        for i, change in enumerate(jax.tree.leaves(arg_changes))
        if not isinstance(change, SymbolicZero) and change.dtype != jax.dtypes.float0
    )
    direction = as_vector(leaves_at(arg_changes, varied))
    if not direction.size:
        y, outcome = integrate(flow, solver, *primals)
        change = jnp.zeros_like(y)
    elif _solves_every_sensitivity(solver, direction.size):
        stacked, scales, outcome = _all_sensitivities(flow, solver, varied, *primals)
        y = stacked[:, 0]
        change = jnp.tensordot(direction / scales, stacked[:, 1:], axes=(0, 1))
    else:
        y, outcome = integrate(flow, solver, *primals)
        point, structure = jax.tree.flatten(primals)
        jacobian = _Jacobian(_Solve(flow, solver, structure, y.shape), varied, direction.size)
        change = jacobian(point, direction[None])[0] * jnp.where(jnp.isnan(y), jnp.nan, 1.0)
    if not isinstance(time_change, SymbolicZero):
        change += jax.vmap(lambda t, y, segment, dt: dt * flow.rate(t, y, segment, args))(
            times, y, segment_at(stops, times), time_change
        )
    no_status = np.zeros((), jax.dtypes.float0)
    unchanged = Outcome(no_status, jnp.zeros(()), jnp.zeros(y.shape[-1]))  # type: ignore[arg-type]
    return (y, outcome), (change, unchanged)


def _solves_every_sensitivity(solver: Solver, count: int) -> bool:
    if solver.gradient == "auto":
        # Only forward sensitivities give the exact derivative of a solve with fixed steps.
        return count <= _MOST_FOR_FORWARD or solver.step is not None
    return solver.gradient == "forward"


def _all_sensitivities(
    flow: Flow[Args],
    solver: Solver,
    varied: tuple[int, ...],
    stops: Stops,
    times: Times,
    args: Args,
) -> tuple[Solution, Float[Array, " varied"], Outcome]:
    """The state stacked on its sensitivities, and the scale that each has been multiplied by."""
    scales = scale_of(as_vector(leaves_at(args, varied)))
    stacked, outcome = integrate(
        WithSensitivities(flow, varied), solver, stops, times, (args, jnp.diag(scales))
    )
    return stacked, scales, outcome


@dataclass(frozen=True)
class _Solve(Generic[Args]):
    """`integrate` as a function of a point, which is the leaves of `(stops, times, args)`."""

    flow: Flow[Args]
    solver: Solver
    structure: PyTreeDef
    shape: tuple[int, ...]

    def arguments(self, point: list[Array]) -> tuple[Stops, Times, Args]:
        return jax.tree.unflatten(self.structure, point)

    def __call__(self, point: list[Array]) -> Solution:
        return integrate(self.flow, self.solver, *self.arguments(point))[0]

    def jacobian(self, point: list[Array], varied: tuple[int, ...]) -> Array:
        """By forward sensitivities, as (varied, times, *stack, states)."""
        stacked, scales, _ = _all_sensitivities(
            self.flow, self.solver, varied, *self.arguments(point)
        )
        return jax.vmap(jnp.divide, (1, 0))(stacked[:, 1:], scales)


@dataclass(frozen=True)
class _Jacobian(LinearMap):
    """From a change in the leaves `varied` of `args`, with `size` entries, to the solution's."""

    solve: _Solve
    varied: tuple[int, ...]
    size: int

    def shape(self) -> tuple[int, ...]:
        return self.solve.shape

    def transpose(self) -> LinearMap:
        return _Adjoint(self.solve, self.varied, self.size)

    def evaluate(self, point: list[Array], vectors: Directions) -> Vectors:
        if len(vectors) >= self.size:
            return jnp.tensordot(vectors, self.solve.jacobian(point, self.varied), axes=1)
        stops, times, args = self.solve.arguments(point)
        # Each direction gets the length of the values that it changes, for the sake of the
        # tolerances. The factor is that of least squares.
        scales = scale_of(as_vector(leaves_at(args, self.varied)))
        largest = scale_of(jnp.abs(vectors).max(axis=1))
        unit = jnp.abs(lax.stop_gradient(vectors)) / largest[:, None]
        factors = scale_of(unit @ scales) / scale_of(jnp.square(unit).sum(axis=1)) / largest
        stacked, _ = integrate(
            WithSensitivities(self.solve.flow, self.varied),
            self.solve.solver,
            stops,
            times,
            (args, vectors * factors[:, None]),
        )
        return jax.vmap(jnp.divide, (1, 0))(stacked[:, 1:], factors)


@dataclass(frozen=True)
class _Adjoint(LinearMap):
    """The transpose of `_Jacobian`: from weights on the solution to their sum's gradient."""

    solve: _Solve
    varied: tuple[int, ...]
    size: int

    @property
    def _positions(self) -> tuple[int, ...]:
        """Of the varied leaves in the point, where the stops and the times come before `args`."""
        return tuple(i + 2 for i in self.varied)

    def shape(self) -> tuple[int, ...]:
        return (self.size,)

    def transpose(self) -> LinearMap:
        return _Jacobian(self.solve, self.varied, self.size)

    def evaluate(self, point: list[Array], vectors: Vectors) -> Directions:
        flow, solver = self.solve.flow, self.solve.solver
        stops, times, args = self.solve.arguments(point)
        is_auto = solver.gradient == "auto"

        def by_sensitivities(point: list[Array]) -> Directions:
            jacobian = self.solve.jacobian(point, self.varied)
            return vectors.reshape(len(vectors), -1) @ jacobian.reshape(self.size, -1).T

        if is_auto and len(vectors) * _ADJOINT_COST > self.size:
            return by_sensitivities(point)
        if reason := _why_not_reversible(flow, self.varied, args, self.solve.shape[1:]):
            if is_auto:
                return by_sensitivities(point)
            raise InputError(
                "The adjoint needs a right-hand side that JAX can differentiate in reverse mode, "
                f'and this one raised "{reason}". Use Solver(gradient="forward").'
            )
        gradients = map_rows(
            partial(solve_adjoint, flow, solver, self.varied, stops, times, args), vectors
        )
        if not is_auto or self.size > _MOST_FOR_FALLBACK:
            return gradients
        # A NaN in the unused branch of a `jnp.where` spoils reverse mode, and not forward mode.
        failed_alone = jnp.isfinite(vectors).all() & ~jnp.isfinite(gradients).all()
        # Plain vectors go in and out, or XLA would run a kernel for each scalar on either side.
        values, unravel = ravel_pytree(leaves_at(point, self._positions))
        flat = gradients.ravel()
        return lax.cond(
            failed_alone,
            lambda: by_sensitivities(with_leaves(point, self._positions, unravel(values))).ravel(),
            lambda: flat,
        ).reshape(gradients.shape)

    def derivative(
        self, point: list[Array], vectors: Vectors, moved: tuple[int, ...], changes: list[Array]
    ) -> Directions:
        # Differentiating `evaluate` would go through the solver's steps.
        direction = as_vector(changes)
        hessian = _Hessian(self.solve, self._positions, moved, self.size, direction.size)
        return map_rows(lambda weights: hessian([*point, weights], direction[None])[0], vectors)


@dataclass(frozen=True)
class _Hessian(LinearMap):
    """A block of the Hessian of a weighted sum of the solution, by the second-order adjoint.

    The weights are the point's last entry. `rows` and `columns` are positions among the others.
    """

    solve: _Solve
    rows: tuple[int, ...]
    columns: tuple[int, ...]
    height: int
    width: int

    def shape(self) -> tuple[int, ...]:
        return (self.height,)

    def transpose(self) -> LinearMap:
        return _Hessian(self.solve, self.columns, self.rows, self.width, self.height)

    def evaluate(self, point: list[Array], vectors: Vectors) -> Vectors:
        *inputs, weights = point

        def directional_derivative(of_rows: list[Array], direction: Array) -> Array:
            moved = with_leaves(inputs, self.rows, of_rows)
            at, unravel = ravel_pytree(leaves_at(moved, self.columns))
            _, change = jax.jvp(
                lambda x: self.solve(with_leaves(moved, self.columns, unravel(x))),
                (at,),
                (direction,),
            )
            return jnp.vdot(weights, change)

        gradient = partial(jax.grad(directional_derivative), leaves_at(inputs, self.rows))
        return map_rows(lambda direction: as_vector(gradient(direction)), vectors)


def _why_not_reversible(
    flow: Flow[Args], varied: tuple[int, ...], args: Args, shape: tuple[int, ...]
) -> str | None:
    """JAX's objection to reverse mode in the rate, as when that holds a `lax.while_loop`."""

    def total(y: Array, values: list[Array], t: Array, segment: Array) -> Array:
        return flow.rate(t, y, segment, with_leaves(args, varied, values)).sum()

    examples = (jnp.zeros(shape), leaves_at(args, varied), jnp.zeros(()), jnp.zeros((), int))
    try:
        jax.eval_shape(jax.grad(total, (0, 1)), *examples)
    except (ValueError, NotImplementedError) as error:
        return str(error).partition("\n")[0]
    return None
