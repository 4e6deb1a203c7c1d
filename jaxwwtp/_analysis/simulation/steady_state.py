"""The Series that `steady_state` gives, as a result that a report can show."""

from collections.abc import Mapping

import pandas as pd

from jaxwwtp._common.errors import listed
from jaxwwtp._common.finding import Finding
from jaxwwtp._common.plain import Record, plain
from jaxwwtp._common.result import Result
from jaxwwtp._model.model import Model
from jaxwwtp._simulation.steady_state import steady_state


class SteadyState(Result):
    """A study's model at rest."""

    title = "Steady state"

    def __init__(
        self,
        model: Model,
        parameters: Mapping[str, float],
        initial: Mapping[str, float] | None = None,
    ) -> None:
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

    def to_dict(self) -> Record:
        """The result as data that strict JSON can hold."""
        own = {"outputs": self._outputs, "parameters": self._parameters}
        return plain(own | self._verdict_dict())

    def heading(self) -> str:
        values = listed(f"{name} = {x:.5g}" for name, x in self._parameters.items())
        subject = f'Steady state of the model "{self._model.name}"'
        return f"{subject}, with {values}" if values else subject

    def conclusion(self) -> str:
        return "The model comes to rest in this state, which is stable."
