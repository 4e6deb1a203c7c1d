"""Local and global sensitivity in study files, the report and saved results."""

from pydantic import Field

from jaxwwtp._analysis.blocks import Block, figure_block, usual_blocks
from jaxwwtp._analysis.entry import Entry, Job, StudyInputs, calling, require_option
from jaxwwtp._analysis.identifiability.registration import selects_subset
from jaxwwtp._analysis.point.section import ObservedSection
from jaxwwtp._analysis.sensitivity import global_methods, local
from jaxwwtp._analysis.sensitivity.global_result import GlobalSensitivity
from jaxwwtp._analysis.sensitivity.global_sensitivity import global_sensitivity
from jaxwwtp._analysis.sensitivity.local_result import Sensitivity
from jaxwwtp._common.plain import Record
from jaxwwtp._schema.distributions import Distribution, scipy_distributions


class SensitivitySection(ObservedSection):
    """The arguments of `sensitivity`."""

    scale: float | str | dict[str, float] | None = None
    method: str | None = None
    step: float | None = None


class GlobalSensitivitySection(ObservedSection):
    """The arguments of `global_sensitivity`."""

    samples: int | None = None
    method: str | None = None
    seed: int = Field(default=0, ge=0)
    distributions: dict[str, Distribution] | None = None


def _plan_local(table: SensitivitySection, inputs: StudyInputs) -> list[Job]:
    require_option(table.method, local.METHODS, "the sensitivity's method")
    arguments = table.checked_arguments(inputs.problem)
    # Where a subset is to be selected, it ranks all the candidates.
    before_fit = selects_subset(inputs)
    return [Job(lambda state: state.call(local.sensitivity, arguments), before_fit=before_fit)]


def _global_arguments(table: GlobalSensitivitySection, inputs: StudyInputs) -> Record:
    require_option(table.method, global_methods.METHODS, "the global method")
    arguments = table.checked_arguments(inputs.problem)
    if table.distributions is not None:
        arguments["distributions"] = scipy_distributions(table.distributions)
    return arguments


def _global_blocks(result: GlobalSensitivity) -> list[Block]:
    blocks = usual_blocks(result)
    if result.over_time().index.unique("time").size > 1:
        blocks.append(figure_block("", "The leading parameters over time.", result.draw_over_time))
    return blocks


SENSITIVITY = Entry(
    "sensitivity", SensitivitySection, _plan_local, needs="problem", result=Sensitivity
)
GLOBAL_SENSITIVITY = Entry(
    "global_sensitivity",
    GlobalSensitivitySection,
    calling(global_sensitivity, _global_arguments),
    needs="problem",
    result=GlobalSensitivity,
    report=_global_blocks,
)
