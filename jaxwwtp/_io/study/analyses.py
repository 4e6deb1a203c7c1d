"""The analyses that a study can ask for, and how each is run."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from jaxwwtp._analysis.bootstrap import resampling
from jaxwwtp._analysis.bootstrap.bootstrap import bootstrap
from jaxwwtp._analysis.coverage import coverage
from jaxwwtp._analysis.curvature.curvature import curvature
from jaxwwtp._analysis.design.design import optimal_design
from jaxwwtp._analysis.design.expected import expected_errors
from jaxwwtp._analysis.design.sweep import sampling_sweep
from jaxwwtp._analysis.diagnosis.diagnosis import diagnose
from jaxwwtp._analysis.fit.fitting import ITERATIONS
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.identifiability.collinearity import NORMALISATIONS, collinearity
from jaxwwtp._analysis.identifiability.structural.analysis import structural_identifiability
from jaxwwtp._analysis.mcmc.mcmc import mcmc, require_bayes
from jaxwwtp._analysis.monte_carlo import sources
from jaxwwtp._analysis.monte_carlo.monte_carlo import monte_carlo
from jaxwwtp._analysis.point.plans import with_experiment
from jaxwwtp._analysis.point.point import point_of
from jaxwwtp._analysis.profile.profile import profile
from jaxwwtp._analysis.sandwich.sandwich import sandwich
from jaxwwtp._analysis.sensitivity import global_methods, local
from jaxwwtp._analysis.sensitivity.global_sensitivity import global_sensitivity
from jaxwwtp._common.errors import InputError, require_choice, require_known
from jaxwwtp._common.result import Result
from jaxwwtp._common.toml_files import Section
from jaxwwtp._io.study.distributions import checked_law, numpyro_laws, scipy_laws
from jaxwwtp._io.study.experiments import build_experiments, build_noise
from jaxwwtp._io.study.schema.study import Distribution, Grid, Study
from jaxwwtp._objective.problem import Problem

OF_A_FIT: dict[str, Callable[..., Result]] = {
    "diagnosis": diagnose,
    "curvature": curvature,
    "profile": profile,
    "sandwich": sandwich,
    "bootstrap": bootstrap,
    "mcmc": mcmc,
    "coverage": coverage.coverage,
}
# In the order in which they run and are shown.
ANALYSES: dict[str, Callable[..., Result]] = OF_A_FIT | {
    "monte_carlo": monte_carlo,
    "sensitivity": local.sensitivity,
    "collinearity": collinearity,
    "structural_identifiability": structural_identifiability,
    "global_sensitivity": global_sensitivity,
    "expected_errors": expected_errors,
    "optimal_design": optimal_design,
    "sampling_sweep": sampling_sweep,
}


def run_analysis(
    name: str,
    subject: Fit | Problem,
    section: Section,
    done: Mapping[str, Result],
    running: Mapping[str, Any],
) -> Result:
    """One analysis with its table's keys as arguments, and what it takes of `running`."""
    function = ANALYSES[name]
    arguments = {
        key: _argument(key, value, done)
        for key, value in section.given().items()
        if key != "select"
    }
    accepted = inspect.signature(function).parameters
    own = {key: x for key, x in own_running(name, running).items() if key in accepted}
    return function(subject, **arguments, **own)


def own_running(name: str, running: Mapping[str, Any]) -> dict[str, Any]:
    """How to run one analysis, which has a checkpoint of its own inside the study's."""
    folder = running.get("checkpoint")
    return {**running, "checkpoint": folder and Path(folder) / name}


def _argument(key: str, value: Any, done: Mapping[str, Result]) -> Any:
    if isinstance(value, Grid):
        return value.values()
    if key == "priors":
        return numpyro_laws(value)
    if key == "noise":
        return build_noise(value)
    if key == "experiments":
        if any(section.data for section in value):
            raise InputError('[expected_errors] takes planned experiments, which have no "data".')
        return [each for section in value for each in build_experiments(section, Path())]
    if key == "doses":
        return {dose.time: dose.add for dose in value}
    if key == "source" and isinstance(value, str):
        if value not in done:
            raise InputError(f"It draws from the {value}, which could not be run.")
        return done[value]
    return scipy_laws(value) if key in ("source", "distributions") else value


def is_planned(problem: Problem) -> bool:
    """Whether an experiment has no data yet, so that there is nothing to fit."""
    return any(experiment.spec.planned for experiment in problem.experiments)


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
        (
            "the sensitivity's method",
            [study.sensitivity and study.sensitivity.method],
            local.METHODS,
        ),
        (
            "the normalisation",
            [study.collinearity and study.collinearity.normalisation],
            NORMALISATIONS,
        ),
        (
            "the global method",
            [study.global_sensitivity and study.global_sensitivity.method],
            global_methods.METHODS,
        ),
    ]
    for what, values, options in choices:
        for value in filter(None, values):
            require_choice(value, options, f"In the study, {what}")
    for name in (
        study.model_fields_set & {"fit", "evaluate", "compare", *OF_A_FIT}
        if is_planned(problem)
        else ()
    ):
        raise InputError(
            f"[{name}] needs data, and the study has an experiment that is only planned."
        )
    for observed in filter(None, [study.sensitivity, study.collinearity, study.global_sensitivity]):
        point_of(problem, "", observed.parameters).observing(None, observed.outputs)
    if study.collinearity and study.collinearity.select:
        chosen = study.collinearity.parameters or ()
        require_known(chosen, problem.estimate, "The study", "estimated parameter")
    if study.coverage is not None and study.coverage.noise is not None:
        build_noise(study.coverage.noise)
    if study.expected_errors is not None:
        for planned in _argument("experiments", study.expected_errors.experiments, {}):
            with_experiment(point_of(problem, ""), planned)
    if study.profile is not None:
        require_known(
            study.profile.parameters or (), problem.estimate, "The study", "estimated parameter"
        )
    if study.evaluate is not None:
        require_known(
            study.evaluate.parameters, problem.estimate, "The study", "estimated parameter"
        )
    if (regime := study.inhibition_regime) is not None:
        require_known([regime.ks, regime.ki], problem.model.parameters, "The model", "parameter")
        require_known([regime.substrate], problem.model.outputs, "The model", "output")
    laws: dict[str, Distribution] = {}
    if study.mcmc is not None:
        require_bayes()
        laws |= study.mcmc.priors
    if study.global_sensitivity is not None:
        laws |= study.global_sensitivity.distributions or {}
    if study.monte_carlo is not None:
        require_known(study.monte_carlo.limits, problem.model.outputs, "The model", "output")
    for section in filter(None, [study.monte_carlo, study.optimal_design]):
        if isinstance(section.source, dict):
            require_known(
                section.source,
                [*problem.model.spec.quantities, *problem.estimate],
                "The model",
                "parameter",
            )
            laws |= section.source
        elif section.source is not None:
            asked = [name for name in ("bootstrap", "mcmc") if getattr(study, name) is not None]
            require_known([section.source], asked, "The study", "analysis to draw from called")
    for name, law in laws.items():
        checked_law(name, law)
