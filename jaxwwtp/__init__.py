"""Calibrate wastewater and bioprocess models, and learn how far to trust the result."""

from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from jaxwwtp._startup import configure_jax

if TYPE_CHECKING:
    from jaxwwtp import kinetics, models, noise, plant
    from jaxwwtp._analysis.balances.black_box import BlackBox
    from jaxwwtp._analysis.bootstrap.bootstrap import bootstrap
    from jaxwwtp._analysis.bootstrap.result import Bootstrap
    from jaxwwtp._analysis.comparison.compare_intervals import compare_intervals
    from jaxwwtp._analysis.comparison.model_comparison import compare
    from jaxwwtp._analysis.coverage.coverage import coverage
    from jaxwwtp._analysis.curvature.curvature import curvature
    from jaxwwtp._analysis.design.design import optimal_design
    from jaxwwtp._analysis.design.expected import expected_errors
    from jaxwwtp._analysis.design.sweep import sampling_sweep
    from jaxwwtp._analysis.diagnosis.diagnosis import diagnose
    from jaxwwtp._analysis.fit.fitting import evaluate, fit
    from jaxwwtp._analysis.fit.result import Fit
    from jaxwwtp._analysis.identifiability.collinearity import collinearity
    from jaxwwtp._analysis.identifiability.structural.analysis import structural_identifiability
    from jaxwwtp._analysis.mcmc.mcmc import mcmc
    from jaxwwtp._analysis.monte_carlo.monte_carlo import monte_carlo
    from jaxwwtp._analysis.profile.profile import profile
    from jaxwwtp._analysis.sandwich.sandwich import sandwich
    from jaxwwtp._analysis.sensitivity.global_sensitivity import global_sensitivity
    from jaxwwtp._analysis.sensitivity.local import sensitivity
    from jaxwwtp._common.errors import Error, InputError, SolveError
    from jaxwwtp._experiment.experiment import Experiment
    from jaxwwtp._io.results.loading import load
    from jaxwwtp._io.results.saving import save
    from jaxwwtp._io.study.run import run_study
    from jaxwwtp._model.dose import Dose
    from jaxwwtp._model.matrix.process_matrix import ProcessMatrix
    from jaxwwtp._model.model import Model
    from jaxwwtp._model.parameter import Parameter
    from jaxwwtp._model.solver import Solver
    from jaxwwtp._objective.problem import Problem
    from jaxwwtp._objective.synthesize import synthesize
    from jaxwwtp._report.page import report
    from jaxwwtp._simulation.augment import augment
    from jaxwwtp._simulation.simulate import simulate, solve
    from jaxwwtp._simulation.steady_state import steady_state

__all__ = [
    "BlackBox",
    "Bootstrap",
    "Dose",
    "Error",
    "Experiment",
    "Fit",
    "InputError",
    "Model",
    "Parameter",
    "Problem",
    "ProcessMatrix",
    "SolveError",
    "Solver",
    "augment",
    "bootstrap",
    "collinearity",
    "compare",
    "compare_intervals",
    "coverage",
    "curvature",
    "diagnose",
    "evaluate",
    "expected_errors",
    "fit",
    "global_sensitivity",
    "kinetics",
    "load",
    "mcmc",
    "models",
    "monte_carlo",
    "noise",
    "optimal_design",
    "plant",
    "profile",
    "report",
    "run_study",
    "sampling_sweep",
    "sandwich",
    "save",
    "sensitivity",
    "simulate",
    "solve",
    "steady_state",
    "structural_identifiability",
    "synthesize",
]
__version__ = version("jaxwwtp")

# Imported on first use, so that `jaxwwtp --help` does not wait for JAX.
_HOMES = {
    "BlackBox": "_analysis.balances.black_box",
    "Bootstrap": "_analysis.bootstrap.result",
    "Dose": "_model.dose",
    "Error": "_common.errors",
    "Experiment": "_experiment.experiment",
    "Fit": "_analysis.fit.result",
    "InputError": "_common.errors",
    "Model": "_model.model",
    "Parameter": "_model.parameter",
    "Problem": "_objective.problem",
    "ProcessMatrix": "_model.matrix.process_matrix",
    "SolveError": "_common.errors",
    "Solver": "_model.solver",
    "bootstrap": "_analysis.bootstrap.bootstrap",
    "compare": "_analysis.comparison.model_comparison",
    "compare_intervals": "_analysis.comparison.compare_intervals",
    "coverage": "_analysis.coverage.coverage",
    "curvature": "_analysis.curvature.curvature",
    "mcmc": "_analysis.mcmc.mcmc",
    "monte_carlo": "_analysis.monte_carlo.monte_carlo",
    "profile": "_analysis.profile.profile",
    "sandwich": "_analysis.sandwich.sandwich",
    "collinearity": "_analysis.identifiability.collinearity",
    "diagnose": "_analysis.diagnosis.diagnosis",
    "expected_errors": "_analysis.design.expected",
    "global_sensitivity": "_analysis.sensitivity.global_sensitivity",
    "optimal_design": "_analysis.design.design",
    "sampling_sweep": "_analysis.design.sweep",
    "sensitivity": "_analysis.sensitivity.local",
    "structural_identifiability": "_analysis.identifiability.structural.analysis",
    "steady_state": "_simulation.steady_state",
    "augment": "_simulation.augment",
    "evaluate": "_analysis.fit.fitting",
    "fit": "_analysis.fit.fitting",
    "report": "_report.page",
    "load": "_io.results.loading",
    "save": "_io.results.saving",
    "run_study": "_io.study.run",
    "simulate": "_simulation.simulate",
    "solve": "_simulation.simulate",
    "synthesize": "_objective.synthesize",
}

configure_jax()


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"jaxwwtp.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"jaxwwtp.{name}")
    raise AttributeError(f"module 'jaxwwtp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
