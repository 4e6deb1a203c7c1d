"""A steady state by pseudo-transient continuation, differentiated implicitly.

Each iteration is a linearly implicit Euler step. The step grows into a Newton step as the state
converges, but stays short enough to follow growth, so an unstable state such as washout repels it.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Complex, Float

from jaxwwtp._common.arrays import AnyArray, array_module

_Args = TypeVar("_Args")
State = Float[Array, " states"]
Rate = Callable[[State, _Args], State]
_MOST_STEPS, _NONLINEARITY, _TOLERANCE = 2000, 0.1, 1e-10
_LONGEST = 1e12  # of the fastest time constant


class _Search(NamedTuple):
    y: Array
    peak: Array
    step: Array
    attempts: Array
    done: Array
    jacobian: Array


def _sizes(y: Array, peak: Array) -> Array:
    return jnp.abs(y) + 1e-4 * jnp.maximum(peak, 1e-6 * peak.max()) + 1e-100


def _jacobian(rate: Rate[_Args], y: Array, args: _Args) -> Array:
    jacobian = jax.jacfwd(rate)(y, args)
    return jnp.where(jnp.isfinite(jacobian), jacobian, 0.0)


def is_stable(eigenvalues: Complex[AnyArray, " states"]) -> Bool[AnyArray, ""]:
    """Whether no disturbance grows."""
    return eigenvalues.real.max() <= 1e-9 * array_module(eigenvalues).abs(eigenvalues).max()


@partial(jax.custom_jvp, nondiff_argnums=(0, 3))
def find_steady_state(
    rate: Rate[_Args], guess: State, args: _Args, stable_only: bool = True
) -> State:
    """The state near which `rate(y, args)` comes to rest from `guess`; NaN if there is none."""
    size = jnp.abs(guess)
    # Seed the states that are zero: otherwise absent organisms could never grow.
    guess = jnp.where(guess == 0, 1e-12 * jnp.where(size.max() > 0, size.max(), 1.0), guess)

    def advance(now: _Search) -> _Search:
        y, dydt, jacobian = now.y, rate(now.y, args), _jacobian(rate, now.y, args)
        fastest = jnp.abs(jnp.diagonal(jacobian)).max()
        fastest = jnp.where(fastest > 0, fastest, jnp.abs(jacobian).max() + 1e-30)
        step = jnp.where(now.attempts == 0, 1 / fastest, jnp.minimum(now.step, _LONGEST / fastest))
        factors, swaps = jax.scipy.linalg.lu_factor(jnp.eye(y.size) / step - jacobian)
        change = jax.scipy.linalg.lu_solve((factors, swaps), dydt)
        defect = jax.scipy.linalg.lu_solve((factors, swaps), rate(y + change, args) - change / step)
        new, sizes = y + change + defect, _sizes(y, now.peak)
        error = jnp.max(jnp.abs(defect) / (sizes + jnp.abs(change)))
        # An implicit step longer than a doubling time turns growth into decay. The matrix's
        # determinant is then negative.
        flips = (jnp.diagonal(factors) < 0).sum() + (swaps != jnp.arange(y.size)).sum()
        reversed_growth = (y * new < 0) & (y * dydt > 0) & (jnp.abs(dydt) * step > jnp.abs(y))
        overshoots = (y > 0) & (new < -0.01 * sizes)
        is_physical = (
            (flips % 2 == 0)
            & ~(reversed_growth & (guess > 0)).any()
            & ~(overshoots & (jnp.abs(change) > 2 * sizes)).any()
        )
        accept = is_physical & (error <= _NONLINEARITY)
        growth = jnp.clip(0.8 * jnp.sqrt(_NONLINEARITY / (error + 1e-30)), 0.2, 10.0)
        converged = (step * fastest > 0.99 * _LONGEST) & (
            jnp.abs(change) <= _TOLERANCE * sizes
        ).all()
        y = jnp.where(accept, new, y)
        step *= jnp.where(accept, growth, 0.25)
        peak = jnp.maximum(now.peak, jnp.abs(y))
        return _Search(y, peak, step, now.attempts + 1, accept & converged, jacobian)

    counts, square = (jnp.zeros((), int), jnp.zeros((), bool)), jnp.zeros((guess.size, guess.size))
    first = _Search(guess, jnp.abs(guess), jnp.ones(()), *counts, square)
    found = lax.while_loop(lambda now: ~now.done & (now.attempts < _MOST_STEPS), advance, first)
    # Long implicit steps damp an oscillation that grows, so only the eigenvalues show it.
    stable = is_stable(jnp.linalg.eigvals(found.jacobian)) if stable_only else True
    return jnp.where(found.done & stable, found.y, jnp.nan)


@find_steady_state.defjvp
def _find_steady_state_jvp(
    rate: Rate[_Args],
    stable_only: bool,
    primals: tuple[State, _Args],
    tangents: tuple[State, _Args],
) -> tuple[Array, Array]:
    guess, args = primals
    y = find_steady_state(rate, guess, args, stable_only)
    jacobian = _jacobian(rate, y, args)
    _, rate_change = jax.jvp(partial(rate, y), (args,), (tangents[1],))
    factors = jax.scipy.linalg.lu_factor(jacobian)
    # Where something is conserved, the state depends on the guess and this derivative fails.
    pivots = jnp.abs(jnp.diagonal(factors[0])) / (jnp.abs(jacobian).max(axis=0) + 1e-300)
    isolated = jnp.where(pivots.min() > 1e-13, 1.0, jnp.nan)
    return y, -isolated * jax.scipy.linalg.lu_solve(factors, rate_change)
