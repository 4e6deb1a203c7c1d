"""A model file in one of the package's own formats as a Model."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

from jax import Array

from jaxwwtp._common.arrays import Numeric
from jaxwwtp._common.errors import InputError, listed, require_known
from jaxwwtp._model.checks import ModelFunction
from jaxwwtp._model.equations import Values
from jaxwwtp._model.files.formats import read_model_text
from jaxwwtp._model.files.origin import Origin
from jaxwwtp._model.files.schema import ModelText, StateEntry, expanded
from jaxwwtp._model.files.supplied import supplied
from jaxwwtp._model.files.symbols import SymbolTable
from jaxwwtp._model.formula.expression import Scope
from jaxwwtp._model.matrix.process_matrix import matrix_model
from jaxwwtp._model.matrix.spec import MatrixSpec
from jaxwwtp._model.model import Model, with_spec
from jaxwwtp._model.spec import SourceFile


def load_model(
    path: Path,
    *,
    parameters: Mapping[str, object] | None = None,
    initial: Mapping[str, object] | None = None,
    composition: Mapping[str, object] | None = None,
    time_unit: str | None = None,
    sheet: str | None = None,
    **unknown: object,
) -> Model:
    """The model in a file. The keywords are those of `ProcessMatrix.from_file`."""
    options = ("parameters", "initial", "composition", "time_unit", "sheet")
    require_known(unknown, options, "from_file", "argument")
    text, origin = read_model_text(path, sheet)
    return model_of(supplied(text, origin, parameters, initial, composition, time_unit), origin)


def model_of(text: ModelText, origin: Origin) -> Model:
    """The model that a file's content describes."""
    if text.components or text.processes:
        return matrix_model(MatrixSpec.parse(text, origin))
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
    symbols = SymbolTable(text, origin, states, {})
    odes = {name: origin.parse(written, f'ODE of "{name}"') for name, written in text.odes.items()}
    symbols.require_defined(odes.values())
    outputs = symbols.output_functions()
    if not states:
        return Model.algebraic(
            {name: partial(_curve, output) for name, output in outputs.items()},
            symbols.parameters,
            text.time_unit,
            units=symbols.units,
            name=text.name,
            description=text.description,
        )

    def rates(t: Numeric, x: Scope, p: Scope) -> dict[str, Numeric]:
        scope = symbols.scope(odes.values(), {"t": t, **x, **p})
        return {name: ode.value(scope) for name, ode in odes.items()}

    return Model(
        rates,
        states,
        symbols.parameters,
        outputs,
        text.time_unit,
        units=symbols.units,
        name=text.name,
        description=text.description,
    )


def _curve(output: ModelFunction, t: Array, p: Values) -> Numeric:
    return output(t, {}, p)
