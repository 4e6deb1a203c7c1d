"""Which values are estimated, and which experiments each of them acts in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from jaxwwtp._common.arrays import array_module
from jaxwwtp._common.errors import InputError, as_names, listed
from jaxwwtp._common.finding import Finding
from jaxwwtp._experiment.run import Run
from jaxwwtp._model.block import Block
from jaxwwtp._model.model import Model
from jaxwwtp._model.packing import Packing
from jaxwwtp._model.parameter import Parameter, by_element, initial_name, revised


@dataclass(frozen=True)
class Unknown:
    """One estimate: the model's `quantity` in the runs at the positions `runs`."""

    name: str
    quantity: str
    runs: tuple[int, ...]
    start: Parameter
    nominal: float  # the value that the model and the experiments give it


def packing_of(model: Model, unknowns: Sequence[Unknown]) -> Packing:
    """The estimates in order. An array or pytree is whole if all its elements are estimated."""
    names = tuple(unknown.name for unknown in unknowns)
    suffixes = dict.fromkeys(unknown.name.removeprefix(unknown.quantity) for unknown in unknowns)
    estimated = set(names)
    blocks = [
        block
        for suffix in suffixes
        for block in _blocks_with_suffix(model, suffix)
        if estimated.issuperset(block.names)
    ]
    return Packing(names, tuple(blocks))


def resolve_unknowns(
    model: Model, runs: Sequence[Run], estimate: object, per_experiment: object
) -> tuple[list[Unknown], list[Finding]]:
    """Expand `estimate` and `per_experiment` into one Unknown for each estimated scalar."""
    _require_untraced(runs)
    quantities = model.spec.equations.quantity_packing
    labels = {
        label: name
        for name in quantities.names
        for run in runs
        if (label := f"{name}[{run.name}]") not in quantities
    }
    own_blocks = [block for run in runs for block in _blocks_with_suffix(model, f"[{run.name}]")]
    estimable = Packing((*quantities.names, *labels), (*quantities.blocks, *own_blocks))

    separate = as_names(per_experiment, "per_experiment")
    starts = dict(estimate.items()) if hasattr(estimate, "items") else {}
    asked = list(starts) or as_names(estimate, "estimate")
    for name in (*separate, *asked):
        if name in model.spec.equations.state_packing:
            raise InputError(
                f'"{name}" is a state. To estimate its initial value, write "{initial_name(name)}".'
            )
    owner = f'The model "{model.name}"'
    quantities.require_known(separate, owner, "parameter")
    for name in asked:
        (estimable if "[" in name else quantities).require_known([name], owner, "parameter")
    separate, asked = quantities.element_names(separate), estimable.element_names(asked)
    starts = by_element(estimable, starts)

    unknowns, findings = [], []
    for name in dict.fromkeys([*(labels.get(name, name) for name in asked), *separate]):
        free = [i for i, run in enumerate(runs) if name not in run.conditions.inputs]
        if not free:
            raise InputError(
                f"{name} follows an input in every experiment, so cannot be estimated."
            )
        for run in (runs[i] for i in free if name not in model.spec.parameters):
            if (
                run.conditions.mode != "initial"
                and name not in run.conditions.values
                and len(runs) == 1
            ):
                raise InputError(
                    f'{name} has no effect, because "{run.name}" takes it from the steady state. '
                    "To estimate it, give the experiment a value for it under `initial`."
                )
        own = [i for i in free if name in separate or f"{name}[{runs[i].name}]" in asked]
        unknowns += [_separate(model, name, i, runs[i], starts) for i in own]
        if name not in asked or not (free := [i for i in free if i not in own]):
            continue
        unknown = _shared(model, name, {i: runs[i] for i in free}, starts.get(name))
        unknowns.append(unknown)
        if held := [f'"{runs[i].name}"' for i in free if i not in unknown.runs]:
            message = f"{name} is not estimated from {listed(held)}, where it has a set value."
            findings.append(Finding("held_fixed", "note", message))
    if not unknowns:
        raise InputError(
            f"Name something to estimate. The model has {listed(model.spec.quantities)}."
        )
    return unknowns, findings


def _blocks_with_suffix(model: Model, suffix: str) -> list[Block]:
    """The arrays and pytrees as one experiment's own. "k[3]" stays the name of an element."""
    quantities = model.spec.equations.quantity_packing
    return [
        block.renamed(lambda name: name + suffix)
        for block in quantities.blocks
        if not suffix or block.name + suffix not in quantities
    ]


def _require_untraced(runs: Sequence[Run]) -> None:
    for run in runs:
        given = run.conditions
        series = [each.values for each in given.inputs.values()]
        if array_module(dict(given.values), [dose.add for dose in given.doses], series) is not np:
            raise InputError(
                f'The experiment "{run.name}" holds a value that JAX is tracing. Make the Problem '
                "once, outside jit, grad and vmap, with that value in `estimate`, and pass it to "
                "the methods of problem.objective()."
            )


def _separate(
    model: Model, name: str, index: int, run: Run, starts: Mapping[str, object]
) -> Unknown:
    label, start = f"{name}[{run.name}]", model.spec.quantities[name]
    nominal = run.conditions.all_values()[name]
    # From the least specific to the most; a later number keeps an earlier Parameter's bounds.
    for given in (starts.get(name), run.conditions.values.get(name), starts.get(label)):
        start = start if given is None else revised(start, given, label)
    return Unknown(label, name, (index,), start, nominal)


def _shared(model: Model, name: str, runs: Mapping[int, Run], given: object) -> Unknown:
    quantity = model.spec.quantities[name]
    owners = tuple(i for i, run in runs.items() if name not in run.conditions.values)
    nominal = quantity.value
    if not owners:
        values = {run.conditions.values[name] for run in runs.values()}
        if len(values) > 1:
            raise InputError(
                f"Each experiment sets its own {name}, so one shared value cannot be estimated. "
                "List it in per_experiment, or remove it from the experiments."
            )
        owners, nominal = tuple(runs), values.pop()
    start = revised(quantity, nominal if given is None else given, name)
    return Unknown(name, name, owners, start, nominal)
