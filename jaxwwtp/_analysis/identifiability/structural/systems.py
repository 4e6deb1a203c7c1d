"""Each experiment of a problem as equations on a tape."""

from collections.abc import Iterator

import jax
import numpy as np
from jax import Array

from jaxwwtp._analysis.identifiability.structural.algebra.tape import (
    Tape,
    Unsupported,
    dependencies,
)
from jaxwwtp._analysis.identifiability.structural.algebra.tracing import record
from jaxwwtp._analysis.identifiability.structural.series import Expansion
from jaxwwtp._analysis.point.point import Point
from jaxwwtp._common.arrays import Floats, Numeric
from jaxwwtp._common.errors import as_number
from jaxwwtp._experiment.run import Run
from jaxwwtp._model.parameter import initial_name
from jaxwwtp._solve.trajectory import compiled_trajectory

_RUN_SAMPLES = 256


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

    def rates_and_outputs(t: Array, *scalars: Array) -> list[Numeric]:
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
    for dose_time in sorted({0.0, *(dose.time for dose in doses)}):
        additions = [item for dose in doses if dose.time == dose_time for item in dose.add.items()]
        for name, amount in additions:
            i = list(model.states).index(name)
            starts[i] = tape.add(
                starts[i], tape.constant(as_number(amount, f'The dose of "{name}"'))
            )
        yield _expansion(
            tape,
            run,
            rates,
            observed,
            starts,
            0.0 if model.states else float(times[0]),
            inputs,
            dose_time > 0,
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
        steps = [
            tape.steps[i] for i in dependencies(tape.steps, [*outputs, *(rates[i] for i in states)])
        ]
        found = sorted(int(s.variable[1]) for s in steps if s.variable[0] == "state")
        if found == states:
            break
        states = found
    kinds = {step.kind for step in steps}
    if "infinite" in kinds:
        raise Unsupported("it computes with an infinite or undefined constant")
    rates, starts = [rates[i] for i in states], [starts[i] for i in states]
    keys = {s.variable for s in tape.steps if s.variable[0] in ("state", "unknown")}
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
        inputs={k: x for k, x in inputs.items() if any(s.variable == ("input", k) for s in steps)},
        kinds=kinds,
        guards=set(tape.guards),
        dosed=dosed,
    )


def _trajectory(point: Point, run: Run, values: dict[str, float]) -> tuple[Floats, Floats]:
    """Times and states along a run, which show the branch that each switch takes."""
    model, sampled = point.problem.model, run.observations.time
    if not model.states:  # A curve is expanded in the midst of its data; 0 is often singular.
        times = np.linspace(sampled.min(), sampled.max(), _RUN_SAMPLES)
        return np.roll(times, -_RUN_SAMPLES // 2 + 7), np.zeros((_RUN_SAMPLES, 0))
    times = np.linspace(0, sampled.max(), _RUN_SAMPLES)
    # Just after the start, when a state that starts on a switch has left it.
    times[0] = 1e-6 * times[-1]
    system = run.conditions.system(model.outputs, point.problem.spec.solver)
    scalars = tuple(map(np.float64, values.values()))
    outputs = jax.device_get(
        compiled_trajectory(system, scalars, run.conditions.schedule(times, system.inputs))[0]
    )
    states = outputs[:, : len(model.states)]
    if not np.isfinite(states).all():
        raise Unsupported(f'it cannot be solved in "{run.name}" at these values')
    # The solver leaves a depleted state just above or below zero; count it as positive.
    peak = np.abs(states).max(axis=0)
    depleted = (np.abs(states) < 1e3 * system.precision * peak) & (states <= 0) | (peak == 0)
    return times, np.where(depleted, 1e-12 * np.where(peak > 0, peak, 1.0), states)
