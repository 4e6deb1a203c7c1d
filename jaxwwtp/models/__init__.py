"""Shipped models. Each function returns a `Model`; change its values with `with_values`."""

from jaxwwtp.models._aeration import reaeration
from jaxwwtp.models._curves import first_order, richards
from jaxwwtp.models._growth import andrews, monod, respirometry
from jaxwwtp.models._nitrification import nitrification

__all__ = [
    "andrews",
    "first_order",
    "monod",
    "nitrification",
    "reaeration",
    "respirometry",
    "richards",
]
