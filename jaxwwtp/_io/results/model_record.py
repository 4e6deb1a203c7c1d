"""A model as plain data, and back. Formulas are stored as text; Python code never is."""

import dataclasses
from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from jaxwwtp import models
from jaxwwtp._common.errors import InputError, listed
from jaxwwtp._common.finding import Finding
from jaxwwtp._common.plain import Record, plain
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
from jaxwwtp.plant._parts import Settler

Part = TypeVar("Part")
_SETTLERS: dict[str, type[Settler]] = {"IdealSettler": IdealSettler, "TakacsSettler": TakacsSettler}


def definition_of(model: Model) -> Record | None:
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


def _plant_record(spec: PlantSpec) -> Record:
    def part(each: Tank | Stream | Controller | Settler) -> Record:
        return {"kind": type(each).__name__} | dataclasses.asdict(each)

    feed = spec.influent
    return {
        "tanks": [part(tank) for tank in spec.tanks],
        "streams": [part(stream) for stream in spec.streams],
        "controllers": [part(controller) for controller in spec.controllers],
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


def parameter_from(record: Record) -> Parameter:
    """The Parameter whose fields are in a record."""
    value, lower, upper = (float(record[key]) for key in ("value", "lower", "upper"))
    return Parameter(value, lower, upper, record["unit"], record["description"])


def model_from(record: Record, given: Model | None) -> Model:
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
    model = model.with_values(
        _saved_values(record, "parameters", model.spec.parameters),
        _saved_values(record, "states", model.spec.states),
    )
    file = SourceFile(record["file"], record["sha256"])
    return with_spec(model, file=file, description=record["description"])


def _saved_values(record: Record, kind: str, own: Mapping[str, Parameter]) -> dict[str, Parameter]:
    """The saved parameters or states, which must have the same names as the model's `own`."""
    if odd := sorted(own.keys() ^ record[kind].keys()):
        raise InputError(f"The model's {kind} differ from the saved ones in {listed(odd)}.")
    return {name: parameter_from(saved) for name, saved in record[kind].items()}


def _rebuilt(definition: Record, origin: Origin) -> Model:
    if "text" in definition:
        model = model_of(
            validated(ModelText, _with_infinite_bounds(definition["text"]), "The saved model"),
            origin,
        )
    else:
        saved = definition["plant"]
        settler = saved["settler"] and _part(_SETTLERS[saved["settler"]["kind"]], saved["settler"])
        patterns = {
            name: Pattern(np.array(x["times"]), np.array(x["factors"]), float(x["period"]))
            for name, x in saved["patterns"].items()
        }
        model = assemble(
            _rebuilt(saved["process"], origin),
            [_part(Tank, tank) for tank in saved["tanks"]],
            Influent(saved["levels"], patterns),
            settler,
            [_part(Stream, stream) for stream in saved["streams"]],
            [_part(Controller, controller) for controller in saved["controllers"]],
            name=definition["name"],
            **saved["options"],
        )
    notes = tuple(Finding(**note) for note in definition["notes"])
    return with_spec(
        model, start=definition["start"], auto_method=definition["suited"], notes=notes
    )


def _with_infinite_bounds(text: Record) -> Record:
    """A model's text with numbers for the bounds that JSON holds as "inf" and "-inf"."""
    restored = dict(text)
    for key, value in text.items():
        if isinstance(value, dict):
            restored[key] = _with_infinite_bounds(value)
        elif key in ("lower", "upper") and value in ("inf", "-inf"):
            restored[key] = float(value)
    return restored


def _part(kind: type[Part], record: Record) -> Part:
    """A tank, a stream, a controller or a settler from its saved fields."""
    fields = {key: x for key, x in record.items() if key != "kind"}
    if fields.get("limits"):
        fields["limits"] = tuple(map(float, fields["limits"]))
    if fields.get("parameters"):
        fields["parameters"] = {
            name: parameter_from(value) if isinstance(value, dict) else value
            for name, value in fields["parameters"].items()
        }
    return kind(**fields)
