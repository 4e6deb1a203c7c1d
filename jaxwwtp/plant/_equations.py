"""A plant as the equations of a model: its rates, its outputs and its checks."""

from collections.abc import Callable, Mapping
from functools import partial
from operator import attrgetter
from typing import TypeVar, cast

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxwwtp._common.arrays import Numeric
from jaxwwtp._common.errors import InputError
from jaxwwtp._model.equations import ArrayEquations, Values
from jaxwwtp._model.formula.expression import Scope
from jaxwwtp.plant._process import influent_measures, measure_functions
from jaxwwtp.plant._state import Concentrations, Flowsheet, PlantState

T = TypeVar("T")
_Measures = Mapping[str, Callable[[Scope], Numeric]]


class _CachedState(PlantState):
    """A state that traces a group of outputs once, however many of them are read."""

    def __init__(self, flowsheet: Flowsheet, t: Array, y: Array, p: Values) -> None:
        super().__init__(flowsheet, t, y, p)
        self._groups: dict[object, object] = {}

    def cached(self, group: Callable[[PlantState], T]) -> T:
        if group not in self._groups:
            self._groups[group] = group(self)
        return cast(T, self._groups[group])


_Output = Callable[[_CachedState], Numeric]


class PlantEquations(ArrayEquations):
    """The equations of a flowsheet. Where a flow turns negative they give NaN, a failed solve."""

    def __init__(self, flowsheet: Flowsheet) -> None:
        self.flowsheet, self._measures = flowsheet, measure_functions(dict(flowsheet.measures))
        self._influent_measures = measure_functions(influent_measures(dict(flowsheet.measures)))
        self._readers = self._output_readers()
        super().__init__(flowsheet.states, flowsheet.parameters, list(self._readers))

    def rates(self, t: Array, y: Array, p: Values) -> Array:
        return PlantState(self.flowsheet, t, y, p).rates()

    def require_feasible(self, values: Mapping[str, ArrayLike]) -> None:
        flowsheet = self.flowsheet
        numbers = {name: np.asarray(value) for name, value in values.items()}
        for tank in flowsheet.hydraulics.tanks:
            if np.min(numbers[f"{tank}.V"]) <= 0:
                raise InputError(f"The volume of {tank} must be positive.")
        if np.max(numbers.get("settler.f_ns", 0)) > 1:
            raise InputError("settler.f_ns is a fraction, so it cannot exceed 1.")
        for tank in flowsheet.fixed_do:
            if np.any(numbers[f"{tank}.DO"] >= numbers["SO_sat"]):
                raise InputError(f"The DO of {tank} must be below saturation, SO_sat.")
        # Only a controller's first action is known here. A later negative flow fails the solve.
        acted = {loop.acts_on: numbers[f"{loop.name}.integral(0)"] for loop in flowsheet.loops}
        flowsheet.hydraulics.require_feasible(numbers | acted)

    def measure(self, t: Array, y: Array, p: Values) -> Mapping[str, Callable[[], Numeric]]:
        state = _CachedState(self.flowsheet, t, y, p)
        return {name: partial(reader, state) for name, reader in self._readers.items()}

    def _output_readers(self) -> dict[str, _Output]:
        """For each output that is not a state, the function that gives it."""
        flowsheet, hydraulics = self.flowsheet, self.flowsheet.hydraulics
        keys = list(flowsheet.kinetics.states)
        if flowsheet.solids:
            keys.append("TSS")
        keys += self._measures
        places: dict[str, Callable[[PlantState], Concentrations]] = {
            "effluent": attrgetter("effluent"),
            "influent": attrgetter("influent"),
        }
        if hydraulics.has_settler:
            places["underflow"] = attrgetter("underflow")
        places |= {tank: partial(PlantState.outlet, unit=tank) for tank in hydraulics.tanks}

        readers: dict[str, _Output] = {}
        for place, concentrations in places.items():
            measures = self._influent_measures if place == "influent" else self._measures
            quality = partial(_water_quality, concentrations, measures)
            readers |= {f"{place}.{key}": _by_name(quality, key) for key in keys}
        for name, output in flowsheet.kinetics.outputs.items():
            readers |= self._by_tank(name, partial(PlantState.in_each_tank, function=output))
        readers["influent.Q"] = _by_name(attrgetter("p"), "influent.Q")
        readers["effluent.Q"] = _by_name(attrgetter("outflows"), hydraulics.units[-1])
        for pipe in hydraulics.pipes:
            readers[f"{pipe.name}.Q"] = _by_name(attrgetter("streams"), pipe.name)
        if flowsheet.oxygen:
            readers |= self._by_tank("kLa", attrgetter("kLa"))
            readers["energy.aeration"] = _aeration_energy
        readers["energy.pumping"] = _pumping_energy
        return {name: reader for name, reader in readers.items() if name not in flowsheet.states}

    def _by_tank(self, name: str, group: Callable[[PlantState], Array]) -> dict[str, _Output]:
        def read(index: int, state: _CachedState) -> Array:
            return state.cached(group)[index]

        tanks = self.flowsheet.hydraulics.tanks
        return {f"{tank}.{name}": partial(read, i) for i, tank in enumerate(tanks)}


def _by_name(group: Callable[[PlantState], Scope], key: str) -> _Output:
    return lambda state: state.cached(group)[key]


def _water_quality(
    concentrations: Callable[[PlantState], Concentrations], measures: _Measures, state: PlantState
) -> Scope:
    """The components, the TSS and the measures in one place."""
    x = concentrations(state)
    named = dict(zip(state.components, x, strict=True))
    sums = {name: function(state.p | named) for name, function in measures.items()}
    return {**named, "TSS": state.solids(x), **sums}


def _aeration_energy(state: PlantState) -> Array:
    # The benchmark's aerators deliver 1.8 kg of oxygen per kWh.
    return state.p["SO_sat"] * (state.volumes * jnp.maximum(state.kLa, 0)).sum() / 1800


def _pumping_energy(state: PlantState) -> Array | float:
    return sum(k.pumping * state.streams[k.name] for k in state.flowsheet.hydraulics.pipes)
