"""Two-step nitrification."""

from functools import cache
from typing import Any

from jaxwwtp._core.model import Model
from jaxwwtp._core.parameter import Parameter
from jaxwwtp.models._switch import saturation

_N, _O2, _COD = "mg N/L", "mg O2/L", "mg COD/L"


def _rates(t: Any, x: Any, p: Any) -> dict[str, Any]:
    def growth(group: str, substrate: str) -> Any:
        fed = saturation(x[substrate], p[f"Ks_{group}"])
        return p[f"mu_{group}"] * fed * saturation(x["O2"], p[f"Ko_{group}"]) * x[f"X_{group}"]

    aoo, noo = growth("AOO", "NH4"), growth("NOO", "NO2")
    aoo_decay, noo_decay = p["b_AOO"] * x["X_AOO"], p["b_NOO"] * x["X_NOO"]
    uptake = (3.43 / p["Y_AOO"] - 1) * aoo + (1.14 / p["Y_NOO"] - 1) * noo + aoo_decay + noo_decay
    return {
        "NH4": -aoo / p["Y_AOO"],
        "NO2": aoo / p["Y_AOO"] - noo / p["Y_NOO"],
        "NO3": noo / p["Y_NOO"],
        "O2": p["kLa"] * (p["SO_sat"] - x["O2"]) - uptake,
        "X_AOO": aoo - aoo_decay,
        "X_NOO": noo - noo_decay,
    }


@cache
def nitrification() -> Model:
    """Ammonia oxidisers (AOO) and nitrite oxidisers (NOO) in an aerated batch.

    Values and bounds are the initial guesses and ranges of Sin & Gernaey (2016), Table 5.2.
    """
    return Model(
        _rates,
        states={
            "NH4": Parameter(20, 0, unit=_N, description="ammonium"),
            "NO2": Parameter(0, 0, unit=_N, description="nitrite"),
            "NO3": Parameter(0, 0, unit=_N, description="nitrate"),
            "O2": Parameter(8, 0, unit=_O2, description="dissolved oxygen"),
            "X_AOO": Parameter(75, 0, unit=_COD, description="ammonia oxidisers"),
            "X_NOO": Parameter(25, 0, unit=_COD, description="nitrite oxidisers"),
        },
        parameters={
            "Y_AOO": Parameter(0.15, 0.11, 0.21, "mg COD/mg N", "yield"),
            "mu_AOO": Parameter(0.8, 0.5, 2.1, "1/d", "maximum growth rate"),
            "Ks_AOO": Parameter(0.4, 0.14, 1, _N, "ammonium half-saturation"),
            "Ko_AOO": Parameter(0.5, 0.1, 1.45, _O2, "oxygen half-saturation"),
            "b_AOO": Parameter(0.1, 0.07, 0.3, "1/d", "decay rate"),
            "Y_NOO": Parameter(0.05, 0.03, 0.09, "mg COD/mg N", "yield"),
            "mu_NOO": Parameter(0.5, 0.4, 1.05, "1/d", "maximum growth rate"),
            "Ks_NOO": Parameter(1.5, 0.1, 3, _N, "nitrite half-saturation"),
            "Ko_NOO": Parameter(1.45, 0.3, 1.5, _O2, "oxygen half-saturation"),
            "b_NOO": Parameter(0.12, 0.08, 0.2, "1/d", "decay rate"),
            "kLa": Parameter(360, 0, unit="1/d", description="oxygen transfer coefficient"),
            "SO_sat": Parameter(8, 0, unit=_O2, description="oxygen saturation"),
        },
        name="nitrification",
        description="Two-step nitrification in an aerated batch (Sin & Gernaey 2016).",
    )
