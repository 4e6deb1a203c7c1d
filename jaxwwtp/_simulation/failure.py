"""Why a solve failed, in words."""

from collections.abc import Mapping

import jax
import numpy as np

from jaxwwtp._common.arrays import AnyArray
from jaxwwtp._common.errors import SolveError, listed
from jaxwwtp._model.model import Model
from jaxwwtp._solve.stepping import Outcome, Status
from jaxwwtp._solve.trajectory import Schedule, System


def solve_error(
    model: Model,
    system: System,
    values: Mapping[str, float],
    schedule: Schedule,
    outputs: AnyArray,
    outcome: Outcome,
    experiment: str = "",
) -> SolveError:
    """The error for a solve whose `outputs`, as (times, outputs), are not all finite."""
    state = listed(f"{k} = {y:.4g}" for k, y in zip(model.states, outcome.state, strict=True))
    time = float(outcome.time)
    failed_at_start = (
        outcome.status == Status.NOT_FINITE and np.isnan(outcome.state).any() and time == 0
    )
    if outcome.status == Status.NO_STEADY_STATE or (failed_at_start and "steady" in system.modes):
        cause = "no stable steady state was found"
        remedy = (
            "The model may oscillate or grow without limit, or need initial values nearer to one."
        )
    elif outcome.status == Status.TOO_MANY_STEPS:
        cause = f"{system.solver.max_steps:,} steps got no further (there, {state})"
        remedy = (
            "The model may be stiff or switch back and forth: check the values and the time "
            'unit, or set the solver\'s method to "rodas4", or raise its max_steps.'
        )
    elif outcome.status == Status.NOT_FINITE:
        states = _rates_not_finite(system, values, schedule, outcome)
        subject = f"the rate of {listed(states)} is" if states else "the rates turn"
        cause = f"{subject} NaN or infinite (there, {state})"
        remedy = (
            "Look for a division by zero, a root or logarithm of a negative number, or growth "
            "without limit."
        )
    else:
        row, column = np.argwhere(~np.isfinite(outputs))[0]
        time = float(schedule.times[row])
        cause = f'the output "{system.outputs[column]}" is NaN or infinite'
        remedy = "Look for a division by zero, or a root or logarithm of a negative number."
    where = f' in the experiment "{experiment}"' if experiment else ""
    when = f"t = {time:.6g} {model.time_unit}".strip()
    shown = listed(f"{name} = {float(values[name]):.6g}" for name in model.parameters)
    return SolveError(
        f'The model "{model.name}" fails{where} at {when}: {cause}. {remedy}'
        + (f" The parameters were {shown}." if shown else "")
    )


def _rates_not_finite(
    system: System, values: Mapping[str, float], schedule: Schedule, outcome: Outcome
) -> list[str]:
    segment = np.searchsorted(schedule.forcing.stops, float(outcome.time), side="right") - 1
    args = (tuple(np.float64(value) for value in values.values()), schedule.forcing)
    rates = np.asarray(jax.jit(system.rate)(outcome.time, outcome.state, segment, args))
    return [k for k, r in zip(system.equations.states, rates, strict=True) if not np.isfinite(r)]
