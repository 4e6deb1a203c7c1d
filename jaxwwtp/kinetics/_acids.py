"""The pH at which charges balance."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxwwtp._common.arrays import Numeric
from jaxwwtp._common.errors import InputError


def protons(excess: Numeric, kw: Numeric, *acids: Numeric) -> Array:
    """The concentration h of H+ at which h - kw/h + excess = sum of total ka/(ka + h).

    Args:
        excess: The net charge if every acid held its proton: cations less anions, plus the total
            of each acid that is then positive, as ammonium is.
        kw: The ion product of water.
        *acids: The total concentration and the dissociation constant of each acid, in turn.

    Returns:
        h in mol/L, with the derivatives that the implicit function theorem gives.

    Raises:
        InputError: If an acid lacks its total or its constant.

    Example:
        The pH of 0.1 mol/L acetic acid:

        >>> round(-float(jnp.log10(jw.kinetics.protons(0, 1e-14, 0.1, 1.75e-5))), 2)
        2.88
    """
    if len(acids) % 2:
        raise InputError("`protons` takes each acid as a total and a dissociation constant.")
    return _root(*jnp.broadcast_arrays(*(jnp.asarray(x, float) for x in (excess, kw, *acids))))


def _charge(h: Array, excess: Array, kw: Array, *acids: Array) -> tuple[Array, Array]:
    """The net charge and its derivative by h."""
    charge, derivative = h - kw / h + excess, 1 + kw / (h * h)
    for total, ka in zip(acids[::2], acids[1::2], strict=True):
        inverse = 1 / (ka + h)
        charge, derivative = (
            charge - total * ka * inverse,
            derivative + total * ka * inverse * inverse,
        )
    return charge, derivative


class _Iterate(NamedTuple):
    """An estimate of h, the bracket around the root, and the size of the last step in log h."""

    h: Array
    low: Array
    high: Array
    step: Array
    iterations: int


@jax.custom_jvp
def _root(*given: Array) -> Array:
    def newton_step(state: _Iterate) -> _Iterate:
        h, low, high, _, count = state
        charge, derivative = _charge(h, *given)
        low, high = jnp.where(charge < 0, h, low), jnp.where(charge > 0, h, high)
        # Newton's step in log h, in a rational form; bisection where that leaves the bracket.
        step = jnp.clip(charge / (h * derivative), -1.6, 1.6)
        new = h * (2 - step) / (2 + step)
        inside = (new > low) & (new < high) | (jnp.abs(step) < 1e-8)
        h = jnp.where(inside, new, jnp.sqrt(low * high))
        return _Iterate(h, low, high, jnp.abs(step), count + 1)

    one = jnp.ones_like(given[0])
    first = _Iterate(1e-7 * one, 1e-16 * one, 10 * one, one, 0)
    return lax.while_loop(
        lambda s: (s.step > 1e-8).any() & (s.iterations < 60), newton_step, first
    ).h


@_root.defjvp
def _root_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    h = _root(*primals)
    (_, derivative), (charge_tangent, _) = jax.jvp(
        lambda *given: _charge(h, *given), primals, tangents
    )
    return h, -charge_tangent / derivative
