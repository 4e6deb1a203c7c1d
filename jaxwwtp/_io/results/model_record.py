"""A model as plain data, and back. Formulas are stored as text; Python code never is."""

import dataclasses
from typing import Any

import numpy as np

from jaxwwtp import models
from jaxwwtp._common.errors import InputError, listed
from jaxwwtp._common.finding import Finding
from jaxwwtp._common.plain import plain
from jaxwwtp._common.toml_files import validated
from jaxwwtp._model.files.origin import Origin
from jaxwwtp._model.files.schema import ModelText
from jaxwwtp._model.loading import model_of
from jaxwwtp._model.matrix.process_matrix import MatrixModel
from jaxwwtp._model.model import Model, with_spec
from jaxwwtp._model.parameter import Parameter
from jaxwwtp._model.spec import Pattern, SourceFile
from jaxwwtp.plant import Controller, IdealSettler, Stream, TakacsSettler, Tank
from jaxwwtp.plant._building import Plant, PlantSpec, assemble
from jaxwwtp.plant._influent import Influent

_PARTS = {kind.__name__: kind for kind in (Controller, IdealSettler, Stream, TakacsSettler, Tank)}


def definition_of(model: Model) -> dict[str, Any] | None:
    """What rebuilds a model's equations; None if they are a Python function."""
    text = model.matrix_spec.text if isinstance(model, MatrixModel) else model.spec.text
    if isinstance(model, Plant):
        if (process := definition_of(model.plant_spec.process)) is None:
            return None
        record = {"plant": _plant_record(model.plant_spec) | {"process": process}}
    elif text is not None:
        record = {"text": text.model_dump(exclude_unset=True, exclude_defaults=True)}
    else:
        return None
    notes = [dataclasses.asdict(note) for note in model.spec.notes]
    about = {
        "start": model.spec.start,
        "suited": model.spec.auto_method,
        "notes": notes,
        "name": model.name,
    }
    return plain(record | about)


def _plant_record(spec: PlantSpec) -> dict[str, Any]:
    def part(each: Any) -> dict[str, Any]:
        return {"kind": type(each).__name__} | dataclasses.asdict(each)

    feed = spec.influent
    record = {
        key: list(map(part, getattr(spec, key))) for key in ("tanks", "streams", "controllers")
    }
    return record | {
        "settler": spec.settler and part(spec.settler),
        "levels": feed.levels,
        "patterns": {name: pattern._asdict() for name, pattern in feed.patterns.items()},
        "options": {
            "oxygen": spec.oxygen,
            "solids": spec.solids,
            "measures": spec.measures,
            "factors": spec.factors,
        },
    }


def parameter_from(record: dict[str, Any]) -> Parameter:
    """The Parameter whose fields are in a record."""
    value, lower, upper = (float(record[key]) for key in ("value", "lower", "upper"))
    return Parameter(value, lower, upper, record["unit"], record["description"])


def model_from(record: dict[str, Any], given: Model | None) -> Model:
    """The saved model with its saved values. The equations are those of `given`, if any."""
    if given is not None:
        model = given
    elif record.get("definition"):
        model = _rebuilt(record["definition"], Origin(record["file"], record["sha256"]))
    elif record["name"] in models.__all__ and record["file"] == f"{record['name']}.toml":
        model = getattr(models, record["name"])()
    else:
        raise InputError(
            f'The equations of the model "{record["name"]}" are not in the results, which hold no '
            "code. Pass the model as `model`."
        )
    for kind in ("parameters", "states"):
        if odd := sorted(getattr(model, kind).keys() ^ record[kind].keys()):
            raise InputError(f"The model's {kind} differ from the saved ones in {listed(odd)}.")
    values = (
        {k: parameter_from(x) for k, x in record[key].items()} for key in ("parameters", "states")
    )
    file = SourceFile(record["file"], record["sha256"])
    return with_spec(model.with_values(*values), file=file, description=record["description"])


def _rebuilt(definition: dict[str, Any], origin: Origin) -> Model:
    if "text" in definition:
        model = model_of(
            validated(ModelText, _unbounded(definition["text"]), "The saved model"), origin
        )
    else:
        saved = definition["plant"]
        patterns = {
            name: Pattern(np.array(x["times"]), np.array(x["factors"]), float(x["period"]))
            for name, x in saved["patterns"].items()
        }
        model = assemble(
            _rebuilt(saved["process"], origin),
            list(map(_part, saved["tanks"])),
            Influent(saved["levels"], patterns),
            saved["settler"] and _part(saved["settler"]),
            list(map(_part, saved["streams"])),
            list(map(_part, saved["controllers"])),
            name=definition["name"],
            **saved["options"],
        )
    notes = tuple(Finding(**note) for note in definition["notes"])
    return with_spec(
        model, start=definition["start"], auto_method=definition["suited"], notes=notes
    )


def _unbounded(content: Any) -> Any:
    """A model's text with numbers again for its infinite bounds."""
    if not isinstance(content, dict):
        return content
    return {
        key: float(x) if key in ("lower", "upper") and x in ("inf", "-inf") else _unbounded(x)
        for key, x in content.items()
    }


def _part(record: dict[str, Any]) -> Any:
    fields = {key: x for key, x in record.items() if key != "kind"}
    if fields.get("limits"):
        fields["limits"] = tuple(map(float, fields["limits"]))
    for name, value in fields.get("parameters", {}).items():
        fields["parameters"][name] = parameter_from(value) if isinstance(value, dict) else value
    return _PARTS[record["kind"]](**fields)
