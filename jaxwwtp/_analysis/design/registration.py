"""Experimental design in study files, the report and saved results."""

from pydantic import Field

from jaxwwtp._analysis.design.design import optimal_design
from jaxwwtp._analysis.design.design_result import OptimalDesign
from jaxwwtp._analysis.design.expected import ExpectedErrors, expected_errors
from jaxwwtp._analysis.design.sweep import sampling_sweep
from jaxwwtp._analysis.design.sweep_result import SamplingSweep
from jaxwwtp._analysis.entry import Entry, Job, StudyInputs, calling
from jaxwwtp._analysis.monte_carlo.registration import job_with_source
from jaxwwtp._analysis.point.plans import with_experiment
from jaxwwtp._analysis.point.point import point_of
from jaxwwtp._common.errors import InputError
from jaxwwtp._common.plain import Record
from jaxwwtp._common.toml_files import Section
from jaxwwtp._schema.distributions import Distribution
from jaxwwtp._schema.experiment import ExperimentSection, build_experiments
from jaxwwtp._schema.values import Pair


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


def _expected_arguments(table: ExpectedErrorsSection, inputs: StudyInputs) -> Record:
    if any(section.data for section in table.experiments):
        raise InputError('[expected_errors] takes planned experiments, which have no "data".')
    planned = [
        x for section in table.experiments for x in build_experiments(section, inputs.folder)
    ]
    for experiment in planned:  # Refuses one that does not suit the model.
        with_experiment(point_of(inputs.problem, ""), experiment)
    return {"experiments": planned}


def _plan_design(table: DesignSection, inputs: StudyInputs) -> list[Job]:
    arguments = table.given()
    if table.doses is not None:
        arguments["doses"] = {dose.time: dose.add for dose in table.doses}
    return [job_with_source(optimal_design, arguments, inputs)]


EXPECTED_ERRORS = Entry(
    "expected_errors",
    ExpectedErrorsSection,
    calling(expected_errors, _expected_arguments),
    needs="problem",
    result=ExpectedErrors,
)
OPTIMAL_DESIGN = Entry(
    "optimal_design", DesignSection, _plan_design, needs="problem", result=OptimalDesign
)
SAMPLING_SWEEP = Entry(
    "sampling_sweep", SweepSection, calling(sampling_sweep), needs="problem", result=SamplingSweep
)
