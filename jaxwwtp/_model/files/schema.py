"""The content of a model file. Tables and Python arguments are brought to this form too."""

import math
from collections.abc import Mapping
from typing import TypeVar

from pydantic import Field

from jaxwwtp._common.toml_files import Section

Written = float | str  # a number, or a formula
Entry = TypeVar("Entry", bound=Section)


class Described(Section):
    """The bounds, unit and meaning of a value."""

    lower: float = -math.inf
    upper: float = math.inf
    unit: str = ""
    description: str = ""


class ParameterEntry(Described):
    """A parameter."""

    value: float


class StateEntry(Described):
    """A state of plain ODEs."""

    initial: float = 0.0


class ComponentEntry(StateEntry):
    """A column of a matrix. With `exchange`, it counts in the balances but is no state."""

    composition: dict[str, Written] = Field(default_factory=dict)
    exchange: bool = False


class ProcessEntry(Section):
    """A row of a matrix. With `exchange`, it carries matter across the system's boundary."""

    rate: Written | None = None
    stoichiometry: dict[str, Written]
    exchange: bool = False


class OutputEntry(Section):
    """An output with a unit."""

    formula: Written
    unit: str = ""


class ModelText(Section):
    """A process matrix, plain ODEs, or with outputs alone a curve."""

    name: str = ""
    description: str = ""
    time_unit: str = "d"
    components: dict[str, float | ComponentEntry] = Field(default_factory=dict)
    states: dict[str, float | StateEntry] = Field(default_factory=dict)
    parameters: dict[str, float | ParameterEntry] = Field(default_factory=dict)
    helpers: dict[str, Written] = Field(default_factory=dict)
    outputs: dict[str, Written | OutputEntry] = Field(default_factory=dict)
    odes: dict[str, Written] = Field(default_factory=dict)
    processes: dict[str, ProcessEntry] = Field(default_factory=dict)


def expanded(entries: Mapping[str, object], kind: type[Entry], key: str) -> dict[str, Entry]:
    """Each entry as a `kind`; a bare value is its `key`."""
    return {k: x if isinstance(x, kind) else kind(**{key: x}) for k, x in entries.items()}
