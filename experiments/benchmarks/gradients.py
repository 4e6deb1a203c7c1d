"""The cost of a gradient by the weights of a network, in solves."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree

import jaxwwtp as jw

from timing import Row, best_times, ratio

TIMES, BATCH = np.linspace(0.25, 5, 20), 20


def inhibited_monod(t: Array, x: Mapping[str, Array], p: Mapping[str, Callable]) -> dict:
    """Monod growth, times an inhibition term that is a network."""
    inhibition = jax.nn.sigmoid(p["network"](x["S"] / 30))
    growth = 0.6 * x["S"] / (3 + x["S"]) * inhibition * x["X"]
    return {"S": -2 * growth, "X": growth - 0.01 * x["X"]}


def rows() -> Iterator[Row]:
    """A loss with its gradient, beside the loss alone. Each is a batch in one compiled call."""
    network = eqx.nn.MLP("scalar", "scalar", 12, 2, jnp.tanh, key=jax.random.key(0))
    arrays, rest = eqx.partition(network, eqx.is_array)
    weights, unravel = ravel_pytree(arrays)
    model = jw.Model(inhibited_monod, {"S": 30, "X": 10}, {"network": network})
    points = weights * np.linspace(0.9, 1.1, BATCH)[:, None]

    def loss(weights: Array, gradient: str = "auto") -> Array:
        values = {"network": eqx.combine(unravel(weights), rest)}
        solution = jw.solve(model, TIMES, values, solver=jw.Solver(gradient=gradient))
        return jnp.sum((solution["S"] - 10) ** 2)

    def workload(function: Callable[[Array], object]) -> Callable[[], tuple[Array, ...]]:
        compiled = jax.jit(partial(jax.lax.map, function))
        return lambda: jax.block_until_ready(compiled(points))

    runs = {
        "solve": workload(loss),
        "auto": workload(jax.value_and_grad(loss)),
        "forward": workload(jax.value_and_grad(partial(loss, gradient="forward"))),
    }
    found, expected = runs["auto"]()[1], runs["forward"]()[1]
    np.testing.assert_allclose(found, expected, atol=1e-6 * np.abs(expected).max())
    took = {name: seconds / BATCH for name, seconds in best_times(runs, 20).items()}
    what = f"Value and gradient by {weights.size} weights"
    yield ratio(f"{what} / solve", took["auto"], took["solve"], most=8)
    yield ratio(f"{what}, by forward sensitivities / solve", took["forward"], took["solve"])
