"""[fit], and [evaluate], which takes its place."""

from pydantic import Field

from jaxwwtp._analysis.entry import Entry, Job, StudyInputs, require_option
from jaxwwtp._analysis.fit.fitting import ITERATIONS, evaluate, fit
from jaxwwtp._analysis.fit.registration.report import fit_blocks
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._common.errors import require_known
from jaxwwtp._common.toml_files import Section
from jaxwwtp._schema.model import ValuesSection


class FitSection(Section):
    """The arguments of `fit`."""

    starts: int = Field(default=1, ge=1)
    seed: int = Field(default=0, ge=0)
    method: str | None = None
    max_iterations: int | None = Field(default=None, ge=1)


def _plan_fit(table: FitSection, inputs: StudyInputs) -> list[Job]:
    require_option(table.method, ITERATIONS, "the fit's method")
    if inputs.table(EVALUATE.name) is not None:
        return []
    return [Job(lambda state: state.call(fit, table.given()))]


def _plan_evaluation(table: ValuesSection, inputs: StudyInputs) -> list[Job]:
    require_known(table.parameters, inputs.problem.estimate, "The study", "estimated parameter")
    return [Job(lambda state: state.call(evaluate, table.given()), name="fit")]


FIT = Entry("fit", FitSection, _plan_fit, result=Fit, always=True, report=fit_blocks)
EVALUATE: Entry[ValuesSection, Fit] = Entry("evaluate", ValuesSection, _plan_evaluation)
