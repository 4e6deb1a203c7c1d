"""The analyses that need only a model. They take its values from the fit, if there is one."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from jaxwwtp._common.errors import InputError, listed, require_known
from jaxwwtp._common.finding import Finding
from jaxwwtp._common.plain import plain
from jaxwwtp._common.result import Result
from jaxwwtp._io.study.schema.study import Study
from jaxwwtp._io.study.simulation import Simulation
from jaxwwtp._model.matrix.process_matrix import MatrixModel
from jaxwwtp._model.model import Model
from jaxwwtp._simulation.steady_state import steady_state
from jaxwwtp.plant import performance
from jaxwwtp.plant._building import Plant

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SteadyState(Result):
    """The Series that `steady_state` gives, as a result that a report can show."""

    title, has_figure = "Steady state", False

    def __init__(self, model: Model, parameters: Mapping[str, float], initial: Any = None) -> None:
        self._model, self._parameters = model, dict(parameters)
        self._outputs = steady_state(model, parameters, initial)

    @property
    def outputs(self) -> pd.Series:
        """Every output at rest."""
        return self._outputs.copy()

    @property
    def findings(self) -> tuple[Finding, ...]:
        """What is known to be amiss with the model."""
        return tuple(self._model.spec.review())

    def table(self) -> pd.DataFrame:
        """The outputs with their units."""
        return self._outputs.to_frame("value").assign(unit=pd.Series(self._model.units))

    def to_dict(self) -> dict[str, Any]:
        """The result as data that strict JSON can hold."""
        own = {"outputs": self._outputs, "parameters": self._parameters}
        return plain(own | self._verdict_dict())

    def heading(self) -> str:
        values = listed(f"{name} = {x:.5g}" for name, x in self._parameters.items())
        return f'Steady state of the model "{self._model.name}"' + f", with {values}" * bool(values)

    def conclusion(self) -> str:
        return "The model comes to rest in this state, which is stable."

    def draw(self, figure: "Figure") -> None:
        raise InputError("A steady state has no figure. See its table().")


# Each takes the model, the values that replace its own, and the other keys of its table.
OF_THE_MODEL: dict[str, Callable[..., Result]] = {
    "continuity": lambda model, parameters: model.matrix.continuity(parameters),
    "simulate": Simulation,
    "steady_state": SteadyState,
    "performance": performance,
}


def check_model(study: Study, model: Model) -> None:
    """Refuse a model that does not suit what is asked of it."""
    if study.performance is not None and not isinstance(model, Plant):
        raise InputError(f'[performance] is for a plant, and "{model.name}" is none. See [plant].')
    if study.continuity is not None and not isinstance(model, MatrixModel):
        raise InputError(f'[continuity] is for a process matrix, and "{model.name}" is none.')
    if study.steady_state is not None and not model.states:
        raise InputError(f'[steady_state] is for a model with states, and "{model.name}" has none.')
    for section in filter(None, [study.continuity, study.steady_state, study.simulate]):
        require_known(section.parameters, model.spec.quantities, "The model", "parameter")
    if (run := study.simulate) is not None:
        require_known(run.outputs or (), model.outputs, "The model", "output")
        require_known(run.initial or (), model.states, "The model", "state")
