"""Everything that defines a model, as the rest of the package reads it."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple

from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import InputError, as_mapping
from jaxwwtp._common.finding import Finding
from jaxwwtp._model.equations import Equations
from jaxwwtp._model.parameter import Parameter, by_element, initial_name
from jaxwwtp._model.solver import Solver

if TYPE_CHECKING:
    from jaxwwtp._model.files.schema import ModelText


class Pattern(NamedTuple):
    """The course of a parameter as a multiple of its value, which repeats after `period`."""

    times: Floats
    factors: Floats
    period: float


class SourceFile(NamedTuple):
    """The file that defines a model; both are empty if none does."""

    name: str = ""
    sha256: str = ""


@dataclass(frozen=True, eq=False)
class ModelSpec:
    """A model's equations, values and defaults.

    Attributes:
        units: Those of the outputs besides the states.
        solver: The default for simulations and problems.
        auto_method: The method that "auto" stands for, if that is known beforehand.
        main_parameters: Those of most interest; empty if all are.
        text: The content of the model's file, if that holds plain equations.
        check: Finds what is amiss at the model's values, beyond the fixed `notes`.
    """

    equations: Equations
    states: Mapping[str, Parameter]
    parameters: Mapping[str, Parameter]
    units: Mapping[str, str]
    time_unit: str
    name: str
    description: str
    solver: Solver = field(default_factory=Solver)
    auto_method: str = ""
    start: Literal["initial", "steady"] = "initial"
    main_parameters: tuple[str, ...] = ()
    patterns: Mapping[str, Pattern] = field(default_factory=dict)
    notes: tuple[Finding, ...] = ()
    file: SourceFile = field(default_factory=SourceFile)
    text: "ModelText | None" = None
    check: Callable[[Mapping[str, Parameter]], Iterable[Finding]] | None = None

    @cached_property
    def quantities(self) -> Mapping[str, Parameter]:
        """All that can be estimated, in the order in which the engine takes values."""
        return {**self.parameters, **{initial_name(k): v for k, v in self.states.items()}}

    def quantities_from(self, parameters: object, initial: object) -> dict[str, object]:
        """A user's `parameters` and `initial` by the names of `quantities`; arrays by element."""
        owner, equations = f'The model "{self.name}"', self.equations
        given, starts = as_mapping(parameters, "parameters"), as_mapping(initial, "initial")
        for name in given:
            if name in equations.state_packing:
                raise InputError(f'"{name}" is a state, not a parameter. Give it under `initial`.')
        equations.quantity_packing.require_known(given, owner, "parameter")
        equations.state_packing.require_known(starts, owner, "state")
        values = by_element(equations.quantity_packing, given)
        for state, value in by_element(equations.state_packing, starts).items():
            if initial_name(state) in values:
                raise InputError(f"The initial value of {state} is given twice.")
            values[initial_name(state)] = value
        return values

    def review(self) -> list[Finding]:
        """What a user of this model should know."""
        checked = self.check(self.parameters) if self.check else ()
        return [*self.notes, *self.review_time_unit(), *checked]

    def review_time_unit(self) -> Iterator[Finding]:
        """A warning if the rate constants are all given per another unit than the model's."""
        from jaxwwtp._common.units import time_unit_named

        per = {
            time_unit_named(word): name
            for name, parameter in self.parameters.items()
            for word in re.findall(r"(?<=/)[a-z]+$|^[a-z]+(?=\^?-1$)", parameter.unit)
            if time_unit_named(word)
        }
        own = time_unit_named(self.time_unit)
        if self.states and own and per and own not in per:
            unit, name = per.popitem()
            yield Finding(
                "time_unit",
                "warning",
                cause=f"{name} is given per {unit}, but the model's time is in {own}, and "
                "parameters are not converted.",
                remedy="Set the model's `time_unit`, or correct the parameter's unit.",
            )
