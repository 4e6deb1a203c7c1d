"""L-BFGS and Nelder-Mead, with which to confirm an optimum by a second algorithm."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import PyTree
from scipy import optimize

from jaxwwtp._common.arrays import Floats
from jaxwwtp._optimize.bijector import Bijector
from jaxwwtp._optimize.protocol import Refittable

_FAILED = 1e300
# From a start and the iterations that are left, to an end, its value and the iterations used.
Search = Callable[[Floats, int], tuple[Floats, float, int]]


@jax.jit
def _value(objective: Refittable, theta: Array) -> Array:
    return objective.negative_log_likelihood(theta)


def nelder_mead(objective: Refittable, start: Floats, limit: int) -> tuple[Floats, int]:
    """SciPy's simplex method within the bounds. Returns the end and the iterations."""
    bijector, on_device = objective.bijector, jax.device_put(objective)
    low, high = bijector.position(bijector.lower), bijector.position(bijector.upper)

    def value(position: Floats) -> float:
        theta = bijector.value(np.clip(position, -600, 600))
        return min(float(_value(on_device, theta)), _FAILED)

    def search(theta: Floats, most: int) -> tuple[Floats, float, int]:
        here = np.clip(bijector.position(theta), low, high)
        if value(here) == _FAILED:
            return theta, _FAILED, 0
        # Each edge points to the side that has more room.
        edges = np.where(high - here >= here - low, 1, -1) * np.minimum(0.2, (high - low) / 4)
        options = {"maxiter": most, "xatol": 1e-9, "fatol": 1e-7, "adaptive": here.size > 2}
        options["initial_simplex"] = here + np.vstack([0 * here, np.diag(edges)])
        bounds = optimize.Bounds(low, high)
        found = optimize.minimize(value, here, method="Nelder-Mead", bounds=bounds, options=options)
        return bijector.value(found.x), found.fun, found.nit

    return _with_restarts(search, bijector, start, limit)


def lbfgs(objective: Refittable, start: Floats, limit: int) -> tuple[Floats, int]:
    """Optax's L-BFGS with its zoom line search. Returns the end and the iterations."""
    bijector = objective.bijector

    def search(theta: Floats, most: int) -> tuple[Floats, float, int]:
        # Well inside the bounds, since the gradient in these coordinates vanishes on them.
        inside = bijector.unconstrain(theta, margin=1e-2)
        found = jax.device_get(_lbfgs(objective, inside, most))
        return bijector.constrain(found.best), float(found.lowest), int(found.iterations)

    return _with_restarts(search, bijector, start, limit)


def _with_restarts(
    search: Search, bijector: Bijector, start: Floats, limit: int
) -> tuple[Floats, int]:
    """Search again from each end until that gains nothing, since both methods can stall."""
    theta, lowest, used = start, _FAILED, 0
    while used < limit:
        end, value, iterations = search(theta, limit - used)
        gain, used = lowest - value, used + iterations
        if gain > 0:
            theta, lowest = end, value
        if not gain >= 1e-6:
            break
    # A value that has all but reached its bound is put on it.
    low, here, high = map(bijector.position, (bijector.lower, theta, bijector.upper))
    is_near = [here - low < 1e-6, high - here < 1e-6]
    return np.select(is_near, [bijector.lower, bijector.upper], theta), used


class _Progress(NamedTuple):
    here: Array
    state: PyTree
    best: Array
    lowest: Array
    idle: Array
    iterations: Array


@jax.jit
def _lbfgs(objective: Refittable, start: Array, limit: Array) -> _Progress:
    import optax

    def value_at(unbounded: Array) -> Array:
        return objective.negative_log_likelihood(objective.bijector.constrain(unbounded))

    optimiser, cached = optax.lbfgs(memory_size=20), optax.value_and_grad_from_state(value_at)

    def iterate(now: _Progress) -> _Progress:
        value, gradient = cached(now.here, state=now.state)
        change, state = optimiser.update(
            gradient, now.state, now.here, value=value, grad=gradient, value_fn=value_at
        )
        idle = jnp.where(value < now.lowest - 1e-10, 0, now.idle + 1)
        best, lowest = (
            jnp.where(value < now.lowest, now.here, now.best),
            jnp.fmin(value, now.lowest),
        )
        return _Progress(now.here + change, state, best, lowest, idle, now.iterations + 1)

    none = jnp.zeros((), int)
    first = _Progress(start, optimiser.init(start), start, jnp.full((), jnp.inf), none, none)
    return jax.lax.while_loop(lambda x: (x.idle < 5) & (x.iterations < limit), iterate, first)
