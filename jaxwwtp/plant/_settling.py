"""The layered settler's equations. Rows are TSS and then the solubles; columns run downwards."""

from collections.abc import Mapping

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

_SMOOTHING = 1e-3  # the relative half-width of the smoothed corner


def _smooth_minimum(a: Array, b: Array) -> Array:
    """min(a, b) with its corner rounded, and exact where they are equal.

    At rest the layers under the feed are equal, right on the corner, where the plain minimum has
    no derivative.
    """
    gap, mean = 0.5 * jnp.abs(a - b), 0.5 * (a + b)
    near = jnp.minimum(gap / (_SMOOTHING * jnp.abs(mean) + 1e-30), 1.0)
    return mean - gap * near * (1.5 - 0.5 * near * near)


def layer_rates(
    layers: Float[Array, "rows layers"],
    feed: Float[Array, " rows"],
    feed_layer: int,
    up: Array,
    down: Array | float,
    p: Mapping[str, Array],
) -> Float[Array, "rows layers"]:
    """The change in each layer, given the feed's concentrations and the flows up and down."""
    count, solids = layers.shape[1], layers[0]
    below_feed = np.arange(1, count) >= feed_layer  # of the boundaries between layers
    # The double-exponential settling velocity of Takacs et al. (1991).
    excess = solids - p["settler.f_ns"] * feed[0]
    hindered, flocculant = (jnp.exp(-p[f"settler.{key}"] * excess) for key in ("r_h", "r_p"))
    flux = solids * jnp.clip(p["settler.v0"] * (hindered - flocculant), 0.0, p["settler.v0_max"])
    limited = below_feed | (solids[1:] > p["settler.X_t"])
    settling = (
        jnp.where(limited, _smooth_minimum(flux[:-1], flux[1:]), flux[:-1]) * p["settler.area"]
    )

    # The mass flows down across each boundary: advection, and for the TSS also settling.
    interior = jnp.where(below_feed[None], down * layers[:, :-1], -up * layers[:, 1:])
    interior += jnp.where((np.arange(len(layers)) == 0)[:, None], settling[None], 0.0)
    downward = jnp.concatenate([-up * layers[:, :1], interior, down * layers[:, -1:]], axis=1)
    fed = jnp.where((np.arange(1, count + 1) == feed_layer)[None], (up + down) * feed[:, None], 0.0)
    per_volume = count / (p["settler.area"] * p["settler.height"])
    return (downward[:, :-1] - downward[:, 1:] + fed) * per_volume
