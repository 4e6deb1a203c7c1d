"""Derivatives of a solve, of any order, from the forward sensitivity equations.

Differentiating through the solver's steps would control the error of the state alone: a state at
rest lets the step grow while its sensitivity is still moving. Here the derivative of a solve is
another solve, of the state together with its sensitivities, so both are under error control. That
solve is differentiated by the same rule, which gives second and higher derivatives.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero
from jax.flatten_util import ravel_pytree

from jaxwwtp._model.solver import Solver
from jaxwwtp._solve.batching import sequential_on_cpu
from jaxwwtp._solve.stepping import Flow, Outcome, integrate_adaptive


@dataclass(frozen=True)
class _WithSensitivities:
    """A flow stacked on its sensitivities to the leaves of `args` at the positions `varied`."""

    flow: Flow
    varied: tuple[int, ...]

    def _linearize(
        self, function: Callable[[Array, Any], Array], y: Array, rows: Array, args: Any
    ) -> Array:
        inner, scales = args
        leaves, structure = jax.tree.flatten(inner)
        point, unravel = ravel_pytree([leaves[i] for i in self.varied])

        def of_varied(y: Array, values: list[Array]) -> Array:
            changed = dict(zip(self.varied, values, strict=True))
            return function(
                y, jax.tree.unflatten(structure, [changed.get(i, x) for i, x in enumerate(leaves)])
            )

        def along(row: Array, direction: Array) -> tuple[Array, Array]:
            return jax.jvp(of_varied, (y, unravel(point)), (row, unravel(direction)))

        value, sensitivities = jax.vmap(along, out_axes=(None, 0))(rows, jnp.diag(scales))
        return jnp.concatenate([value[None], sensitivities])

    def _of_args(self, function: Callable[[Any], Array], args: Any) -> Array:
        return self._linearize(
            lambda _, inner: function(inner), jnp.zeros(()), jnp.zeros_like(args[1]), args
        )

    def start(self, args: Any) -> Array:
        return self._of_args(self.flow.start, args)

    def apply_jump(self, segment: Array, args: Any) -> Array:
        return self._of_args(partial(self.flow.apply_jump, segment), args)

    def rate(self, t: Array, y: Array, segment: Array, args: Any) -> Array:
        def rate(y: Array, inner: Any) -> Array:
            return self.flow.rate(t, y, segment, inner)

        return self._linearize(rate, y[0], y[1:], args)


def segment_at(stops: Array, times: Array) -> Array:
    """The segment that each time falls in; a time on a stop belongs to the later one."""
    if stops.size == 1:
        return jnp.zeros(times.shape, int)
    return jnp.maximum(jnp.searchsorted(stops, times, side="right").astype(int) - 1, 0)


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def integrate(
    flow: Flow, solver: Solver, stops: Array, times: Array, args: Any
) -> tuple[Array, Outcome]:
    """`integrate_adaptive`, differentiable in `times` and `args` in forward and reverse mode."""
    return sequential_on_cpu(partial(integrate_adaptive, flow, solver))(stops, times, args)


@partial(integrate.defjvp, symbolic_zeros=True)
def _integrate_jvp(flow: Flow, solver: Solver, primals: Any, tangents: Any) -> Any:
    stops, times, args = primals
    _, time_change, arg_changes = tangents
    leaves, changes = jax.tree.leaves(args), jax.tree.leaves(arg_changes)
    varied = tuple(
        i
        for i, change in enumerate(changes)
        if not isinstance(change, SymbolicZero) and change.dtype != jax.dtypes.float0
    )
    if varied:
        # Scaled by its parameter, a sensitivity has the unit of its state and shares its tolerance.
        size = jnp.abs(lax.stop_gradient(ravel_pytree([leaves[i] for i in varied])[0]))
        scales = jnp.where(size > 1e-100, size, 1.0)
        stacked, outcome = integrate(
            _WithSensitivities(flow, varied), solver, stops, times, (args, scales)
        )
        y = stacked[:, 0]
        relative = ravel_pytree([changes[i] for i in varied])[0] / scales
        change = jnp.tensordot(relative, stacked[:, 1:], axes=(0, 1))
    else:
        y, outcome = integrate(flow, solver, stops, times, args)
        change = jnp.zeros_like(y)
    if not isinstance(time_change, SymbolicZero):
        change += jax.vmap(lambda t, y, segment, dt: dt * flow.rate(t, y, segment, args))(
            times, y, segment_at(stops, times), time_change
        )
    unchanged = Outcome(np.zeros((), jax.dtypes.float0), jnp.zeros(()), jnp.zeros(y.shape[-1]))
    return (y, outcome), (change, unchanged)
