"""The optimum of an objective, as a function that JAX can differentiate by the data."""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from jaxwwtp._objective.flat import FlatObjective
from jaxwwtp._optimize.levenberg_marquardt import FIT_LIMITS, search


@jax.jit
def minimize(objective: FlatObjective, start: Array) -> tuple[Array, Array, Array]:
    """The estimates, the negative log-likelihood there, and whether the search converged."""
    end = search(lax.stop_gradient(objective), FIT_LIMITS, lax.stop_gradient(start))[0]
    return *_at_optimum(objective, end.theta, end.negative_log_likelihood), jnp.asarray(
        end.converged
    )


@jax.custom_jvp
def _at_optimum(objective: FlatObjective, theta: Array, value: Array) -> tuple[Array, Array]:
    return theta, value


def _at_optimum_jvp(
    primals: tuple[FlatObjective, Array, Array], tangents: tuple[FlatObjective, Array, Array]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """By the implicit function theorem: the gradient stays zero for what is not on a bound."""
    objective, (theta, value) = primals[0], _at_optimum(*primals)
    leaves, structure = jax.tree.flatten(objective)
    changes = {
        i: change
        for i, change in enumerate(jax.tree.leaves(tangents[0]))
        if not isinstance(change, SymbolicZero) and change.dtype != jax.dtypes.float0
    }

    def with_gradient(moved: dict[int, Array], theta: Array) -> tuple[Array, Array]:
        changed = jax.tree.unflatten(
            structure, [moved.get(i, leaf) for i, leaf in enumerate(leaves)]
        )
        return jax.jacfwd(lambda x: (changed.negative_log_likelihood(x),) * 2, has_aux=True)(theta)

    here = {i: leaves[i] for i in changes}
    pushed, value_change = jax.jvp(lambda x: with_gradient(x, theta), (here,), (changes,))[1]
    hessian = jax.jacfwd(lambda x: with_gradient(here, x)[0])(theta)
    is_free = (theta > objective.bijector.lower) & (theta < objective.bijector.upper)
    hessian = jnp.where(is_free[:, None] & is_free[None], hessian, jnp.eye(theta.size))
    change = -jnp.linalg.solve(hessian, jnp.where(is_free, pushed, 0.0))
    return (theta, value), (change, value_change)


_at_optimum.defjvp(_at_optimum_jvp, symbolic_zeros=True)
