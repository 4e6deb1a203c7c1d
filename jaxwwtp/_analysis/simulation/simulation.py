"""The table that `simulate` gives, as a result that a report can show."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from jaxwwtp._common.errors import counted, listed
from jaxwwtp._common.finding import Finding
from jaxwwtp._common.plain import Record, plain
from jaxwwtp._common.result import Result
from jaxwwtp._model.dose import Dose
from jaxwwtp._model.model import Model
from jaxwwtp._model.parameter import initial_name
from jaxwwtp._simulation.simulate import simulate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DRAWN = 12


class Simulation(Result):
    """One run of a study's model."""

    title = "Simulation"

    def __init__(
        self,
        model: Model,
        parameters: Mapping[str, float],
        times: Sequence[float],
        initial: Mapping[str, float] | None = None,
        doses: Sequence[Dose] = (),
        start: str | None = None,
        outputs: Sequence[str] | None = None,
    ) -> None:
        self._model = model
        self._values = {**parameters, **{initial_name(k): x for k, x in (initial or {}).items()}}
        run = simulate(model, sorted(set(times)), self._values, doses=doses, start=start)
        self._outputs = run[list(dict.fromkeys(outputs or model.outputs))]

    @property
    def outputs(self) -> pd.DataFrame:
        """Time by output."""
        return self._outputs.copy()

    @property
    def findings(self) -> tuple[Finding, ...]:
        """What is known to be amiss with the model."""
        return tuple(self._model.spec.review())

    def table(self) -> pd.DataFrame:
        """Each output's first, last, least and greatest value."""
        run = self._outputs
        ends = {"first": run.iloc[0], "last": run.iloc[-1], "least": run.min()}
        table = pd.DataFrame(ends).assign(greatest=run.max(), unit=pd.Series(self._model.units))
        return table.rename_axis("output")

    def to_dict(self) -> Record:
        """The result as data that strict JSON can hold."""
        own = {"times": self._outputs.index.to_numpy(), "outputs": self._outputs.to_dict("list")}
        return plain(own | {"parameters": self._values} | self._verdict_dict())

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"summary": self.table(), "outputs": self._outputs}

    def heading(self) -> str:
        values = listed(f"{name} = {x:.5g}" for name, x in self._values.items())
        run = f'The model "{self._model.name}" at {counted(len(self._outputs), "time")}'
        return f"{run}, with {values}" if values else run

    def details(self) -> list[str]:
        if self._outputs.shape[1] <= _MOST_DRAWN:
            return []
        return [f"The figure shows the first {_MOST_DRAWN} outputs; `outputs` chooses others."]

    def conclusion(self) -> str:
        return "This run takes the values as exact. [monte_carlo] adds their uncertainty."

    def draw(self, figure: "Figure") -> None:
        from jaxwwtp._plots.curves import draw_curve_panels
        from jaxwwtp._plots.style import with_unit

        run = self._outputs.rename_axis(with_unit("time", self._model.time_unit))
        panels = [
            ("", with_unit(name, self._model.units[name]), run[name].to_frame("simulated"))
            for name in run.columns[:_MOST_DRAWN]
        ]
        draw_curve_panels(figure, panels)
