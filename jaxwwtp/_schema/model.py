"""The keys that name a model and set its values."""

from pydantic import Field

from jaxwwtp._common.toml_files import Section
from jaxwwtp._schema.plant import Influent


class Bounded(Section):
    """A value with bounds; what is left out stays as the model has it."""

    value: float | None = None
    lower: float | None = None
    upper: float | None = None


class ModelSection(Section):
    """A model, with values that change or complete it."""

    name: str
    sheet: str | None = None
    time_unit: str | None = None
    influent: Influent | None = None
    control: bool | None = None
    euler: bool | None = None
    composition: dict[str, dict[str, float | str]] | None = None
    parameters: dict[str, float | Bounded] = Field(default_factory=dict)
    initial: dict[str, float | Bounded] = Field(default_factory=dict)


class ValuesSection(Section):
    """The arguments of `evaluate` or of a continuity check."""

    parameters: dict[str, float] = Field(default_factory=dict)
