"""A study's distributions, as SciPy's and NumPyro's."""

import math
from collections.abc import Mapping

import scipy

from jaxwwtp._common.errors import InputError
from jaxwwtp._common.toml_files import Section
from jaxwwtp._schema.values import Pair


class Distribution(Section):
    """One kind of distribution, with its two numbers."""

    normal: Pair | None = None
    lognormal: Pair | None = None
    uniform: Pair | None = None


def scipy_distributions(given: Mapping[str, Distribution]) -> dict[str, object]:
    """Distributions to draw from."""
    return {name: _scipy(*_checked(name, each)) for name, each in given.items()}


def numpyro_distributions(given: Mapping[str, Distribution]) -> dict[str, object]:
    """Priors."""
    return {name: _numpyro(*_checked(name, each)) for name, each in given.items()}


def _checked(name: str, given: Distribution) -> tuple[str, float, float]:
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


def _scipy(kind: str, first: float, second: float) -> object:
    stats = scipy.stats
    if kind == "lognormal":
        return stats.lognorm(second, scale=first)
    return stats.norm(first, second) if kind == "normal" else stats.uniform(first, second - first)


def _numpyro(kind: str, first: float, second: float) -> object:
    from numpyro import distributions

    if kind == "lognormal":
        return distributions.LogNormal(math.log(first), second)
    return (distributions.Normal if kind == "normal" else distributions.Uniform)(first, second)
