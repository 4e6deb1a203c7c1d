"""The conditions of one run, checked against a model and laid out as the engine's arrays."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from jax.core import Tracer

from jaxwwtp._core.dose import Dose
from jaxwwtp._core.errors import InputError, as_mapping, as_number, require_known, require_type
from jaxwwtp._core.model import Model
from jaxwwtp._core.parameter import Parameter, initial_name
from jaxwwtp._engine.trajectory import Forcing, Schedule
from jaxwwtp._simulation.inputs import Input, array_module, just_before

_NEVER = 1e300


@dataclass(frozen=True, eq=False)
class Conditions:
    """What one run changes about a model. Times are in the model's unit."""

    model: Model
    values: Mapping[str, Any]
    doses: Sequence[Dose]
    inputs: Mapping[str, Input]

    def __post_init__(self) -> None:
        owner = f'The model "{self.model.name}"'
        require_known(self.inputs, self.model.parameters, owner, "parameter")
        for dose in self.doses:
            require_known(dose.add, self.model.states, owner, "state")
        for name in self.inputs:
            if name in self.values:
                raise InputError(f'"{name}" is given both a value and an input. Drop one.')

    def all_values(self) -> dict[str, Any]:
        """Every parameter and initial value, in the engine's order."""
        return {k: self.values.get(k, q.value) for k, q in self.model._quantities.items()}

    def stops(self) -> Any:
        """When segments open: at 0, at each dose and at each knot of an input."""
        knots = [series.times for series in self.inputs.values() if self.model.states]
        events = np.concatenate([[0.0], [dose.time for dose in self.doses], *knots])
        return just_before(np.unique(events[events >= 0]))

    def dose_count(self) -> int:
        """How many amounts are added in all."""
        return sum(len(dose.add) for dose in self.doses)

    def schedule(
        self, times: Any, inputs: Sequence[str], segments: int = 0, doses: int = 0
    ) -> Schedule:
        """The engine's arrays, padded so that several runs can have one shape."""
        stops = self.stops()
        stops = np.append(stops, np.full(max(segments - stops.size, 0), _NEVER))
        states = list(self.model.states)
        added = [(d.time, states.index(k), x) for d in self.doses for k, x in d.add.items()]
        added += [(0.0, 0, 0.0)] * (doses - len(added))
        when, which, amounts = ([row[i] for row in added] for i in range(3))
        levels, slopes = self._inputs_at(stops, inputs)
        forcing = Forcing(
            stops=stops,
            dose_amounts=array_module(amounts).asarray(amounts, float),
            dose_segments=np.searchsorted(stops, just_before(np.array(when, float))),
            dose_states=np.array(which, int),
            levels=levels,
            slopes=slopes,
            driven=np.array([name in self.inputs for name in inputs], bool),
        )
        return Schedule(times, self._inputs_at(times, inputs)[0], forcing)

    def _inputs_at(self, times: Any, names: Sequence[str]) -> tuple[Any, Any]:
        if not names:
            return np.zeros((times.size, 0)), np.zeros((times.size, 0))
        unused = (np.zeros(times.size), np.zeros(times.size))
        lines = [self.inputs[name].at(times) if name in self.inputs else unused for name in names]
        levels, slopes = zip(*lines, strict=True)
        return array_module(levels).stack(levels, 1), array_module(slopes).stack(slopes, 1)


def named_values(model: Model, parameters: Any, initial: Any) -> dict[str, Any]:
    """`parameters` and `initial` as one checked mapping, with initial values as "X(0)"."""
    owner = f'The model "{model.name}"'
    values, starts = as_mapping(parameters, "parameters"), as_mapping(initial, "initial")
    for name in values:
        if name in model.states:
            raise InputError(f'"{name}" is a state, not a parameter. Give it under `initial`.')
    require_known(values, model._quantities, owner, "parameter")
    require_known(starts, model.states, owner, "state")
    for state, value in starts.items():
        if initial_name(state) in values:
            raise InputError(f"The initial value of {state} is given twice.")
        values[initial_name(state)] = value
    return {name: _as_scalar(value, name) for name, value in values.items()}


def as_doses(doses: Iterable[Dose] | Dose | None) -> tuple[Dose, ...]:
    """Doses as a tuple."""
    listed = tuple(doses) if isinstance(doses, Iterable) else () if doses is None else (doses,)
    for dose in listed:
        require_type(dose, Dose, "Each dose")
    return listed


def _as_scalar(value: Any, name: str) -> Any:
    if not isinstance(value, Tracer):
        return as_number(value.value if isinstance(value, Parameter) else value, f'"{name}"')
    if value.shape:
        raise InputError(f'"{name}" must be one number. For many values, use jax.vmap.')
    return value.astype(float)
