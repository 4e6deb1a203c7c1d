"""A plant as the equations of a model: its rates, its outputs and its checks."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxwwtp._common.errors import InputError
from jaxwwtp._model.equations import ArrayEquations, Values
from jaxwwtp.plant._process import influent_measures, measure_functions
from jaxwwtp.plant._state import Layout, Moment


class PlantEquations(ArrayEquations):
    """The equations of a layout. Where a flow turns negative they give NaN, a failed solve."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self._measures = layout, measure_functions(dict(layout.measures))
        self._raw_measures = measure_functions(influent_measures(dict(layout.measures)))
        self._readers = self._outputs()
        super().__init__(layout.states, layout.parameters, list(self._readers))

    def rates(self, t: Array, y: Array, p: Values) -> Array:
        return Moment(self.layout, t, y, p).rates()

    def require_feasible(self, values: Mapping[str, Any]) -> None:
        layout = self.layout
        for tank in layout.hydraulics.tanks:
            if np.min(values[f"{tank}.V"]) <= 0:
                raise InputError(f"The volume of {tank} must be positive.")
        if np.max(values.get("settler.f_ns", 0)) > 1:
            raise InputError("settler.f_ns is a fraction, so it cannot exceed 1.")
        for tank in layout.held:
            if np.any(values[f"{tank}.DO"] >= values["SO_sat"]):
                raise InputError(f"The DO of {tank} must be below saturation, SO_sat.")
        # What a controller will do is known only in the solve, which fails if a flow turns
        # negative.
        acted = {loop.acts_on: values[f"{loop.name}.integral(0)"] for loop in layout.loops}
        layout.hydraulics.require_feasible({**values, **acted})

    def measure(self, t: Array, y: Array, p: Values) -> Mapping[str, Callable[[], Any]]:
        moment = Moment(self.layout, t, y, p)

        @cache
        def evaluated(function: Callable[[Moment], Any]) -> Any:
            return function(moment)

        def read(function: Callable[[Moment], Any], index: Any) -> Any:
            return evaluated(function) if index is None else evaluated(function)[index]

        return {name: partial(read, *reader) for name, reader in self._readers.items()}

    def _sums(self, moment: Moment, x: Array, measures: Mapping[str, Any]) -> dict[str, Any]:
        named = dict(zip(moment.names, x, strict=True))
        sums = {name: function(moment.p | named) for name, function in measures.items()}
        return named | {"TSS": moment.solids(x)} | sums

    def _outputs(self) -> dict[str, tuple[Callable[[Moment], Any], Any]]:
        """For each output, a function of the moment and the item to take from what it gives."""
        layout, tanks = self.layout, self.layout.hydraulics.tanks
        keys = [*layout.kinetics.states, *["TSS"] * bool(layout.solids), *self._measures]
        waters = {"effluent": lambda m: m.effluent, "influent": lambda m: m.influent}
        waters |= {"underflow": lambda m: m.underflow} if layout.hydraulics.has_settler else {}
        waters |= {tank: partial(Moment.leaving, unit=tank) for tank in tanks}
        readers: dict[str, tuple[Callable[[Moment], Any], Any]] = {}
        for place, water in waters.items():
            own = self._raw_measures if place == "influent" else self._measures
            sums = partial(lambda water, own, m: self._sums(m, water(m), own), water, own)
            readers |= {f"{place}.{key}": (sums, key) for key in keys}
        for name, output in layout.kinetics.outputs.items():
            in_tanks = partial(Moment.in_each_tank, function=output)
            readers |= {f"{tank}.{name}": (in_tanks, i) for i, tank in enumerate(tanks)}
        readers["influent.Q"] = (lambda m: m.p, "influent.Q")
        readers["effluent.Q"] = (lambda m: m.onward, layout.hydraulics.units[-1])
        readers |= {f"{k.name}.Q": (lambda m: m.streams, k.name) for k in layout.hydraulics.pipes}
        if layout.oxygen:
            readers |= {f"{tank}.kLa": (lambda m: m.kLa, i) for i, tank in enumerate(tanks)}
            readers["energy.aeration"] = (_aeration_energy, None)
        readers["energy.pumping"] = (_pumping_energy, None)
        return {name: reader for name, reader in readers.items() if name not in layout.states}


def _aeration_energy(moment: Moment) -> Array:
    # The benchmark's aerators deliver 1.8 kg of oxygen per kWh.
    return moment.p["SO_sat"] * (moment.volumes * jnp.maximum(moment.kLa, 0)).sum() / 1800


def _pumping_energy(moment: Moment) -> Any:
    return sum(k.pumping * moment.streams[k.name] for k in moment.layout.hydraulics.pipes)
