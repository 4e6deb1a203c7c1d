"""Comparisons of fits and of intervals in study files, the report and saved results."""

from typing import cast

from jaxwwtp._analysis.comparison.compare_intervals import comparisons
from jaxwwtp._analysis.comparison.interval_result import IntervalComparison
from jaxwwtp._analysis.comparison.model_comparison import compare
from jaxwwtp._analysis.comparison.model_result import Comparison
from jaxwwtp._analysis.entry import Entry, Job, StudyInputs, StudyState
from jaxwwtp._analysis.fit.fitting import fit
from jaxwwtp._analysis.fit.registration.entries import FitSection
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._common.errors import InputError, require_known
from jaxwwtp._common.toml_files import Section
from jaxwwtp._objective.problem import Problem
from jaxwwtp._schema.model import Bounded, ModelSection
from jaxwwtp._schema.noise import NoiseSection

_MAIN = "main"


class AlternativeSection(Section):
    """What differs in a fit to compare with. `special_case_of` names a fuller one."""

    model: str | ModelSection | None = None
    estimate: list[str] | dict[str, float | Bounded] | None = None
    per_experiment: list[str] | None = None
    noise: NoiseSection | None = None
    special_case_of: str | None = None


def _plan(tables: dict[str, AlternativeSection], inputs: StudyInputs) -> list[Job]:
    if _MAIN in tables:
        raise InputError(f"[compare.{_MAIN}] has the name of the study's own fit. Rename it.")
    nested = [(name, x.special_case_of) for name, x in tables.items() if x.special_case_of]
    require_known([fuller for _, fuller in nested], [_MAIN, *tables], "The comparison", "fit")
    problems = {name: _problem(name, table, inputs) for name, table in tables.items()}
    search = cast(FitSection, inputs.table("fit")).given()

    def run(state: StudyState) -> Comparison:
        fits = {_MAIN: cast(Fit, state.subject)}
        for number, (name, problem) in enumerate(problems.items(), 1):
            options = state.options.arguments_for(fit, f"compare-{number}")
            fits[name] = fit(problem, **search, **options)
        return compare(fits, nested)

    return [Job(run)] if tables else []


def _problem(name: str, table: AlternativeSection, inputs: StudyInputs) -> Problem:
    changes = {key: value for key, value in table.given().items() if key != "special_case_of"}
    try:
        return inputs.problem_with(changes)
    except InputError as error:
        raise InputError(f"In [compare.{name}]: {error}") from None


COMPARE = Entry(
    "compare", dict[str, AlternativeSection], _plan, result=Comparison, former_names=("comparison",)
)
INTERVALS: Entry[None, IntervalComparison] = Entry(
    "intervals", result=IntervalComparison, derive=comparisons
)
