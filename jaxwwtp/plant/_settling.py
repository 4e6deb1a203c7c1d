"""The layered settler's equations. Rows are TSS and then the solubles; columns run downwards."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

_ROUNDING = 1e-3


def _lesser(a: Array, b: Array) -> Array:
    """min(a, b) with its corner rounded, and exact where they are equal.

    At rest the layers under the feed are equal, right on the corner, where the plain minimum has
    no derivative.
    """
    gap, mean = 0.5 * jnp.abs(a - b), 0.5 * (a + b)
    near = jnp.minimum(gap / (_ROUNDING * jnp.abs(mean) + 1e-30), 1.0)
    return mean - gap * near * (1.5 - 0.5 * near * near)


def layer_rates(
    layers: Array, feed: Array, feed_layer: int, up: Any, down: Any, p: Mapping[str, Any]
) -> Array:
    """The change in each layer, given the feed's concentrations and the flows up and down."""
    count, solids = layers.shape[1], layers[0]
    below_feed = np.arange(1, count) >= feed_layer  # of the boundaries between layers
    excess = solids - p["settler.f_ns"] * feed[0]
    hindered, flocculant = (jnp.exp(-p[f"settler.{key}"] * excess) for key in ("r_h", "r_p"))
    flux = solids * jnp.clip(p["settler.v0"] * (hindered - flocculant), 0.0, p["settler.v0_max"])
    limited = below_feed | (solids[1:] > p["settler.X_t"])
    settling = jnp.where(limited, _lesser(flux[:-1], flux[1:]), flux[:-1]) * p["settler.area"]

    carried = jnp.where(below_feed[None], down * layers[:, :-1], -up * layers[:, 1:])
    carried += jnp.where((np.arange(len(layers)) == 0)[:, None], settling[None], 0.0)
    downward = jnp.concatenate([-up * layers[:, :1], carried, down * layers[:, -1:]], axis=1)
    fed = jnp.where((np.arange(1, count + 1) == feed_layer)[None], (up + down) * feed[:, None], 0.0)
    per_volume = count / (p["settler.area"] * p["settler.height"])
    return (downward[:, :-1] - downward[:, 1:] + fed) * per_volume
