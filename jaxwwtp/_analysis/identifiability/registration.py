"""Collinearity and structural identifiability in study files, the report and saved results."""

import dataclasses
from typing import cast

from pydantic import Field

from jaxwwtp._analysis.entry import Entry, Job, StudyInputs, calling, require_option
from jaxwwtp._analysis.identifiability.collinearity import NORMALISATIONS, collinearity
from jaxwwtp._analysis.identifiability.result import Collinearity
from jaxwwtp._analysis.identifiability.structural.analysis import structural_identifiability
from jaxwwtp._analysis.identifiability.structural.result import StructuralIdentifiability
from jaxwwtp._analysis.point.names import parameter_names
from jaxwwtp._analysis.point.section import ObservedSection
from jaxwwtp._common.errors import InputError, require_known, saying
from jaxwwtp._common.finding import Finding
from jaxwwtp._common.result import Result
from jaxwwtp._common.toml_files import Section
from jaxwwtp._objective.problem import Problem, problem_of


class CollinearitySection(ObservedSection):
    """The arguments of `collinearity`. With `select`, only the subset that it picks is fitted."""

    scale: float | str | dict[str, float] | None = None
    threshold: float | None = None
    least_influence: float | None = None
    normalisation: str | None = None
    select: bool = False


class StructureSection(Section):
    """The arguments of `structural_identifiability`."""

    time_limit: float | None = Field(default=None, ge=0)


def selects_subset(inputs: StudyInputs) -> bool:
    """Whether the study fits only the parameters that [collinearity] selects."""
    table = inputs.table(COLLINEARITY.name)
    return isinstance(table, CollinearitySection) and table.select


def _plan_collinearity(table: CollinearitySection, inputs: StudyInputs) -> list[Job]:
    require_option(table.normalisation, NORMALISATIONS, "the normalisation")
    arguments = table.checked_arguments(inputs.problem)
    arguments.pop("select", None)
    job = Job(lambda state: state.call(collinearity, arguments))
    if not table.select:
        return [job]
    candidates = parameter_names(inputs.problem, table.parameters or (), "parameters")
    require_known(candidates, inputs.problem.estimate, "The study", "estimated parameter")
    return [job._replace(before_fit=True, narrow=_narrowed)]


def _narrowed(problem: Problem, result: Result) -> Problem:
    """The problem with the estimates that were not selected fixed at the model's values."""
    if not (selected := cast(Collinearity, result).selected):
        raise InputError("The data depend on none of the parameters, so none can be selected.")
    unknowns = [unknown for unknown in problem.spec.unknowns if unknown.name in selected]
    narrowed = problem.spec.with_runs(problem.spec.runs, unknowns)
    if others := [name for name in problem.estimate if name not in selected]:
        finding = Finding(
            "subset",
            "warning",
            cause=f"{saying(others, 'is', 'are')} fixed as the model has them.",
            detail="The intervals take those values as exact, and the estimates absorb any error "
            "in them.",
        )
        narrowed = dataclasses.replace(narrowed, notes=(*narrowed.notes, finding))
    return problem_of(narrowed)


COLLINEARITY = Entry(
    "collinearity", CollinearitySection, _plan_collinearity, needs="problem", result=Collinearity
)
STRUCTURAL_IDENTIFIABILITY = Entry(
    "structural_identifiability",
    StructureSection,
    calling(structural_identifiability),
    needs="problem",
    result=StructuralIdentifiability,
    uses_estimates=False,
)
