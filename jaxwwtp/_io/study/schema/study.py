"""The keys of a study file. They mirror the Python arguments, which hold the defaults."""

import datetime as dt
from typing import Annotated

from pydantic import Field

from jaxwwtp._common.errors import InputError
from jaxwwtp._common.toml_files import Section
from jaxwwtp._io.study.schema.plant import Influent, PerformanceSection, PlantSection
from jaxwwtp._io.study.schema.table import TableOptions, TimedTableOptions

Moment = float | str | dt.datetime | dt.date | dt.time
Pair = Annotated[list[float], Field(min_length=2, max_length=2)]


class Grid(Section):
    """Evenly spaced times, both ends included."""

    start: float = 0.0
    end: float
    step: float = Field(gt=0)

    def values(self) -> list[float]:
        """The times."""
        if not 0 <= (count := (self.end - self.start) / self.step + 1e-9) <= 1e6:
            raise InputError("A grid of times must run forwards, in at most a million steps.")
        return [self.start + i * self.step for i in range(int(count) + 1)]


Times = list[float] | Grid


class Bounded(Section):
    """A value with bounds; what is left out stays as the model has it."""

    value: float | None = None
    lower: float | None = None
    upper: float | None = None


class ModelSection(Section):
    """A model, with values that change or complete it."""

    name: str
    sheet: str | None = None
    time_unit: str | None = None
    influent: Influent | None = None
    control: bool | None = None
    euler: bool | None = None
    composition: dict[str, dict[str, float | str]] | None = None
    parameters: dict[str, float | Bounded] = Field(default_factory=dict)
    initial: dict[str, float | Bounded] = Field(default_factory=dict)


class NoiseSection(Section):
    """The kind of noise and its arguments. `limit` makes it censored, and `quiet` measures it."""

    kind: str = "normal"
    sd: float | dict[str, float] | None = None
    relative: float | dict[str, float] | None = None
    tau: float | dict[str, float] | None = None
    scale: float | dict[str, float] | None = None
    dof: float | None = None
    limit: float | dict[str, float] | None = None
    pooled: bool | None = None
    weights: str | dict[str, str] | None = None
    power: float | None = None
    quiet: Pair | None = None
    drift: bool | None = None


class DoseSection(Section):
    """The arguments of `Dose`."""

    time: float
    add: dict[str, float]


class SeriesSection(Section):
    """An input's knots."""

    times: list[float]
    values: list[float]


class ExperimentSection(TimedTableOptions):
    """The arguments of `Experiment`; or with `times` and `outputs`, of `Experiment.planned`."""

    data: str | None = None
    times: Times | None = None
    outputs: list[str] | None = None
    name: str | None = None
    split: str | None = None
    columns: dict[str, str | list[str]] | None = None
    initial: dict[str, float] | None = None
    parameters: dict[str, float] | None = None
    doses: list[DoseSection] = Field(default_factory=list)
    inputs: dict[str, str | SeriesSection] = Field(default_factory=dict)
    noise: NoiseSection | None = None
    time_zero: Moment | None = None
    window: Annotated[list[Moment], Field(min_length=2, max_length=2)] | None = None
    every: int | None = None
    start: str | None = None
    at_steady_state: bool | None = None
    synthetic: bool | None = None


class SolverSection(Section):
    """The arguments of `Solver`."""

    method: str | None = None
    rtol: float | None = None
    atol: float | None = None
    max_steps: int | None = None
    step: float | None = None


class FitSection(Section):
    """The arguments of `fit`."""

    starts: int = Field(default=1, ge=1)
    seed: int = Field(default=0, ge=0)
    method: str | None = None
    max_iterations: int | None = Field(default=None, ge=1)


class ValuesSection(Section):
    """The arguments of `evaluate` or of a continuity check."""

    parameters: dict[str, float] = Field(default_factory=dict)


class SteadyStateSection(ValuesSection):
    """The arguments of `steady_state`."""

    initial: dict[str, float] | None = None


class SimulateSection(SteadyStateSection):
    """The arguments of `simulate`, and the outputs to keep."""

    times: Times
    doses: list[DoseSection] = Field(default_factory=list)
    start: str | None = None
    outputs: list[str] | None = None


class RegimeSection(Section):
    """The arguments of `inhibition_regime`, as names in the model."""

    ks: str
    ki: str
    substrate: str


class RivalSection(Section):
    """What differs in a fit to compare with. `special_case_of` names a fuller one."""

    model: str | ModelSection | None = None
    estimate: list[str] | dict[str, float | Bounded] | None = None
    per_experiment: list[str] | None = None
    noise: NoiseSection | None = None
    special_case_of: str | None = None


class BootstrapSection(Section):
    """The arguments of `bootstrap`."""

    samples: int | None = Field(default=None, ge=2)
    method: str | None = None
    seed: int = Field(default=0, ge=0)
    block: int | None = Field(default=None, ge=1)


class BareSection(Section):
    """An analysis without arguments."""


class ProfileSection(Section):
    """The arguments of `profile`."""

    parameters: list[str] | None = None
    derived: dict[str, str] | None = None
    predictions: dict[str, list[str | float]] | None = None


class SandwichSection(Section):
    """The arguments of `sandwich`."""

    lags: int = Field(default=0, ge=0)


class Distribution(Section):
    """One kind of distribution, with its two numbers."""

    normal: Pair | None = None
    lognormal: Pair | None = None
    uniform: Pair | None = None


