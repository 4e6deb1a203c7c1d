"""Values from Python, merged into a model's text."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from jaxwwtp._common.errors import as_mapping, require_known
from jaxwwtp._common.plain import Record
from jaxwwtp._common.toml_files import validated
from jaxwwtp._model.files.origin import Origin
from jaxwwtp._model.files.schema import ModelText
from jaxwwtp._model.formula.parser import NAME
from jaxwwtp._model.parameter import Parameter


def entries_as_written(entries: object, what: str, key: str = "value") -> dict[str, object]:
    """The argument `what` as a file would hold it. A Parameter's value goes under `key`."""
    return {name: _as_written(entry, key) for name, entry in as_mapping(entries, what).items()}


def _as_written(value: object, key: str) -> object:
    if isinstance(value, Parameter):
        fields = dataclasses.asdict(value)
        return {key: fields.pop("value")} | {k: x for k, x in fields.items() if x != ""}
    if hasattr(value, "items"):
        return {name: _as_written(item, key) for name, item in value.items()}
    return value.item() if isinstance(value, np.generic) else value


def supplied(
    text: ModelText,
    origin: Origin,
    parameters: Mapping[str, object] | None = None,
    initial: Mapping[str, object] | None = None,
    composition: Mapping[str, object] | None = None,
    time_unit: str | None = None,
) -> ModelText:
    """`text` with these values added or changed. A number keeps the bounds and the unit."""
    content = text.model_dump(exclude_unset=True)
    parameters = entries_as_written(parameters, "parameters")
    initial = entries_as_written(initial, "initial", "initial")
    composition = entries_as_written(composition, "composition")
    group = "states" if text.states else "components"
    require_known(initial, content.get(group, {}), origin.source, group[:-1])
    require_known(composition, text.components, origin.source, "component")
    # Refuse a name that no formula reads: if misspelt, the intended parameter would not change.
    written = [
        content.get(key) for key in ("helpers", "outputs", "odes", "processes", "components")
    ]
    read = {name for part in _texts([*written, composition]) for name in NAME.findall(part)}
    require_known(parameters, sorted({*text.parameters, *read}), origin.source, "parameter")

    _merge(content.setdefault("parameters", {}), parameters, "value")
    _merge(content.setdefault(group, {}), initial, "initial")
    _merge(content[group], {k: {"composition": x} for k, x in composition.items()}, "initial")
    if time_unit is not None:
        content["time_unit"] = time_unit
    return validated(ModelText, content, origin.source)


def _texts(value: object) -> list[str]:
    if isinstance(value, dict):
        value = [item for key, item in value.items() if key not in ("description", "unit")]
    if isinstance(value, list):
        return [text for item in value for text in _texts(item)]
    return [value] if isinstance(value, str) else []


def _merge(entries: Record, changes: Mapping[str, object], key: str) -> None:
    for name, change in changes.items():
        old, new = (x if isinstance(x, dict) else {key: x} for x in (entries.get(name, {}), change))
        entries[name] = old | {key if field == "value" else field: x for field, x in new.items()}
