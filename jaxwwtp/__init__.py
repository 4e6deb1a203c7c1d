"""Calibrate wastewater and bioprocess models, and learn how far to trust the result."""

from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from jaxwwtp._startup import configure_jax

if TYPE_CHECKING:
    from jaxwwtp import kinetics, models, noise, plant
    from jaxwwtp._balances.black_box import BlackBox
    from jaxwwtp._core.dose import Dose
    from jaxwwtp._core.errors import Error, InputError, SolveError
    from jaxwwtp._core.model import Model
    from jaxwwtp._core.parameter import Parameter
    from jaxwwtp._core.solver import Solver
    from jaxwwtp._estimation.experiment import Experiment
    from jaxwwtp._estimation.fit_result import Fit
    from jaxwwtp._estimation.fitting import evaluate, fit
    from jaxwwtp._estimation.problem import Problem
    from jaxwwtp._estimation.synthesize import synthesize
    from jaxwwtp._identifiability.collinearity import collinearity
    from jaxwwtp._identifiability.design import optimal_design
    from jaxwwtp._identifiability.diagnosis import diagnose
    from jaxwwtp._identifiability.expected import expected_errors
    from jaxwwtp._identifiability.global_sensitivity import global_sensitivity
    from jaxwwtp._identifiability.local import sensitivity
    from jaxwwtp._identifiability.structural.analysis import structural_identifiability
    from jaxwwtp._identifiability.sweep import sampling_sweep
    from jaxwwtp._matrix.process_matrix import ProcessMatrix
    from jaxwwtp._report.page import report
    from jaxwwtp._simulation.augment import augment
    from jaxwwtp._simulation.simulate import simulate, solve
    from jaxwwtp._simulation.steady_state import steady_state
    from jaxwwtp._storage.loading import load
    from jaxwwtp._storage.saving import save
    from jaxwwtp._study.run import run_study
    from jaxwwtp._uncertainty.bootstrap import bootstrap
    from jaxwwtp._uncertainty.bootstrap_result import Bootstrap
    from jaxwwtp._uncertainty.comparison import compare
    from jaxwwtp._uncertainty.coverage import coverage
    from jaxwwtp._uncertainty.curvature import curvature
    from jaxwwtp._uncertainty.mcmc import mcmc
    from jaxwwtp._uncertainty.monte_carlo import monte_carlo
    from jaxwwtp._uncertainty.profile import profile
    from jaxwwtp._uncertainty.sandwich import sandwich
    from jaxwwtp._uncertainty.side_by_side import compare_intervals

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
    "BlackBox": "_balances.black_box",
    "Bootstrap": "_uncertainty.bootstrap_result",
    "Dose": "_core.dose",
    "Error": "_core.errors",
    "Experiment": "_estimation.experiment",
    "Fit": "_estimation.fit_result",
    "InputError": "_core.errors",
    "Model": "_core.model",
    "Parameter": "_core.parameter",
    "Problem": "_estimation.problem",
    "ProcessMatrix": "_matrix.process_matrix",
    "SolveError": "_core.errors",
    "Solver": "_core.solver",
    "bootstrap": "_uncertainty.bootstrap",
    "compare": "_uncertainty.comparison",
    "compare_intervals": "_uncertainty.side_by_side",
    "coverage": "_uncertainty.coverage",
    "curvature": "_uncertainty.curvature",
    "mcmc": "_uncertainty.mcmc",
    "monte_carlo": "_uncertainty.monte_carlo",
    "profile": "_uncertainty.profile",
    "sandwich": "_uncertainty.sandwich",
    "collinearity": "_identifiability.collinearity",
    "diagnose": "_identifiability.diagnosis",
    "expected_errors": "_identifiability.expected",
    "global_sensitivity": "_identifiability.global_sensitivity",
    "optimal_design": "_identifiability.design",
    "sampling_sweep": "_identifiability.sweep",
    "sensitivity": "_identifiability.local",
    "structural_identifiability": "_identifiability.structural.analysis",
    "steady_state": "_simulation.steady_state",
    "augment": "_simulation.augment",
    "evaluate": "_estimation.fitting",
    "fit": "_estimation.fitting",
    "report": "_report.page",
    "load": "_storage.loading",
    "save": "_storage.saving",
    "run_study": "_study.run",
    "simulate": "_simulation.simulate",
    "solve": "_simulation.simulate",
    "synthesize": "_estimation.synthesize",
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
