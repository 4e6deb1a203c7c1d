"""The pH at which charges balance."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jaxwwtp._common.errors import InputError


def protons(excess: Any, kw: Any, *acids: Any) -> Any:
    """The concentration h of H+ at which h - kw/h + excess = sum of total ka/(ka + h).

    Args:
        excess: The net charge if every acid held its proton: cations less anions, plus the total
            of each acid that is then positive, as ammonium is.
        kw: The ion product of water.
        *acids: The total concentration and the dissociation constant of each acid, in turn.
    """
    if len(acids) % 2:
        raise InputError("`protons` takes each acid as a total and a dissociation constant.")
    return _root(*jnp.broadcast_arrays(*(jnp.asarray(x, float) for x in (excess, kw, *acids))))


def _charge(h: Any, excess: Any, kw: Any, *acids: Any) -> tuple[Any, Any]:
    """The net charge and its slope in h."""
    charge, slope = h - kw / h + excess, 1 + kw / (h * h)
    for total, ka in zip(acids[::2], acids[1::2], strict=True):
        share = 1 / (ka + h)
        charge, slope = charge - total * ka * share, slope + total * ka * share * share
    return charge, slope


@jax.custom_jvp
def _root(*given: Any) -> Any:
    def improve(state: Any) -> Any:
        h, low, high, _, count = state
        charge, slope = _charge(h, *given)
        low, high = jnp.where(charge < 0, h, low), jnp.where(charge > 0, h, high)
        # Newton's step in log h, in a rational form; bisection where that leaves the bracket.
        step = jnp.clip(charge / (h * slope), -1.6, 1.6)
        new = h * (2 - step) / (2 + step)
        inside = (new > low) & (new < high) | (jnp.abs(step) < 1e-8)
        return jnp.where(inside, new, jnp.sqrt(low * high)), low, high, jnp.abs(step), count + 1

    one = jnp.ones_like(given[0])
    first = (1e-7 * one, 1e-16 * one, 10 * one, one, 0)
    return lax.while_loop(lambda s: (s[3] > 1e-8).any() & (s[4] < 60), improve, first)[0]


@_root.defjvp
def _root_jvp(primals: Any, tangents: Any) -> Any:
    h = _root(*primals)
    (_, slope), (pushed, _) = jax.jvp(lambda *given: _charge(h, *given), primals, tangents)
    return h, -pushed / slope
