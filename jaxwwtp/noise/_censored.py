"""Readings below a detection limit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import jax
import numpy as np
import scipy

from jaxwwtp._common.arrays import AnyArray, array_module
from jaxwwtp._common.errors import InputError
from jaxwwtp._common.plain import Record
from jaxwwtp.noise._base import Noise, by_output, for_one
from jaxwwtp.noise._distribution import LOG_ROOT_TWO_PI, Density
from jaxwwtp.noise._normal import Normal


@dataclass(frozen=True)
class Censored(Noise):
    """A reading at or below `limit` says only that it was no higher.

    Args:
        limit: One number, or one for each output.
        noise: What applies above the limit: `Normal`, the default, or `LogNormal`.

    Raises:
        InputError: If the noise is of another kind, or cannot reach the limit.

    Example:
        >>> jw.noise.Censored({"NH4": 0.05}, jw.noise.LogNormal()).limit
        {'NH4': 0.05}
    """

    limit: float | Mapping[str, float]
    noise: Noise = Normal()  # noqa: RUF009  It is immutable.
    kind = ""  # It is stored as its `noise`, with a limit.

    def __post_init__(self) -> None:
        inner = self.noise
        is_usable = isinstance(inner, Noise) and not isinstance(inner, Censored)
        if self.limit is None or not is_usable or not inner.allows_censoring:
            raise InputError("Censored takes a limit, and then a Normal or a LogNormal noise.")
        with np.errstate(all="ignore"):
            needs_positive = not np.isfinite(inner.transform(np.zeros(1))).all()
        object.__setattr__(self, "limit", by_output(self.limit, "limit", needs_positive))

    def for_output(self, output: str) -> Noise:
        return self.noise

    def detection_limit(self, output: str) -> float:
        limit = for_one(self.limit, output)
        return -math.inf if limit is None else limit

    def to_dict(self) -> Record:
        return self.noise.to_dict() | {"limit": self.limit}


def censored_density(z: AnyArray) -> Density:
    """For Gaussian innovations that are known only to lie below z."""
    xp = array_module(z)
    log_below = (scipy if xp is np else jax.scipy).special.log_ndtr(z)
    hazard = xp.exp(-0.5 * z**2 - LOG_ROOT_TWO_PI - log_below)
    hessian = xp.clip(hazard * (hazard + z), 0.0, 1.0)
    return Density(-log_below, -hazard, hessian, hessian, 0.0)


def censored_information(limit: AnyArray) -> AnyArray:
    """The share of its information that a standard normal keeps if censored (Amemiya 1973)."""
    xp = array_module(limit)
    ndtr, z = (scipy if xp is np else jax.scipy).special.ndtr, xp.clip(limit, -20.0, 20.0)
    height = xp.exp(-0.5 * z**2 - LOG_ROOT_TWO_PI)
    return ndtr(-z) + z * height + height**2 / ndtr(z)
