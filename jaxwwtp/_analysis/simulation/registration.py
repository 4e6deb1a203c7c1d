"""[simulate] and [steady_state]. They take the model's values from the fit, if there is one."""

from pydantic import Field

from jaxwwtp._analysis.entry import Entry, Job, StudyInputs, StudyState
from jaxwwtp._analysis.simulation.simulation import Simulation
from jaxwwtp._analysis.simulation.steady_state import SteadyState
from jaxwwtp._common.errors import InputError, require_known
from jaxwwtp._model.dose import Dose
from jaxwwtp._schema.experiment import DoseSection
from jaxwwtp._schema.model import ValuesSection
from jaxwwtp._schema.values import Times, time_list


class SteadyStateSection(ValuesSection):
    """The arguments of `steady_state`."""

    initial: dict[str, float] | None = None


class SimulateSection(SteadyStateSection):
    """The arguments of `simulate`, and the outputs to keep."""

    times: Times
    doses: list[DoseSection] = Field(default_factory=list)
    start: str | None = None
    outputs: list[str] | None = None


def _plan_simulation(table: SimulateSection, inputs: StudyInputs) -> list[Job]:
    model = inputs.model
    require_known(table.parameters, model.spec.quantities, "The model", "parameter")
    require_known(table.outputs or (), model.outputs, "The model", "output")
    require_known(table.initial or (), model.states, "The model", "state")
    times, doses = time_list(table.times), [Dose(dose.time, dose.add) for dose in table.doses]

    def run(state: StudyState) -> Simulation:
        values = state.estimates_among(model.spec.quantities) | table.parameters
        return Simulation(model, values, times, table.initial, doses, table.start, table.outputs)

    return [Job(run)]


def _plan_steady_state(table: SteadyStateSection, inputs: StudyInputs) -> list[Job]:
    model = inputs.model
    if not model.states:
        raise InputError(f'[steady_state] is for a model with states, and "{model.name}" has none.')
    require_known(table.parameters, model.spec.quantities, "The model", "parameter")

    def run(state: StudyState) -> SteadyState:
        values = state.estimates_among(model.parameters) | table.parameters
        return SteadyState(model, values, table.initial)

    return [Job(run)]


# Without `result`, `save` names it after its class, "simulation", which programs may rely on.
SIMULATE: Entry[SimulateSection, Simulation] = Entry(
    "simulate", SimulateSection, _plan_simulation, needs="model"
)
STEADY_STATE = Entry(
    "steady_state", SteadyStateSection, _plan_steady_state, needs="model", result=SteadyState
)
