"""Empirical curves of growth and degradation."""

from functools import cache
from typing import Any

import jax.numpy as jnp

from jaxwwtp._core.model import Model
from jaxwwtp._core.parameter import Parameter


@cache
def first_order() -> Model:
    """y = y_max (1 - exp(-k t)): oxygen demand exerted, or methane made, by time t."""
    return Model.algebraic(
        {"y": lambda t, p: -p["y_max"] * jnp.expm1(-p["k"] * t)},
        parameters={
            "y_max": Parameter(200, 0, description="ultimate value, in the unit of the data"),
            "k": Parameter(0.23, 0, unit="1/d", description="rate constant"),
        },
        name="first_order",
        description="First-order BOD or methane potential curve (Streeter & Phelps 1925).",
    )


@cache
def richards() -> Model:
    """Sigmoid growth: logistic at n = 1, Gompertz at n = 0, and smooth in n throughout."""

    def rates(t: Any, x: Any, p: Any) -> dict[str, Any]:
        log_fill = jnp.log(x["G"] / p["K"])
        return {"G": -p["r"] * x["G"] * log_fill * _expm1_ratio(p["n"] * log_fill)}

    return Model(
        rates,
        states={"G": Parameter(0.005, 0, description="biomass, in the unit of the data")},
        parameters={
            "r": Parameter(0.02559, 0, unit="1/h", description="growth rate"),
            "K": Parameter(0.0753, 0, description="carrying capacity"),
            "n": Parameter(0.05129, description="shape"),
        },
        time_unit="h",
        name="richards",
        description="Richards (1959) growth, as calibrated by Marsili-Libelli et al. (2003).",
    )


def _expm1_ratio(z: Any) -> Any:
    """expm1(z) / z, by its series near 0, where the quotient's derivatives cancel."""
    small = jnp.abs(z) < 0.1
    near, far = jnp.where(small, z, 0.0), jnp.where(small, 1.0, z)
    series: Any = 1.0
    for order in range(11, 1, -1):
        series = 1 + near / order * series
    return jnp.where(small, series, jnp.expm1(far) / far)
