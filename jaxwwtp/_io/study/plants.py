"""A study's plant."""

import dataclasses
from pathlib import Path

from jaxwwtp import plant
from jaxwwtp._common.errors import require_known
from jaxwwtp._common.plain import Record
from jaxwwtp._model.model import Model
from jaxwwtp._schema.plant import Influent, InfluentSection, PlantSection, SettlerSection

SHIPPED_PLANTS = ("bsm1", "reduced_asm1", "reduced_uct")


def influent_at(given: Influent, folder: Path) -> Path | Record:
    """Constants as they are, or the path of a file with its options."""
    if isinstance(given, InfluentSection):
        return given.given() | {"data": influent_at(given.data, folder)}
    return folder / Path(given).expanduser() if isinstance(given, str) else given


def build_plant(process: Model, section: PlantSection, folder: Path) -> Model:
    """The plant that a [plant] table describes."""
    parts: Record = {
        "tanks": [plant.Tank(**tank.given()) for tank in section.tanks],
        "streams": [plant.Stream(**stream.given()) for stream in section.streams],
        "controllers": [plant.Controller(**each.given()) for each in section.controllers],
        "settler": section.settler and _settler(section.settler),
        "influent": influent_at(section.influent, folder),
    }
    return plant.build(process, **section.given() | parts)


def _settler(section: SettlerSection) -> plant.IdealSettler | plant.TakacsSettler:
    kind: type[plant.IdealSettler | plant.TakacsSettler] = (
        plant.IdealSettler if section.kind == "ideal" else plant.TakacsSettler
    )
    settings = {key: value for key, value in section.given().items() if key != "kind"}
    fields = [field.name for field in dataclasses.fields(kind)]
    require_known(settings, fields, f'A settler of the kind "{section.kind}"', "setting")
    return kind(**settings)
