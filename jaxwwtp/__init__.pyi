# The public names, one on each line. `__init__.py` reads this file to import them on first use.

from . import kinetics as kinetics
from . import models as models
from . import noise as noise
from . import plant as plant
from ._analysis.balances.black_box import BlackBox as BlackBox
from ._analysis.bootstrap.bootstrap import bootstrap as bootstrap
from ._analysis.bootstrap.result import Bootstrap as Bootstrap
from ._analysis.comparison.compare_intervals import compare_intervals as compare_intervals
from ._analysis.comparison.model_comparison import compare as compare
from ._analysis.coverage.coverage import coverage as coverage
from ._analysis.curvature.curvature import curvature as curvature
from ._analysis.design.design import optimal_design as optimal_design
from ._analysis.design.expected import expected_errors as expected_errors
from ._analysis.design.sweep import sampling_sweep as sampling_sweep
from ._analysis.diagnosis.diagnosis import diagnose as diagnose
from ._analysis.fit.fitting import evaluate as evaluate
from ._analysis.fit.fitting import fit as fit
from ._analysis.fit.result import Fit as Fit
from ._analysis.identifiability.collinearity import collinearity as collinearity
from ._analysis.identifiability.structural.analysis import (
    structural_identifiability as structural_identifiability,
)
from ._analysis.mcmc.mcmc import mcmc as mcmc
from ._analysis.monte_carlo.monte_carlo import monte_carlo as monte_carlo
from ._analysis.profile.profile import profile as profile
from ._analysis.sandwich.sandwich import sandwich as sandwich
from ._analysis.sensitivity.global_sensitivity import global_sensitivity as global_sensitivity
from ._analysis.sensitivity.local import sensitivity as sensitivity
from ._common.errors import Error as Error
from ._common.errors import InputError as InputError
from ._common.errors import SolveError as SolveError
from ._common.finding import Finding as Finding
from ._common.result import Result as Result
from ._experiment.experiment import Experiment as Experiment
from ._io.results.loading import load as load
from ._io.results.saving import save as save
from ._io.study.extension import register_analysis as register_analysis
from ._io.study.run import run_study as run_study
from ._model.dose import Dose as Dose
from ._model.matrix.process_matrix import ProcessMatrix as ProcessMatrix
from ._model.model import Model as Model
from ._model.parameter import Parameter as Parameter
from ._model.solver import Solver as Solver
from ._objective.objective import Objective as Objective
from ._objective.problem import Problem as Problem
from ._objective.synthesize import synthesize as synthesize
from ._report.page import report as report
from ._simulation.augment import augment as augment
from ._simulation.simulate import simulate as simulate
from ._simulation.simulate import solve as solve
from ._simulation.steady_state import steady_state as steady_state

__version__: str
from ._analysis.batch.fit_batch import fit_batch as fit_batch
