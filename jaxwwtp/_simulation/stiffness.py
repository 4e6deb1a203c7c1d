"""The choice between an explicit and an implicit method, made before either is compiled.

Switching inside the compiled loop would double every model's compile time. So a rough solve by
LSODA, which needs only the rates compiled, shows how many steps stability would force on an
explicit method.
"""

import dataclasses
import threading
import warnings
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import TypeVar

import jax
import numpy as np
import scipy
from jax.core import Tracer

from jaxwwtp._common.arrays import Floats
from jaxwwtp._model.model import Model
from jaxwwtp._model.solver import Solver
from jaxwwtp._simulation.conditions import Conditions
from jaxwwtp._simulation.inputs import Input
from jaxwwtp._solve.trajectory import System

_Value = TypeVar("_Value")
_STABLE = 3.0  # the step times the largest eigenvalue, up to which an explicit method is stable
_FEW_STEPS, _MOST_SEGMENTS = 1000, 12
_lsoda = threading.Lock()  # It keeps global state.
_rate = jax.jit(System.rate, static_argnums=0)


def first_choice(model: Model, solver: Solver) -> Solver:
    """`solver`, with "auto" resolved from what is known without a look at the solution."""
    if solver.method != "auto":
        return solver
    too_fine = model.spec.auto_method == "rkc" and solver.rtol < 1e-7  # for a method of order 2
    return dataclasses.replace(
        solver, method="tsit5" if too_fine else model.spec.auto_method or "tsit5"
    )


def implicit(solver: Solver) -> Solver:
    """`solver`, with the method for stiff models."""
    return dataclasses.replace(solver, method="rodas4", step=None)


def chosen(solver: Solver, runs: list[tuple[Conditions, float]]) -> Solver:
    """`solver` with "auto" resolved, for runs that each go on until a time."""
    model = runs[0][0].model
    with jax.ensure_compile_time_eval():
        if (
            solver.method == "auto"
            and not model.spec.auto_method
            and any(_is_stiff(_concrete(c), end, solver) for c, end in runs)
        ):
            return implicit(solver)
    return first_choice(model, solver)


def _concrete(conditions: Conditions) -> Conditions:
    """The conditions without what JAX is tracing, for which the model's own values stand in."""

    def known(values: Mapping[str, _Value]) -> dict[str, _Value]:
        return {
            k: x
            for k, x in values.items()
            if not isinstance(x.values if isinstance(x, Input) else x, Tracer)
        }

    doses = [dataclasses.replace(dose, add=known(dose.add)) for dose in conditions.doses]
    return dataclasses.replace(
        conditions, values=known(conditions.values), doses=doses, inputs=known(conditions.inputs)
    )


def _is_stiff(conditions: Conditions, end: float, solver: Solver) -> bool:
    if not conditions.is_dynamic or not end > 0:
        return False
    system = conditions.system((), Solver())
    forcing = conditions.schedule(np.array([end]), system.inputs).forcing
    values = np.array(list(conditions.all_values().values()), float)
    args = jax.device_put((tuple(values), forcing))
    y, stops = (
        values[len(conditions.model.parameters) :],
        np.append(forcing.stops[forcing.stops < end], end),
    )
    explicit_steps = lsoda_steps = 0.0
    for segment, (t0, t1) in enumerate(pairwise(stops[: _MOST_SEGMENTS + 1])):

        def rate(t: float, y: Floats, segment: int = segment) -> Floats:
            return np.asarray(_rate(system, np.float64(t), y, segment, args))

        due = forcing.dose_segments == segment
        y = y + np.bincount(forcing.dose_states[due], forcing.dose_amounts[due], y.size)
        times, floor = (
            np.linspace(t0, t1, 2 + 16 // (stops.size - 1)),
            1e-10 * (np.abs(y).max() or 1.0),
        )
        with _lsoda, warnings.catch_warnings(action="ignore"):
            path, report = scipy.integrate.odeint(
                rate, y, times, tfirst=True, rtol=1e-5, atol=floor, full_output=True
            )
            if "successful" not in report["message"] or not np.isfinite(path).all():
                return False  # The explicit solve will say what is wrong.
        if report["nje"][-1]:
            radii = [
                _spectral_radius(rate, t, x, floor)
                for t, x in zip(times[1:], path[1:], strict=True)
            ]
            explicit_steps += np.mean(radii) * (t1 - t0) / _STABLE
        y, lsoda_steps = path[-1], lsoda_steps + report["nst"][-1]
    # A rough count of the explicit steps that cost as much as an implicit one.
    cost, share = 3 + y.size / 4 + y.size**2 / 100, t1 / end
    implicit_steps = lsoda_steps * max((1e-5 / solver.rtol) ** 0.25, 1)
    return bool(
        explicit_steps / share > solver.max_steps / 4
        or (explicit_steps / share > _FEW_STEPS and explicit_steps > cost * implicit_steps)
    )


def _spectral_radius(
    rate: Callable[[float, Floats], Floats], t: float, y: Floats, floor: float
) -> float:
    """By power iteration on differences."""
    dydt, direction, growth = rate(t, y), np.cos(np.arange(y.size)) + 0.1, []
    sizes = 1e-6 * np.abs(y) + floor
    for _ in range(8):
        direction = (rate(t, y + sizes * direction / np.linalg.norm(direction)) - dydt) / sizes
        growth.append(np.linalg.norm(direction))
        if not 0 < growth[-1] < np.inf:
            return 0.0
    return float(np.sqrt(growth[-1] * growth[-2]))
