"""Activated sludge plants: stirred tanks in series, with recycles, aeration and a settler.

A plant is a `Model`, in days, cubic metres and g/m3. It starts at its steady state.
"""

from jaxwwtp.plant._building import build
from jaxwwtp.plant._influent import diurnal_influent
from jaxwwtp.plant._parts import Controller, IdealSettler, Stream, TakacsSettler, Tank
from jaxwwtp.plant._performance import performance
from jaxwwtp.plant._shipped import bsm1, reduced_asm1, reduced_uct

__all__ = [
    "Controller",
    "IdealSettler",
    "Stream",
    "TakacsSettler",
    "Tank",
    "bsm1",
    "build",
    "diurnal_influent",
    "performance",
    "reduced_asm1",
    "reduced_uct",
]
