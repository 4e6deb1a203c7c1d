"""A plant's performance in study files, the report and saved results."""

from jaxwwtp._analysis.entry import Entry, Job, StudyInputs, StudyState
from jaxwwtp._common.errors import InputError
from jaxwwtp._common.toml_files import Section
from jaxwwtp._schema.plant import Influent
from jaxwwtp.plant import performance
from jaxwwtp.plant._building import Plant
from jaxwwtp.plant._performance import Performance


class PerformanceSection(Section):
    """The arguments of `plant.performance`. `before` is the influent of the warm-up."""

    warm_up: float | None = None
    days: float | None = None
    evaluated: float | None = None
    before: Influent | None = None
    limits: dict[str, float] | None = None


def _plan(table: PerformanceSection, inputs: StudyInputs) -> list[Job]:
    if not isinstance(model := inputs.model, Plant):
        raise InputError(f'[performance] is for a plant, and "{model.name}" is none. See [plant].')
    arguments = table.given()
    if table.before is not None:
        arguments["before"] = inputs.model_with_influent(table.before)

    def run(state: StudyState) -> Performance:
        return performance(model, state.estimates_among(model.parameters), **arguments)

    return [Job(run)]


PERFORMANCE = Entry("performance", PerformanceSection, _plan, needs="model", result=Performance)
