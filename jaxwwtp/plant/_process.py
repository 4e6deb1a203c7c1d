"""A model of the biology, made ready for a plant's tanks."""

from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np

from jaxwwtp._common.arrays import Numeric
from jaxwwtp._common.errors import InputError, as_mapping, as_number, require_known, require_type
from jaxwwtp._model.formula.expression import Scope
from jaxwwtp._model.formula.parser import parse
from jaxwwtp._model.matrix.process_matrix import MatrixModel, ProcessMatrix, matrix_model
from jaxwwtp._model.matrix.spec import MatrixSpec
from jaxwwtp._model.matrix.stoichiometry import Rows
from jaxwwtp._model.model import Model

_OXYGEN_NAMES = ("S_O", "S_O2", "SO", "O2", "DO")
_TSS_PER_COD = 0.75
_TKN = "S_NH + S_ND + X_ND + i_XB*(X_BH + X_BA) + i_XP*(X_P + X_I)"
# As the benchmark defines them (Alex et al. 2008).
_ASM1_MEASURES = {
    "COD": "S_I + S_S + X_I + X_S + X_BH + X_BA + X_P",
    "BOD5": "0.25*(S_S + X_S + (1 - f_P)*(X_BH + X_BA))",
    "TKN": _TKN,
    "TN": f"{_TKN} + S_NO",
}


def influent_measures(measures: dict[str, str]) -> dict[str, str]:
    """The measures of raw wastewater, whose BOD5 the benchmark takes at 0.65 and not at 0.25."""
    usual = _ASM1_MEASURES["BOD5"]
    return {k: usual.replace("0.25", "0.65") if x == usual else x for k, x in measures.items()}


def as_process(process: Model | ProcessMatrix) -> Model:
    """The model that `build` was given."""
    process = process.to_model() if isinstance(process, ProcessMatrix) else process
    require_type(process, Model, "The process")
    if not process.states:
        raise InputError(f'The model "{process.name}" has no states, so no tank can hold it.')
    return process


def oxygen_of(process: Model, named: str | None) -> str | None:
    """The state that aeration adds to."""
    if named is not None:
        require_known([named], process.states, f'The model "{process.name}"', "state")
    return named or next((name for name in _OXYGEN_NAMES if name in process.states), None)


def unaerated(process: Model, oxygen: str | None) -> Model:
    """The process without an aeration of its own, which each tank's replaces."""
    if not isinstance(process, MatrixModel):
        return process
    bare = _without_aeration(process.matrix_spec, oxygen)
    return bare.with_values({k: process.parameters[k] for k in bare.parameters}, process.states)


@lru_cache(maxsize=16)
def _without_aeration(matrix: MatrixSpec, oxygen: str | None) -> Model:
    text = matrix.text
    kept = {
        name: process
        for name, process in text.processes.items()
        if not (process.exchange and set(process.stoichiometry) == {oxygen})
    }
    rest = MatrixSpec.parse(text.model_copy(update={"processes": kept}), matrix.origin)
    # Drop the parameters that only the aeration read, such as its kLa.
    read_before = matrix.symbols.dependencies(matrix.formulas)
    unused = read_before.keys() - rest.symbols.dependencies(rest.formulas)
    parameters = {name: entry for name, entry in text.parameters.items() if name not in unused}
    changed = text.model_copy(update={"processes": kept, "parameters": parameters})
    return matrix_model(MatrixSpec.parse(changed, matrix.origin))


def solids_of(process: Model, given: Mapping[str, float] | None) -> dict[str, float]:
    """The states that settle, each with its suspended solids per unit."""
    if given is not None:
        solids = as_mapping(given, "solids")
        require_known(solids, process.states, f'The model "{process.name}"', "state")
        return {name: as_number(x, f'The solids of "{name}"') for name, x in solids.items()}
    particulate = [name for name in process.states if name.startswith("X")]
    values = {name: np.float64(q.value) for name, q in process.parameters.items()}
    cod = composition(process, values).get("COD", {})
    if not any(name in cod for name in particulate):
        return dict.fromkeys(particulate, _TSS_PER_COD)
    return {name: _TSS_PER_COD * float(cod.get(name, 0)) for name in particulate}


def composition(process: Model, p: Scope) -> Rows:
    """Each conserved quantity's content in each component; empty without a matrix."""
    if not isinstance(process, MatrixModel):
        return {}
    return process.matrix_spec.stoichiometry.evaluate(p).composition


def measures_of(process: Model, given: Mapping[str, str] | None) -> dict[str, str]:
    """The formulas of sums such as COD: ASM1's where they apply, and the user's."""
    known = {*process.states, *process.parameters}
    usual = {k: x for k, x in _ASM1_MEASURES.items() if known >= set(parse(x, k).names)}
    for name, written in (own := as_mapping(given, "measures")).items():
        names = parse(written, f'The measure "{name}"').names
        require_known(names, sorted(known), f'For the measure "{name}", the process', "name")
    return {name: text for name, text in (usual | own).items() if name not in process.outputs}


def measure_functions(measures: Mapping[str, str]) -> dict[str, Callable[[Scope], Numeric]]:
    """Each measure as a function of the values by name."""
    return {name: parse(text, name).value for name, text in measures.items()}


def exchanged(process: Model, t: Numeric, x: Scope, p: Scope) -> dict[str, Numeric]:
    """Of each conserved quantity, what leaves the liquid per volume and time, as N2 does."""
    if not isinstance(process, MatrixModel):
        return {}
    matrix = process.matrix_spec
    scope = matrix.rate_scope(t, x, p)
    rows, contents = matrix.stoichiometry.evaluate(p)
    lost: dict[str, Numeric] = dict.fromkeys(contents, 0.0)
    for name, row in rows.items():
        rate, is_exchange = matrix.rates[name].value(scope), matrix.text.processes[name].exchange
        # An exchange's whole effect on the states crosses the boundary; otherwise only its gases.
        crossing = {k: -c if is_exchange else c for k, c in row.items() if (k in x) == is_exchange}
        for quantity, content in contents.items():
            lost[quantity] += rate * sum(c * content.get(k, 0) for k, c in crossing.items())
    return lost
