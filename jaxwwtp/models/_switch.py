"""The saturation term that the shipped models share."""

from typing import Any

import jax.numpy as jnp


def saturation(s: Any, k: Any) -> Any:
    """s / (k + s), continued as an odd function: a slightly negative s returns to zero."""
    return s / (k + jnp.where(s < 0, -s, s))