class McmcSection(Section):
    """The arguments of `mcmc`."""

    priors: dict[str, Distribution] = Field(default_factory=dict)
    draws: int | None = Field(default=None, ge=10)
    chains: int | None = Field(default=None, ge=1)
    warmup: int | None = Field(default=None, ge=20)
    target_accept: float | None = Field(default=None, gt=0, lt=1)
    seed: int = Field(default=0, ge=0)


class CoverageSection(Section):
    """The arguments of `coverage`."""

    samples: int | None = Field(default=None, ge=2)
    methods: list[str] | None = None
    level: float | None = Field(default=None, gt=0, lt=1)
    seed: int = Field(default=0, ge=0)
    noise: NoiseSection | None = None


class MonteCarloSection(Section):
    """The arguments of `monte_carlo`, and limits to give the chance of exceeding."""

    source: str | dict[str, Distribution] | None = None
    samples: int | None = Field(default=None, ge=2)
    seed: int = Field(default=0, ge=0)
    times: Times | None = None
    experiment: str | None = None
    sampling: str | None = None
    outputs: list[str] | None = None
    correlation: list[list[float]] | None = None
    limits: dict[str, float] = Field(default_factory=dict)


class DiagnosisSection(Section):
    """The arguments of `diagnose`."""

    propose: bool = True


class ObservedSection(Section):
    """What a sensitivity analysis looks at."""

    times: Times | None = None
    parameters: list[str] | None = None
    outputs: list[str] | None = None


class SensitivitySection(ObservedSection):
    """The arguments of `sensitivity`."""

    scale: float | str | dict[str, float] | None = None
    method: str | None = None
    step: float | None = None


class CollinearitySection(ObservedSection):
    """The arguments of `collinearity`. With `select`, only the subset that it picks is fitted."""

    scale: float | str | dict[str, float] | None = None
    threshold: float | None = None
    least_influence: float | None = None
    normalisation: str | None = None
    select: bool = False


class GlobalSensitivitySection(ObservedSection):
    """The arguments of `global_sensitivity`."""

    samples: int | None = None
    method: str | None = None
    seed: int = Field(default=0, ge=0)
    distributions: dict[str, Distribution] | None = None


class StructureSection(Section):
    """The arguments of `structural_identifiability`."""

    time_limit: float | None = Field(default=None, ge=0)


class ExpectedErrorsSection(Section):
    """The arguments of `expected_errors`."""

    experiments: list[ExperimentSection] = Field(default_factory=list)


class DoseRangeSection(Section):
    """A dose whose amounts a design is to choose."""

    time: float
    add: dict[str, Pair]


class DesignSection(Section):
    """The arguments of `optimal_design`."""

    samples: int = Field(ge=1)
    window: Pair
    criterion: str | None = None
    experiment: str | None = None
    outputs: list[str] | None = None
    initial: dict[str, Pair] | None = None
    parameters: dict[str, Pair] | None = None
    doses: list[DoseRangeSection] | None = None
    spacing: float | None = None
    focus: list[str] | None = None
    count_done: bool | None = None
    robust: int | None = Field(default=None, ge=0)
    source: str | dict[str, Distribution] | None = None
    starts: int | None = Field(default=None, ge=1)
    seed: int = Field(default=0, ge=0)


class SweepSection(Section):
    """The arguments of `sampling_sweep`."""

    intervals: list[float]
    noise_factors: list[float] | None = None
    refits: int | None = Field(default=None, ge=0)
    seed: int = Field(default=0, ge=0)


class BalanceSection(TableOptions):
    """The arguments of `BlackBox` and its `reconcile`, with the rates in a table."""

    species: dict[str, str]
    balances: list[str] = Field(default_factory=lambda: ["C", "N", "redox"])
    units: dict[str, str] | None = None
    data: str
    sd: float | dict[str, float] | None = None
    level: float = 0.95


class Study(Section):
    """A whole study file."""

    title: str = ""
    model: str | ModelSection | None = None
    experiments: list[ExperimentSection] = Field(default_factory=list)
    estimate: list[str] | dict[str, float | Bounded] = Field(default_factory=list)
    per_experiment: list[str] = Field(default_factory=list)
    noise: NoiseSection = NoiseSection()
    solver: SolverSection = SolverSection()
    fit: FitSection = FitSection()
    evaluate: ValuesSection | None = None
    compare: dict[str, RivalSection] = Field(default_factory=dict)
    bootstrap: BootstrapSection | None = None
    curvature: BareSection | None = None
    profile: ProfileSection | None = None
    sandwich: SandwichSection | None = None
    mcmc: McmcSection | None = None
    coverage: CoverageSection | None = None
    monte_carlo: MonteCarloSection | None = None
    diagnosis: DiagnosisSection = DiagnosisSection()
    sensitivity: SensitivitySection | None = None
    collinearity: CollinearitySection | None = None
    structural_identifiability: StructureSection | None = None
    global_sensitivity: GlobalSensitivitySection | None = None
    expected_errors: ExpectedErrorsSection | None = None
    optimal_design: DesignSection | None = None
    sampling_sweep: SweepSection | None = None
    inhibition_regime: RegimeSection | None = None
    simulate: SimulateSection | None = None
    steady_state: SteadyStateSection | None = None
    continuity: ValuesSection | None = None
    balance: BalanceSection | None = None
    plant: PlantSection | None = None
    performance: PerformanceSection | None = None
