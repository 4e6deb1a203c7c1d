"""Shipped models. Each function returns a `Model`; change its values with `with_values`.

Each is defined by the model file of the same name in this folder.
"""

from functools import cache

from jaxwwtp._model.loading import load_model
from jaxwwtp._model.model import Model, with_spec
from jaxwwtp.models._files import shipped_path

__all__ = [
    "adm1",
    "am2",
    "andrews",
    "asm1",
    "first_order",
    "gompertz",
    "hill_barth",
    "monod",
    "nitrification",
    "reaeration",
    "respirometry",
    "richards",
]


@cache
def _load(name: str, auto_method: str = "") -> Model:
    return with_spec(load_model(shipped_path(name)), auto_method=auto_method)


def adm1() -> Model:
    """Anaerobic Digestion Model No. 1 in the benchmark's digester, with pH and gas phase."""
    return _load("adm1", auto_method="rodas4")


def am2() -> Model:
    """A continuous digester in two steps, acidogenesis and methanogenesis."""
    return _load("am2")


def andrews() -> Model:
    """Growth on an inhibitory substrate, with the oxygen uptake rate."""
    return _load("andrews")


def asm1() -> Model:
    """Activated Sludge Model No. 1 in an aerated batch, with the oxygen uptake rate."""
    return _load("asm1")


def first_order() -> Model:
    """y = y_max (1 - exp(-k t)): oxygen demand exerted, or methane made, by time t."""
    return _load("first_order")


def gompertz() -> Model:
    """The modified Gompertz curve: a potential, a greatest rate and a lag."""
    return _load("gompertz")


def hill_barth() -> Model:
    """A three-stage digester with its gas flow: a batch, or continuous if D is above 0."""
    return _load("hill_barth")


def monod() -> Model:
    """Batch growth with decay."""
    return _load("monod")


def nitrification() -> Model:
    """Ammonia oxidisers (AOO) and nitrite oxidisers (NOO) in an aerated batch."""
    return _load("nitrification")


def reaeration() -> Model:
    """Dissolved oxygen rising to saturation in a clean-water test."""
    return _load("reaeration")


def respirometry() -> Model:
    """A substrate pulse in an aerated respirometer, with a start-up lag."""
    return _load("respirometry")


def richards() -> Model:
    """Sigmoid growth: logistic at n = 1, Gompertz at n = 0, and smooth in n throughout."""
    return _load("richards")
