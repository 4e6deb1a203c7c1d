"""The conditions of one run, checked against a model and laid out as the engine's arrays."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from numpy.typing import ArrayLike

from jaxwwtp._common.arrays import AnyArray, Floats, array_module
from jaxwwtp._common.errors import (
    InputError,
    as_number,
    require_choice,
    require_known,
    require_type,
)
from jaxwwtp._model.dose import Dose
from jaxwwtp._model.model import Model
from jaxwwtp._model.parameter import Parameter, by_element, initial_name
from jaxwwtp._model.solver import Solver
from jaxwwtp._simulation.inputs import Input, just_before, repeated
from jaxwwtp._solve.trajectory import Forcing, Schedule, System

_NEVER = 1e300  # when a segment opens that is only padding


@dataclass(frozen=True, eq=False)
class Conditions:
    """What one run changes about a model. Times are in the model's unit.

    Attributes:
        values: Parameters and initial values ("X(0)") that replace the model's, by element.
            Only `solve` passes tracers in place of the numbers.
        mode: It starts from the "initial" values or a "steady" state, or is sampled once "settled".
    """

    model: Model
    values: Mapping[str, float]
    doses: Sequence[Dose]
    inputs: Mapping[str, Input]
    mode: str

    def __post_init__(self) -> None:
        owner = f'The model "{self.model.name}"'
        for block in self.model.spec.equations.blocks.parameters:
            if block.name in self.inputs:
                raise InputError(
                    f'An input drives one number, and "{block.name}" has several. Give an input '
                    f'for each element that varies, such as "{block.names[0]}".'
                )
        require_known(self.inputs, self.model.spec.parameters, owner, "parameter")
        object.__setattr__(self, "doses", [self._by_element(dose, owner) for dose in self.doses])
        for name in self.inputs:
            if name in self.values:
                raise InputError(f'"{name}" is given both a value and an input. Drop one.')
        if self.mode == "settled" and self.doses:
            raise InputError("Doses have no effect on a steady state. Leave them out.")

    def _by_element(self, dose: Dose, owner: str) -> Dose:
        states = self.model.spec.equations.state_packing
        states.require_known(dose.add, owner, "state")
        amounts = by_element(states, dose.add)
        for state, amount in amounts.items():
            if getattr(amount, "ndim", 0):
                raise InputError(f'The dose of "{state}" must be a single number, as the state is.')
        return Dose(dose.time, cast(dict[str, float], amounts)) if states.blocks else dose

    @property
    def is_dynamic(self) -> bool:
        """Whether the outputs come from an integration that starts at time 0."""
        return bool(self.model.spec.states) and self.mode != "settled"

    @property
    def driven(self) -> tuple[str, ...]:
        """The parameters that follow an input, or a pattern of the model's own."""
        return tuple({**self.inputs, **(self.model.spec.patterns if self.is_dynamic else {})})

    def system(self, outputs: Sequence[str], solver: Solver) -> System:
        """What to compile for this run alone."""
        return System(
            self.model.spec.equations, tuple(outputs), self.driven, solver, frozenset([self.mode])
        )

    def all_values(self) -> dict[str, float]:
        """Every parameter and initial value, in the engine's order."""
        return dict(self._all_values)

    @cached_property
    def _all_values(self) -> dict[str, float]:
        return {k: q.value for k, q in self.model.spec.quantities.items()} | dict(self.values)

    def _series(self, times: ArrayLike) -> dict[str, Input]:
        """The inputs, with the model's patterns repeated up to the last of `times`."""
        patterns = {k: self.model.spec.patterns[k] for k in self.driven if k not in self.inputs}
        if patterns and isinstance(times, Tracer):
            raise InputError("A model with an influent series needs `times` that are not traced.")
        return {
            k: repeated(pattern, np.asarray(times).max()) for k, pattern in patterns.items()
        } | dict(self.inputs)

    def stops(self, times: ArrayLike) -> Floats:
        """When segments open: at 0, at each dose and at each knot of an input."""
        knots = [series.times for series in self._series(times).values() if self.is_dynamic]
        events = np.concatenate([[0.0], [dose.time for dose in self.doses], *knots])
        return just_before(np.unique(events[events >= 0]))

    def dose_count(self) -> int:
        """How many amounts are added in all."""
        return sum(len(dose.add) for dose in self.doses)

    def schedule(
        self, times: AnyArray, inputs: Sequence[str], segments: int = 0, doses: int = 0
    ) -> Schedule:
        """The engine's arrays, padded so that several runs can have one shape."""
        stops, series = self.stops(times), self._series(times)
        self._require_feasible(series, stops if self.is_dynamic else times)
        stops = np.append(stops, np.full(max(segments - stops.size, 0), _NEVER))
        states = {name: i for i, name in enumerate(self.model.spec.states)}
        added = [(d.time, states[k], x) for d in self.doses for k, x in d.add.items()]
        added += [(0.0, 0, 0.0)] * (doses - len(added))
        when, which, amounts = ([row[i] for row in added] for i in range(3))
        levels, slopes = _inputs_at(series, stops, inputs)
        forcing = Forcing(
            stops=stops,
            dose_amounts=array_module(amounts).asarray(amounts, float),
            dose_segments=np.searchsorted(stops, just_before(np.array(when, float))),
            dose_states=np.array(which, int),
            levels=levels,
            slopes=slopes,
            driven=np.array([name in series for name in inputs], bool),
            scaled=np.array([name not in self.inputs for name in inputs], bool),
            held=np.array(
                [self.mode != "steady" or initial_name(k) in self.values for k in states], bool
            ),
        )
        return Schedule(
            times, _inputs_at(series, times, inputs)[0], forcing, np.bool_(self.mode == "settled")
        )

    def _require_feasible(self, series: Mapping[str, Input], times: AnyArray) -> None:
        values: dict[str, float | AnyArray] = {**self.all_values()}
        if array_module(dict(self.values), times, [x.values for x in series.values()]) is np:
            for name, course in series.items():
                values[name] = course.at(times)[0] * (1 if name in self.inputs else values[name])
            self.model.spec.equations.require_feasible(values)


