"""The keys that describe a plant in a study file."""

from typing import Literal

from pydantic import Field

from jaxwwtp._common.toml_files import Section
from jaxwwtp._schema.table import TimedTableOptions
from jaxwwtp._schema.values import Pair


class InfluentSection(TimedTableOptions):
    """An influent's file."""

    data: str
    columns: dict[str, str] | None = None


Influent = str | dict[str, float] | InfluentSection


class TankSection(Section):
    """The arguments of `Tank`."""

    volume: float
    kLa: float | None = None
    DO: float | None = None
    name: str | None = None
    parameters: dict[str, float] | None = None


class StreamSection(Section):
    """The arguments of `Stream`."""

    name: str
    source: str
    to: str | None = None
    flow: float | None = None
    ratio: float | None = None
    pumping: float | None = None


class SettlerSection(Section):
    """The arguments of `TakacsSettler` or `IdealSettler`."""

    kind: Literal["takacs", "ideal"] = "takacs"
    area: float | None = None
    height: float | None = None
    layers: int | None = Field(default=None, le=200)
    feed_layer: int | None = None
    v0_max: float | None = None
    v0: float | None = None
    r_h: float | None = None
    r_p: float | None = None
    f_ns: float | None = None
    X_t: float | None = None


class ControllerSection(Section):
    """The arguments of `Controller`."""

    name: str
    measured: str
    acts_on: str
    setpoint: float
    gain: float
    integral_time: float
    limits: Pair | None = None
    tracking_time: float | None = None


class PlantSection(Section):
    """The arguments of `plant.build`. The process is the study's model."""

    tanks: list[TankSection]
    influent: Influent
    settler: SettlerSection | None = None
    streams: list[StreamSection] = Field(default_factory=list)
    controllers: list[ControllerSection] = Field(default_factory=list)
    oxygen: str | None = None
    solids: dict[str, float] | None = None
    measures: dict[str, str] | None = None
    name: str | None = None
