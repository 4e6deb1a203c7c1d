"""Monte Carlo in study files, the report and saved results."""

from collections.abc import Callable

from pydantic import Field

from jaxwwtp._analysis.entry import Entry, Job, StudyInputs, StudyState, require_option
from jaxwwtp._analysis.monte_carlo.monte_carlo import monte_carlo
from jaxwwtp._analysis.monte_carlo.result import MonteCarlo
from jaxwwtp._analysis.monte_carlo.sources import SAMPLING
from jaxwwtp._common.errors import InputError, require_known
from jaxwwtp._common.plain import Record
from jaxwwtp._common.result import Result
from jaxwwtp._common.toml_files import Section
from jaxwwtp._schema.distributions import Distribution, scipy_distributions
from jaxwwtp._schema.values import Times, with_time_list

_WITH_SAMPLES = ("bootstrap", "mcmc")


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


def job_with_source(function: Callable[..., Result], arguments: Record, inputs: StudyInputs) -> Job:
    """A call whose `source` is a table of distributions, or the name of an earlier analysis."""
    source = arguments.get("source")
    if isinstance(source, dict):
        known = [*inputs.model.spec.quantities, *inputs.problem.estimate]
        require_known(source, known, "The model", "parameter")
        arguments = arguments | {"source": scipy_distributions(source)}
    elif source is not None:
        asked = [name for name in _WITH_SAMPLES if inputs.table(name) is not None]
        require_known([source], asked, "The study", "analysis to draw from called")

    def run(state: StudyState) -> Result:
        if not isinstance(source, str):
            return state.call(function, arguments)
        if source not in state.results:
            raise InputError(f"It draws from the {source}, which could not be run.")
        return state.call(function, arguments | {"source": state.results[source]})

    return Job(run)


def _plan(table: MonteCarloSection, inputs: StudyInputs) -> list[Job]:
    require_option(table.sampling, SAMPLING, "the sampling")
    require_known(table.limits, inputs.model.outputs, "The model", "output")
    return [job_with_source(monte_carlo, with_time_list(table.given()), inputs)]


MONTE_CARLO = Entry("monte_carlo", MonteCarloSection, _plan, needs="problem", result=MonteCarlo)
