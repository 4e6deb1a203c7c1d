"""L-BFGS and Nelder-Mead, with which to confirm an optimum by a second algorithm."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.optimize import minimize

from jaxwwtp._common.arrays import Floats
from jaxwwtp._objective.layout import Layout
from jaxwwtp._objective.likelihood.density import misfit
from jaxwwtp._objective.predictions import Structure, predict
from jaxwwtp._optimize.bijector import Space


@partial(jax.jit, static_argnums=0)
def _objective(structure: Structure, arrays: Any, theta: Array) -> Array:
    design, scatter, observed = arrays
    predicted = predict(structure, design, theta)
    value = misfit(scatter, predicted, observed, structure.system.precision).value
    return jnp.where(jnp.isfinite(value), value, jnp.inf)


def nelder_mead(layout: Layout, observed: Floats, start: Floats, limit: int) -> tuple[Floats, int]:
    """The simplex method, restarted until it gains no more. Returns the end and the iterations."""
    space, arrays = layout.space, jax.device_put((layout.design, layout.scatter, observed))
    low, high = space.position(space.lower), space.position(space.upper)

    def objective(z: Floats) -> float:
        theta = space.value(np.clip(np.asarray(_folded_jit(z, low, high)), -600, 600))
        return min(float(_objective(layout.structure, arrays, theta)), 1e300)

    z = _unfolded(space.position(start), low, high)
    best, used = objective(z), 0
    while used < limit and best < 1e300:
        simplex = z + 0.2 * np.vstack([np.zeros_like(z), np.eye(z.size)])
        options = {"maxiter": limit - used, "xatol": 1e-9, "fatol": 1e-7, "adaptive": z.size > 2}
        found = minimize(
            objective, z, method="Nelder-Mead", options=options | {"initial_simplex": simplex}
        )
        z, gain, best, used = found.x, best - found.fun, found.fun, used + found.nit
        if gain < 1e-6:
            break
    return _settled(space, z, low, high), used


def lbfgs(layout: Layout, observed: Floats, start: Floats, limit: int) -> tuple[Floats, int]:
    """Optax's L-BFGS with its zoom line search. Returns the end and the iterations."""
    space = layout.space
    low, high = space.position(space.lower), space.position(space.upper)
    arrays = (layout.design, layout.scatter, observed)
    z = _unfolded(space.position(start), low, high)
    z, used = _lbfgs(layout.structure, arrays, space, z, limit)
    return _settled(space, np.asarray(z), low, high), int(used)


@partial(jax.jit, static_argnums=0)
def _lbfgs(structure: Structure, arrays: Any, space: Space, start: Array, limit: Array) -> Any:
    import optax

    low, high = space.position(space.lower), space.position(space.upper)

    def objective(z: Array) -> Array:
        return _objective(structure, arrays, space.value(_folded(z, low, high)))

    optimiser, cached = optax.lbfgs(memory_size=20), optax.value_and_grad_from_state(objective)

    def iterate(carry: Any) -> Any:
        z, state, best, lowest, idle, used = carry
        value, gradient = cached(z, state=state)
        change, state = optimiser.update(
            gradient, state, z, value=value, grad=gradient, value_fn=objective
        )
        idle = jnp.where(value < lowest - 1e-10, 0, idle + 1)
        best = jnp.where(value < lowest, z, best)
        return z + change, state, best, jnp.minimum(value, lowest), idle, used + 1

    carry = (start, optimiser.init(start), start, jnp.inf, 0, 0)
    carry = jax.lax.while_loop(lambda c: (c[4] < 5) & (c[5] < limit), iterate, carry)
    return carry[2], carry[5]


def _folded(z: Any, low: Any, high: Any) -> Array:
    """A smooth map of the whole line onto the bounds, which it reaches (James & Roos 1975)."""
    has_low, has_high = jnp.isfinite(low), jnp.isfinite(high)
    low, high = jnp.where(has_low, low, -1.0), jnp.where(has_high, high, 1.0)
    half, away = jnp.where(has_low & has_high, (high - low) / 2, 1.0), jnp.sqrt(z**2 + 1) - 1
    between = low + half * (1 + jnp.sin(z / half))
    return jnp.select(
        [has_low & has_high, has_low, has_high], [between, low + away, high - away], z
    )


_folded_jit = jax.jit(_folded)


def _unfolded(position: Floats, low: Floats, high: Floats) -> Floats:
    def one(u: float, low: float, high: float) -> float:
        # Just inside a bound, because the map is flat on it.
        if np.isfinite(low) and np.isfinite(high):
            half = (high - low) / 2
            return float(half * np.arcsin(np.clip((u - low) / half - 1, -0.999, 0.999)))
        if np.isfinite(low) or np.isfinite(high):
            return float(np.sqrt((max(min(u - low, high - u), 1e-3) + 1) ** 2 - 1))
        return u

    return np.array([one(*each) for each in zip(position, low, high, strict=True)])


def _settled(space: Space, z: Floats, low: Floats, high: Floats) -> Floats:
    """The values at z, put exactly on a bound that they have all but reached."""
    u = np.asarray(_folded_jit(z, low, high))
    return np.select([u - low < 1e-6, high - u < 1e-6], [space.lower, space.upper], space.value(u))
