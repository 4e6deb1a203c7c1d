"""An experiment's table and arguments, checked, as the rest of the package reads them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from jaxwwtp._common.plain import Record
from jaxwwtp._model.dose import Dose
from jaxwwtp._model.model import Quantities
from jaxwwtp._simulation.inputs import Input
from jaxwwtp._tables.table import Table
from jaxwwtp._tables.times.clock import Timing
from jaxwwtp.noise._base import Noise


@dataclass(frozen=True, eq=False)
class ExperimentSpec:
    """The fields follow the arguments of `Experiment`.

    Attributes:
        named: Whether the user chose the name.
        time: The time column, or one of days and one of clock times; empty if it is to be found.
        inputs: Each is a series, or the name of a column.
        planned: Whether there are only times, and no measurements yet.
        origin: For a loaded experiment, what the saved results say of its data file.
    """

    table: Table
    name: str
    named: bool
    where: Mapping[str, object]
    sheet: str | None
    time: list[str]
    timing: Timing
    every: int
    columns: dict[str, list[str]] | None
    units: dict[str, str]
    initial: Quantities
    parameters: Quantities
    doses: tuple[Dose, ...]
    inputs: Mapping[str, str | Input]
    noise: Noise | None
    start: str | None
    at_steady_state: bool
    synthetic: bool
    planned: bool = False
    origin: Record = field(default_factory=dict)
