"""Each experiment of a problem as equations on a tape."""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from jaxwwtp._analysis.identifiability.structural.algebra.tape import Tape, Unsupported, needed
from jaxwwtp._analysis.identifiability.structural.algebra.tracing import record
from jaxwwtp._analysis.identifiability.structural.series import Expansion
from jaxwwtp._analysis.point.point import Point
from jaxwwtp._experiment.run import Run
from jaxwwtp._model.parameter import initial_name
from jaxwwtp._solve.trajectory import compiled_trajectory

_PROBES = 256


def expansions(point: Point) -> Iterator[Expansion]:
    """One for each experiment, and one more for each later dose, as if it came at the start."""
    for index, run in enumerate(point.problem.spec.runs):
        with np.errstate(all="ignore"):
            yield from _of_run(point, index, run)


def _of_run(point: Point, index: int, run: Run) -> Iterator[Expansion]:
    model, equations, tape = point.problem.model, point.problem.model.spec.equations, Tape()
    if run.conditions.mode != "initial" or model.spec.patterns:
        raise Unsupported(
            f'"{run.name}" rests on a steady state or an influent series, which has no closed form'
        )
    slots = {u.quantity: j for j, u in enumerate(point.problem.spec.unknowns) if index in u.runs}
    values = run.conditions.all_values() | {name: point.theta[j] for name, j in slots.items()}
    times, states = _trajectory(point, run, values)
    steps = {name: tape.constant(value) for name, value in values.items()}
    steps |= {
        name: tape.variable(("unknown", j), values[name] or 1e-3) for name, j in slots.items()
    }
    inputs = {}
    for name, series in run.conditions.inputs.items():
        levels = (
            run.regressors[name].dropna().to_numpy()
            if name in run.regressors
            else series.at(times)[0]
        )
        steps[name] = tape.constant(levels[0])
        if np.ptp(levels) > 0:
            inputs[name] = float(levels[0] or np.abs(levels).max() / 2)
            steps[name] = tape.variable(("input", name), np.resize(levels, times.size))
    outputs = list(run.observations.output.unique())

    def rates_and_outputs(t: Any, *scalars: Any) -> list[Any]:
        x = dict(zip(model.states, scalars, strict=False))
        p = dict(zip(model.parameters, scalars[len(x) :], strict=True))
        rates = equations.rhs(t, dict(x), dict(p)) if equations.rhs else {}
        seen = [
            x[name] if name in x else equations.outputs[name](t, dict(x), dict(p))
            for name in outputs
        ]
        return [*(rates[name] for name in x), *seen]

    arguments = [tape.variable(("time", 0), times)]
    arguments += [tape.variable(("state", i), x) for i, x in enumerate(states.T)]
    results = record(
        tape, rates_and_outputs, [*arguments, *(steps[name] for name in model.parameters)]
    )
    rates, observed = results[: len(model.states)], results[len(model.states) :]
    starts = [steps[initial_name(name)] for name in model.states]
    doses = [dose for dose in run.conditions.doses if dose.time <= run.observations.time.max()]
    for moment in sorted({0.0, *(dose.time for dose in doses)}):
        for name, amount in (
            item for dose in doses if dose.time == moment for item in dose.add.items()
        ):
            i = list(model.states).index(name)
            starts[i] = tape.add(starts[i], tape.constant(amount))
        yield _expansion(
            tape,
            run,
            rates,
            observed,
            starts,
            float(times[0]) * (not model.states),
            inputs,
            moment > 0,
        )


def _expansion(
    tape: Tape,
    run: Run,
    rates: list[int],
    outputs: list[int],
    starts: list[int],
    time: float,
    inputs: dict[str, float],
    dosed: bool,
) -> Expansion:
    """The equations with their derivatives, without the states that no output depends on."""
    states: list[int] = []
    while True:
        steps = [tape.steps[i] for i in needed(tape.steps, [*outputs, *(rates[i] for i in states)])]
        found = sorted(s.value[1] for s in steps if s.kind == "variable" and s.value[0] == "state")
        if found == states:
            break
        states = found
    kinds = {step.kind for step in steps}
    if "infinite" in kinds:
        raise Unsupported("it computes with an infinite or undefined constant")
    rates, starts = [rates[i] for i in states], [starts[i] for i in states]
    keys = {
        s.value for s in tape.steps if s.kind == "variable" and s.value[0] in ("state", "unknown")
    }
    roots = [*rates, *outputs, *starts]
    gradients = tape.gradients(roots, keys)
    return Expansion(
        name=run.name,
        steps=tape.steps,
        states=states,
        rates=rates,
        outputs=outputs,
        starts=starts,
        gradients={root: gradients[root] for root in roots},
        time=time,
        inputs={k: x for k, x in inputs.items() if any(s.value == ("input", k) for s in steps)},
        kinds=kinds,
        guards=set(tape.guards),
        dosed=dosed,
    )


def _trajectory(point: Point, run: Run, values: dict[str, float]) -> tuple[Any, Any]:
    """Times and states along a run, which show the branch that each switch takes."""
    model, sampled = point.problem.model, run.observations.time
    if not model.states:  # A curve is expanded in the midst of its data; 0 is often singular.
        times = np.linspace(sampled.min(), sampled.max(), _PROBES)
        return np.roll(times, -_PROBES // 2 + 7), np.zeros((_PROBES, 0))
    times = np.linspace(0, sampled.max(), _PROBES)
    times[0] = (
        1e-6 * times[-1]
    )  # Just after the start, when a state that starts on a switch has left it.
    system = run.conditions.system(model.outputs, point.problem.spec.solver)
    scalars = tuple(map(np.float64, values.values()))
    outputs = jax.device_get(
        compiled_trajectory(system, scalars, run.conditions.schedule(times, system.inputs))[0]
    )
    states = outputs[:, : len(model.states)]
    if not np.isfinite(states).all():
        raise Unsupported(f'it cannot be solved in "{run.name}" at these values')
    # The solver leaves a used-up substrate a hair on either side of zero.
    peak = np.abs(states).max(axis=0)
    spent = (np.abs(states) < 1e3 * system.precision * peak) & (states <= 0) | (peak == 0)
    return times, np.where(spent, 1e-12 * np.where(peak > 0, peak, 1.0), states)
