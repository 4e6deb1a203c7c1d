"""The analyses that a study can ask for after its fit, and how each is run."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from scipy import stats

from jaxwwtp._core.errors import InputError, require_choice, require_known
from jaxwwtp._core.result import Result
from jaxwwtp._estimation.fit_result import Fit
from jaxwwtp._estimation.fitting import ITERATIONS
from jaxwwtp._estimation.problem import Problem
from jaxwwtp._study.schema import Distribution, Study
from jaxwwtp._uncertainty import coverage, resampling, sources
from jaxwwtp._uncertainty.bootstrap import bootstrap
from jaxwwtp._uncertainty.curvature import curvature
from jaxwwtp._uncertainty.mcmc import mcmc, require_bayes
from jaxwwtp._uncertainty.monte_carlo import monte_carlo
from jaxwwtp._uncertainty.profile import profile
from jaxwwtp._uncertainty.sandwich import sandwich

Runner = Callable[[Fit, dict[str, Any], Mapping[str, Result], bool | None], Result]


def _law(name: str, given: Distribution) -> tuple[str, float, float]:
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


def _mcmc(fit: Fit, settings: dict[str, Any], _: Any, progress: bool | None) -> Result:
    priors = {k: _numpyro(*_law(k, x)) for k, x in settings.pop("priors", {}).items()}
    return mcmc(fit, priors, **settings, progress=progress)


def _monte_carlo(
    fit: Fit, settings: dict[str, Any], done: Mapping[str, Result], progress: bool | None
) -> Result:
    source, limits = settings.pop("source", None), settings.pop("limits", {})
    if isinstance(source, dict):
        source = {name: _scipy(*_law(name, given)) for name, given in source.items()}
    elif source is not None:
        if source not in done:
            raise InputError(f"It draws from the {source}, which could not be run.")
        source = done[source]
    result = monte_carlo(fit, source, **settings, progress=progress)
    result._limits = limits
    return result


# In the order in which they run and are shown.
ANALYSES: dict[str, Runner] = {
    "curvature": lambda fit, *_: curvature(fit),
    "profile": lambda fit, settings, *_: profile(fit, **settings),
    "sandwich": lambda fit, settings, *_: sandwich(fit, **settings),
    "bootstrap": lambda fit, settings, _, progress: bootstrap(fit, **settings, progress=progress),
    "mcmc": _mcmc,
    "coverage": lambda fit, settings, _, progress: coverage.coverage(
        fit, **settings, progress=progress
    ),
    "monte_carlo": _monte_carlo,
}


def check_analyses(study: Study, problem: Problem) -> None:
    """Refuse what can be seen to be wrong now, and not after a long fit."""
    choices: list[tuple[str, Any, Any]] = [
        ("the fit's method", [study.fit.method], ITERATIONS),
        (
            "the bootstrap's method",
            [study.bootstrap and study.bootstrap.method],
            resampling.METHODS,
        ),
        (
            "a method of coverage",
            (study.coverage and study.coverage.methods) or [],
            coverage.METHODS,
        ),
        ("the sampling", [study.monte_carlo and study.monte_carlo.sampling], sources.SAMPLING),
    ]
    for what, values, options in choices:
        for value in filter(None, values):
            require_choice(value, options, f"In the study, {what}")
    if study.profile is not None:
        require_known(
            study.profile.parameters or (), problem.estimate, "The study", "estimated parameter"
        )
    laws: dict[str, Distribution] = {}
    if study.mcmc is not None:
        require_bayes()
        laws |= study.mcmc.priors
    if (section := study.monte_carlo) is not None:
        require_known(section.limits, problem.model.outputs, "The model", "output")
        if isinstance(section.source, dict):
            require_known(
                section.source,
                [*problem.model._quantities, *problem.estimate],
                "The model",
                "parameter",
            )
            laws |= section.source
        elif section.source is not None:
            asked = [name for name in ("bootstrap", "mcmc") if getattr(study, name) is not None]
            require_known([section.source], asked, "The study", "analysis to draw from called")
    for name, law in laws.items():
        _law(name, law)
