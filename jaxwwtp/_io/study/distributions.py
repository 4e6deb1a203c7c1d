"""A study's distributions, as SciPy's and NumPyro's."""

import math
from collections.abc import Mapping
from typing import Any

from scipy import stats

from jaxwwtp._common.errors import InputError
from jaxwwtp._io.study.schema.study import Distribution


def checked_law(name: str, given: Distribution) -> tuple[str, float, float]:
    """The kind of a distribution and its two numbers."""
    if len(kinds := given.given()) != 1:
        raise InputError(f"{name} needs exactly one of normal, lognormal and uniform.")
    ((kind, (first, second)),) = kinds.items()
    if second <= (first if kind == "uniform" else 0) or (kind == "lognormal" and first <= 0):
        raise InputError(
            f"{name} has an impossible distribution. Write normal = [mean, sd], lognormal = "
            "[median, sd of the log] or uniform = [lower, upper]."
        )
    return kind, first, second


def _scipy(kind: str, first: float, second: float) -> Any:
    if kind == "lognormal":
        return stats.lognorm(second, scale=first)
    return stats.norm(first, second) if kind == "normal" else stats.uniform(first, second - first)


def _numpyro(kind: str, first: float, second: float) -> Any:
    from numpyro import distributions

    if kind == "lognormal":
        return distributions.LogNormal(math.log(first), second)
    return (distributions.Normal if kind == "normal" else distributions.Uniform)(first, second)


def scipy_laws(given: Mapping[str, Distribution]) -> dict[str, Any]:
    """Distributions to draw from."""
    return {name: _scipy(*checked_law(name, law)) for name, law in given.items()}


def numpyro_laws(given: Mapping[str, Distribution]) -> dict[str, Any]:
    """Priors."""
    return {name: _numpyro(*checked_law(name, law)) for name, law in given.items()}
