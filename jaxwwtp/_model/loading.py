"""A model file of any kind as a Model."""

from pathlib import Path
from typing import Any

from jaxwwtp._common.errors import InputError, listed, require_known
from jaxwwtp._model.files.formats import read_model_text
from jaxwwtp._model.files.schema import ModelText, StateEntry, expanded
from jaxwwtp._model.files.supplied import supplied
from jaxwwtp._model.files.symbols import Definition, Origin
from jaxwwtp._model.matrix.process_matrix import ProcessMatrix
from jaxwwtp._model.model import Model, with_spec
from jaxwwtp._model.spec import SourceFile


def load_model(path: Path, *, sheet: str | None = None, **values: Any) -> Model:
    """The model in a file; `values` are the arguments of `supplied`."""
    options = ("parameters", "initial", "composition", "time_unit", "sheet")
    require_known(values, options, "from_file", "argument")
    text, origin = read_model_text(path, sheet)
    return model_of(supplied(text, origin, **values), origin)


def model_of(text: ModelText, origin: Origin) -> Model:
    """The model that a file's content describes."""
    if text.components or text.processes:
        return ProcessMatrix._of(text, origin).to_model()
    model = _from_equations(text, origin)
    return with_spec(model, file=SourceFile(origin.source, origin.sha256), text=text)


def _from_equations(text: ModelText, origin: Origin) -> Model:
    states = {
        name: origin.parameter(name, entry.initial, entry)
        for name, entry in expanded(text.states, StateEntry, "initial").items()
    }
    require_known(text.odes, states, f"{origin.source}, under [states],", "state")
    if missing := [name for name in states if name not in text.odes]:
        raise InputError(f"{origin.source} has no entry under [odes] for {listed(missing)}.")
    if not states and not text.outputs:
        raise InputError(
            f"{origin.source} defines no model. Give components and processes, states and odes, "
            "or the outputs of a curve."
        )
    names = Definition(text, origin, states, {})
    odes = {name: origin.parse(written, f'ODE of "{name}"') for name, written in text.odes.items()}
    names.require_defined(odes.values())
    outputs = names.output_functions()
    about: dict[str, Any] = {
        "units": names.units,
        "name": text.name,
        "description": text.description,
    }
    if not states:
        curves: dict[str, Any] = {k: lambda t, p, f=f: f(t, {}, p) for k, f in outputs.items()}
        return Model.algebraic(curves, names.parameters, text.time_unit, **about)

    def rates(t: Any, x: Any, p: Any) -> dict[str, Any]:
        scope = names.scope(odes.values(), {"t": t, **x, **p})
        return {name: ode.value(scope) for name, ode in odes.items()}

    return Model(rates, states, names.parameters, outputs, text.time_unit, **about)
