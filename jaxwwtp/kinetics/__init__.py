"""Rate terms for use in models, and the regimes of substrate inhibition.

The terms and their derivatives stay finite at zero and at the slightly negative concentrations
that a solver can produce. Each is also a function in the formulas of a model file.
"""

from jaxwwtp.kinetics._acids import protons
from jaxwwtp.kinetics._regime import InhibitionRegime, inhibition_regime
from jaxwwtp.kinetics._terms import (
    andrews,
    contois,
    haldane,
    inhibition,
    monod,
    noncompetitive,
    temperature,
)

__all__ = [
    "InhibitionRegime",
    "andrews",
    "contois",
    "haldane",
    "inhibition",
    "inhibition_regime",
    "monod",
    "noncompetitive",
    "protons",
    "temperature",
]
