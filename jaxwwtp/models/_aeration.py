"""Oxygen transfer in clean water."""

from functools import cache
from typing import Any

from jaxwwtp._core.model import Model
from jaxwwtp._core.parameter import Parameter


@cache
def reaeration() -> Model:
    """Dissolved oxygen rising to saturation in a clean-water test."""

    def rates(t: Any, x: Any, p: Any) -> dict[str, Any]:
        return {"DO": p["kLa"] * (p["DO_sat"] - x["DO"])}

    return Model(
        rates,
        states={"DO": Parameter(0.5, unit="mg O2/L", description="dissolved oxygen")},
        parameters={
            "kLa": Parameter(10, 0, unit="1/h", description="oxygen transfer coefficient"),
            "DO_sat": Parameter(9, 0, unit="mg O2/L", description="saturation concentration"),
        },
        time_unit="h",
        name="reaeration",
        description="Clean-water oxygen transfer test: the two-film model of Lewis & Whitman "
        "(1924).",
    )
