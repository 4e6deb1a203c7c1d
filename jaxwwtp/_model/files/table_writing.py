"""A process matrix as blocks of cells."""

import math
from collections.abc import Mapping

from jaxwwtp._common.toml_files import FORMAT, Section
from jaxwwtp._model.files.schema import (
    ComponentEntry,
    ModelText,
    OutputEntry,
    ParameterEntry,
    expanded,
)

_DESCRIBED = ["lower", "upper", "unit", "description"]


def as_blocks(text: ModelText) -> dict[str, list[list[object]]]:
    """The blocks by title, each with its header row; `table_reading` reads them back."""
    components = expanded(text.components, ComponentEntry, "initial")
    quantities = list(dict.fromkeys(q for entry in components.values() for q in entry.composition))
    settings = {"format": FORMAT, "name": text.name, "time_unit": text.time_unit}
    processes: list[list[object]] = [
        [name, *map(entry.stoichiometry.get, components), entry.rate, entry.exchange]
        for name, entry in text.processes.items()
    ]
    helpers: list[list[object]] = [[name, formula] for name, formula in text.helpers.items()]
    blocks: dict[str, list[list[object]]] = {
        "processes": [["process", *components, "rate", "exchange"], *processes],
        "components": _block("component", components, ["initial", *_DESCRIBED, "exchange"]),
        "parameters": _block(
            "parameter", expanded(text.parameters, ParameterEntry, "value"), ["value", *_DESCRIBED]
        ),
        "helpers": [["helper", "formula"], *helpers],
        "outputs": _block(
            "output", expanded(text.outputs, OutputEntry, "formula"), ["formula", "unit"]
        ),
        "settings": [
            ["setting", "value"],
            *map(list, settings.items()),
            ["description", text.description],
        ],
    }
    blocks["components"][0] += quantities
    for row, entry in zip(blocks["components"][1:], components.values(), strict=True):
        row += map(entry.composition.get, quantities)
    return {title: [list(map(_cell, row)) for row in rows] for title, rows in blocks.items()}


def _block(keyword: str, entries: Mapping[str, Section], fields: list[str]) -> list[list[object]]:
    rows = ([name, *(getattr(entry, field) for field in fields)] for name, entry in entries.items())
    return [[keyword, *fields], *rows]


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return "yes" if value else None
    if isinstance(value, float):
        if math.isinf(value):  # An empty cell means no bound.
            return None
        return int(value) if value.is_integer() else value
    return value
