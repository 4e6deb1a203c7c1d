"""The model that a study file or a command names: shipped, in a model file, or in Python."""

import dataclasses
import hashlib
import inspect
import sys
import traceback
import types
from collections.abc import Mapping
from pathlib import Path

from jaxwwtp import models, plant
from jaxwwtp._common.errors import Error, InputError, require_known
from jaxwwtp._common.files import read_bytes
from jaxwwtp._common.plain import Record
from jaxwwtp._io.study.plants import SHIPPED_PLANTS, influent_at
from jaxwwtp._model.matrix.process_matrix import ProcessMatrix
from jaxwwtp._model.model import Model, with_spec
from jaxwwtp._model.parameter import Parameter
from jaxwwtp._model.spec import SourceFile
from jaxwwtp.models._files import shipped_path

SHIPPED = (*models.__all__, *SHIPPED_PLANTS)


def model_path(name: str, folder: Path) -> Path:
    """The file of a shipped model, or the file that `name` is."""
    if name in models.__all__ or not (Path(name).suffix or (folder / name).is_file()):
        require_known([name], SHIPPED, "jaxwwtp", "model")
        if name in SHIPPED_PLANTS:
            raise InputError(f"{name} is a plant, which has no model file. See [plant] in a study.")
        return shipped_path(name)
    return folder / Path(name).expanduser()


def find_model(name: str, folder: Path, additions: Record | None = None) -> Model:
    """The named model. `additions` supply what its source lacks: values, composition, a sheet."""
    additions = dict(additions or {})
    if name in SHIPPED_PLANTS and not (folder / name).is_file():
        make = getattr(plant, name)
        own = {k: additions.pop(k) for k in inspect.signature(make).parameters if k in additions}
        if "influent" in own:
            own["influent"] = influent_at(own["influent"], folder)
        return _as_model(make(**own), name, additions)
    if keys := additions.keys() & {"influent", "control", "euler"}:
        raise InputError(f'"{min(keys)}" is for a shipped plant, and {name} is none. See [plant].')
    file, colon, function = name.rpartition(":")
    if colon and file.endswith(".py"):
        return _from_python(folder / Path(file).expanduser(), function, additions)
    if name in models.__all__ and not additions:
        shipped: Model = getattr(models, name)()  # One instance, and so one compilation.
        return shipped
    model = Model.from_file(model_path(name, folder), **additions)
    known = getattr(models, name)().spec.auto_method if name in models.__all__ else ""
    return with_spec(model, auto_method=known)


def _from_python(path: Path, name: str, additions: Record) -> Model:
    source = read_bytes(path)
    digest = hashlib.sha256(source).hexdigest()
    module = types.ModuleType(f"jaxwwtp_user_{digest[:12]}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    sys.path.insert(0, home := str(path.absolute().parent))
    try:
        exec(compile(source, str(path), "exec"), vars(module))
        require_known([name], [key for key in vars(module) if key[0] != "_"], path.name, "name")
        model = _as_model(getattr(module, name), f"{path.name}:{name}", additions)
    except Error:
        raise
    except Exception as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)]
        line = f", line {frames[-1].lineno}," if frames else ""
        raise InputError(f"{path.name}{line} raised {type(error).__name__}: {error}") from error
    finally:
        sys.path.remove(home)
    return with_spec(model, file=SourceFile(path.name, digest))


def _as_model(found: object, what: str, additions: Record) -> Model:
    if callable(found):
        arguments = inspect.signature(found).parameters.values()
        if sum(argument.default is argument.empty for argument in arguments) == 3:
            if not additions.get("initial"):
                raise InputError(
                    f"{what} is a right-hand side, so a study's [model] table must give its "
                    "states under `initial` and its parameters under `parameters`."
                )
            values = (_values(additions, "initial", {}), _values(additions, "parameters", {}))
            return Model(found, *values, time_unit=additions.get("time_unit", "d"))
        found = found()
    if isinstance(found, ProcessMatrix):
        found = found.to_model()
    if not isinstance(found, Model):
        raise InputError(
            f"{what} must be a Model, a function that returns one, or a function of (t, x, p); "
            f"it gives {type(found).__name__}."
        )
    if fixed := additions.keys() - {"parameters", "initial"}:
        raise InputError(f"{what} is a finished model, so a study cannot set its {fixed.pop()}.")
    return found.with_values(
        _values(additions, "parameters", found.parameters),
        _values(additions, "initial", found.states),
    )


def _values(additions: Record, group: str, known: Mapping[str, Parameter]) -> Record:
    """Numbers as they are, and tables of value and bounds as Parameters."""
    values = dict(additions.get(group, {}))
    for name, fields in values.items():
        if isinstance(fields, dict):
            if name not in known and "value" not in fields:
                raise InputError(f'"{name}" needs a value.')
            values[name] = dataclasses.replace(known.get(name, Parameter(0)), **fields)
    return values
