"""The keys of a study file. They mirror the Python arguments, which hold the defaults."""

import datetime as dt

from pydantic import Field

from jaxwwtp._core.toml_files import Section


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
    composition: dict[str, dict[str, float | str]] | None = None
    parameters: dict[str, float | Bounded] = Field(default_factory=dict)
    initial: dict[str, float | Bounded] = Field(default_factory=dict)


class NoiseSection(Section):
    """The arguments of `noise.Normal`."""

    sd: float | dict[str, float] | None = None
    pooled: bool | None = None
    weights: str | dict[str, str] | None = None
    power: float | None = None


class DoseSection(Section):
    """The arguments of `Dose`."""

    time: float
    add: dict[str, float]


class SeriesSection(Section):
    """An input's knots."""

    times: list[float]
    values: list[float]


class ExperimentSection(Section):
    """The arguments of `Experiment`."""

    data: str
    name: str | None = None
    time: str | None = None
    time_unit: str | None = None
    columns: dict[str, str | list[str]] | None = None
    units: dict[str, str] | None = None
    initial: dict[str, float] | None = None
    parameters: dict[str, float] | None = None
    doses: list[DoseSection] = Field(default_factory=list)
    inputs: dict[str, str | SeriesSection] = Field(default_factory=dict)
    noise: NoiseSection | None = None
    where: dict[str, str | int | float] | None = None
    sheet: str | None = None
    time_zero: float | str | dt.datetime | dt.date | dt.time | None = None
    synthetic: bool | None = None


class SolverSection(Section):
    """The arguments of `Solver`."""

    method: str | None = None
    rtol: float | None = None
    atol: float | None = None
    max_steps: int | None = None


class FitSection(Section):
    """The arguments of `fit`."""

    starts: int = Field(default=1, ge=1)
    seed: int = Field(default=0, ge=0)
    method: str | None = None
    max_iterations: int | None = Field(default=None, ge=1)


class BootstrapSection(Section):
    """The arguments of `bootstrap`."""

    samples: int | None = Field(default=None, ge=2)
    method: str | None = None
    seed: int = Field(default=0, ge=0)


class BalanceSection(Section):
    """The arguments of `BlackBox` and its `reconcile`, with the rates in a table."""

    species: dict[str, str]
    balances: list[str] = Field(default_factory=lambda: ["C", "N", "redox"])
    units: dict[str, str] | None = None
    data: str
    sheet: str | None = None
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
    bootstrap: BootstrapSection | None = None
    balance: BalanceSection | None = None
