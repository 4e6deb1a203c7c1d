"""Which values are estimated, and which experiments each of them acts in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from jaxwwtp._common.errors import InputError, as_names, listed, require_known
from jaxwwtp._common.finding import Finding
from jaxwwtp._experiment.run import Run
from jaxwwtp._model.model import Model, revised
from jaxwwtp._model.parameter import Parameter, initial_name


@dataclass(frozen=True)
class Unknown:
    """One estimate: the model's `quantity` in the runs at the positions `runs`."""

    name: str
    quantity: str
    runs: tuple[int, ...]
    start: Parameter
    nominal: float  # the value that the model and the experiments give it


def resolve_unknowns(
    model: Model, runs: Sequence[Run], estimate: Any, per_experiment: Any
) -> tuple[list[Unknown], list[Finding]]:
    """Expand `estimate` and `per_experiment` into one Unknown for each estimate."""
    separate = as_names(per_experiment, "per_experiment")
    starts = dict(estimate.items()) if hasattr(estimate, "items") else {}
    asked = list(starts) or as_names(estimate, "estimate")
    labels = {f"{name}[{run.name}]": name for name in model.spec.quantities for run in runs}
    for name in (*separate, *asked):
        if name in model.states:
            raise InputError(
                f'"{name}" is a state. To estimate its initial value, write "{initial_name(name)}".'
            )
    owner = f'The model "{model.name}"'
    require_known(separate, model.spec.quantities, owner, "parameter")
    for name in asked:
        require_known([name], labels if "[" in name else model.spec.quantities, owner, "parameter")

    unknowns, findings = [], []
    for name in dict.fromkeys([*(labels.get(name, name) for name in asked), *separate]):
        free = [i for i, run in enumerate(runs) if name not in run.conditions.inputs]
        if not free:
            raise InputError(
                f"{name} follows an input in every experiment, so cannot be estimated."
            )
        for run in (runs[i] for i in free if name not in model.parameters):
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


def _separate(model: Model, name: str, index: int, run: Run, starts: Mapping[str, Any]) -> Unknown:
    label, start = f"{name}[{run.name}]", model.spec.quantities[name]
    nominal = run.conditions.all_values()[name]
    # From the least specific to the most; a later number keeps an earlier Parameter's bounds.
    for given in (starts.get(name), run.conditions.values.get(name), starts.get(label)):
        start = start if given is None else revised(start, given, label)
    return Unknown(label, name, (index,), start, nominal)


def _shared(model: Model, name: str, runs: Mapping[int, Run], given: Any) -> Unknown:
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
