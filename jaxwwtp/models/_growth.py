"""Heterotrophic growth on one substrate."""

from functools import cache
from typing import Any

import jax.numpy as jnp

from jaxwwtp._core.model import Model
from jaxwwtp._core.parameter import Parameter
from jaxwwtp.models._switch import saturation

_COD = "mg COD/L"
_OUR = {"OUR": "mg O2/(L d)"}


def _substrate_and_biomass(substrate: float, biomass: float) -> dict[str, Parameter]:
    return {
        "S": Parameter(substrate, 0, unit=_COD, description="substrate"),
        "X": Parameter(biomass, 0, unit=_COD, description="active biomass"),
    }


@cache
def monod() -> Model:
    """Batch growth with decay."""

    def rates(t: Any, x: Any, p: Any) -> dict[str, Any]:
        growth = p["mu_max"] * saturation(x["S"], p["Ks"]) * x["X"]
        return {"S": -growth / p["Y"], "X": growth - p["Kd"] * x["X"]}

    return Model(
        rates,
        states=_substrate_and_biomass(10, 0.1),
        parameters={
            "Ks": Parameter(20, 0, unit=_COD, description="half-saturation constant"),
            "mu_max": Parameter(0.5, 0, unit="1/h", description="maximum growth rate"),
            "Y": Parameter(0.5, 0, 1, description="yield"),
            "Kd": Parameter(0.03, 0, unit="1/h", description="decay rate"),
        },
        time_unit="h",
        name="monod",
        description="Monod batch growth with decay (Marsili-Libelli et al. 2003).",
    )


@cache
def andrews() -> Model:
    """Growth on an inhibitory substrate, with the oxygen uptake rate."""

    def growth(x: Any, p: Any) -> Any:
        return p["mu_max"] * saturation(x["S"], p["KS"] + x["S"] ** 2 / p["KI"]) * x["X"]

    return Model(
        lambda t, x, p: {"S": -growth(x, p) / p["Y"], "X": growth(x, p)},
        states=_substrate_and_biomass(200, 2000),
        parameters={
            "mu_max": Parameter(6, 0, unit="1/d", description="maximum growth rate"),
            "KS": Parameter(20, 0, unit=_COD, description="half-saturation constant"),
            "KI": Parameter(100, 0, unit=_COD, description="inhibition constant"),
            "Y": Parameter(0.67, 0, 1, description="yield"),
        },
        outputs={"OUR": lambda t, x, p: (1 - p["Y"]) / p["Y"] * growth(x, p)},
        units=_OUR,
        name="andrews",
        description="Andrews substrate inhibition in a respirometer (Guisasola et al. 2006).",
    )


@cache
def respirometry() -> Model:
    """A substrate pulse in an aerated respirometer, with a start-up lag.

    OUR is the exogenous uptake rate, and DO_sat the level that DO holds without substrate.
    """

    def growth(t: Any, x: Any, p: Any) -> Any:
        return -jnp.expm1(-t / p["tau"]) * p["mu_max"] * saturation(x["S"], p["K_S"]) * x["X"]

    def uptake(t: Any, x: Any, p: Any) -> Any:
        return (1 - p["Y"]) / p["Y"] * growth(t, x, p)

    def rates(t: Any, x: Any, p: Any) -> dict[str, Any]:
        return {
            "S": -growth(t, x, p) / p["Y"],
            "X": growth(t, x, p) - p["b"] * x["X"],
            "DO": p["kLa"] * (p["DO_sat"] - x["DO"]) - uptake(t, x, p),
        }

    oxygen = Parameter(8.4, 0, unit="mg O2/L", description="dissolved oxygen")
    return Model(
        rates,
        states=_substrate_and_biomass(58.48, 675) | {"DO": oxygen},
        parameters={
            "mu_max": Parameter(4, 0, unit="1/d", description="maximum growth rate"),
            "K_S": Parameter(0.5, 0, unit=_COD, description="half-saturation constant"),
            "tau": Parameter(3e-4, 1e-7, unit="d", description="start-up lag"),
            "Y": Parameter(0.78, 0, 1, description="yield"),
            "b": Parameter(0.62, 0, unit="1/d", description="decay rate"),
            "kLa": Parameter(369.73, 0, unit="1/d", description="oxygen transfer coefficient"),
            "DO_sat": Parameter(8.4, 0, unit="mg O2/L", description="DO without substrate"),
        },
        outputs={"OUR": uptake},
        units=_OUR,
        name="respirometry",
        description="Substrate pulse with a start-up lag (Gernaey et al. 2002).",
    )
