"""Where each part of a model was written, so that a message can point at it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from jaxwwtp._common.errors import InputError
from jaxwwtp._model.files.schema import Described, Written
from jaxwwtp._model.formula.expression import Formula
from jaxwwtp._model.formula.parser import parse
from jaxwwtp._model.parameter import Parameter


@dataclass(frozen=True)
class Origin:
    """Where a model's text came from. `cells` gives a table's address for each of its parts."""

    source: str
    sha256: str = ""
    cells: Mapping[str, str] = field(default_factory=dict)

    def place(self, part: str) -> str:
        """A part's place, for a message."""
        cell = self.cells.get(part)
        return f"{self.source}, {cell} ({part})" if cell else f"{self.source}, {part}"

    def parse(self, written: Written, part: str) -> Formula:
        """The formula of one part."""
        return parse(written, self.place(part))

    def parameter(self, name: str, value: float, entry: Described) -> Parameter:
        """A value with its bounds."""
        try:
            return Parameter(value, entry.lower, entry.upper, entry.unit, entry.description)
        except InputError as error:
            raise InputError(f'{self.source}, "{name}": {error}') from None


def coefficient_part(process: str, component: str) -> str:
    """What messages call a cell of the matrix."""
    return f'coefficient of {component} in "{process}"'


def composition_part(quantity: str, component: str) -> str:
    """What messages call a cell of the composition."""
    return f"{quantity} content of {component}"