def _inputs_at(
    series: Mapping[str, Input], times: AnyArray, names: Sequence[str]
) -> tuple[AnyArray, AnyArray]:
    if not names:
        return np.zeros((times.size, 0)), np.zeros((times.size, 0))
    unused = (np.zeros(times.size), np.zeros(times.size))
    lines = [series[name].at(times) if name in series else unused for name in names]
    levels, slopes = zip(*lines, strict=True)
    return array_module(levels).stack(levels, 1), array_module(slopes).stack(slopes, 1)


def mode_of(model: Model, start: str | None, at_steady_state: bool = False) -> str:
    """The `mode` of the conditions that a user's arguments describe."""
    if start is not None:
        require_choice(start, ("initial", "steady"), "start")
    if not model.states and (at_steady_state or start == "steady"):
        raise InputError(f'The model "{model.name}" has no states, and so no steady state.')
    return "settled" if at_steady_state else start or model.spec.start


def named_values(model: Model, parameters: object, initial: object) -> dict[str, float]:
    """`parameters` and `initial` as one checked mapping, with initial values as "X(0)"."""
    values = model.spec.quantities_from(parameters, initial)
    return {name: _as_scalar(value, name) for name, value in values.items()}


def as_doses(doses: Iterable[Dose] | Dose | None) -> tuple[Dose, ...]:
    """Doses as a tuple."""
    listed = tuple(doses) if isinstance(doses, Iterable) else () if doses is None else (doses,)
    for dose in listed:
        require_type(dose, Dose, "Each dose")
    return listed


def _as_scalar(value: object, name: str) -> float:
    if isinstance(value, Parameter):
        value = value.value
    if isinstance(value, list | tuple) or getattr(value, "size", 1) != 1:
        raise InputError(f'"{name}" must be one number. For many values, use jax.vmap.')
    if isinstance(value, Tracer):
        return cast(float, jnp.asarray(value, float).reshape(()))
    return as_number(value, f'"{name}"')
