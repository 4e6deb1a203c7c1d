"""The peers. Each gives a function from log-parameters to the predictions and their Jacobian."""

import math
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import casadi
import numpy as np
from scipy.integrate import odeint
from scipy.optimize import least_squares

from workloads import ATOL, RTOL, Batch

Linearize = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
_ADAMS = {"linear_multistep_method": "adams"}
CVODES = {
    "BDF": {},
    "Adams": _ADAMS,
    "Adams, functional iteration": _ADAMS | {"nonlinear_solver_iteration": "functional"},
}


def scipy_odeint(batches: list[Batch]) -> Linearize:
    """LSODA with forward differences. A batch's solves share one run, and so their steps."""
    step = 1e-6

    def one(batch: Batch, log_p: np.ndarray) -> np.ndarray:
        count, n = len(batch.estimates) + 1, len(batch.start)
        each = np.exp(log_p[batch.estimates] + step * np.eye(count, count - 1, -1)).tolist()

        def stacked(y: np.ndarray, t: float) -> list[float]:
            x = y.tolist()
            return [
                r for i, p in enumerate(each) for r in batch.rates(t, x[n * i : n * i + n], p, math)
            ]

        y = odeint(
            stacked, batch.start * count, batch.times, rtol=RTOL, atol=ATOL, ml=n - 1, mu=n - 1
        )
        states = y.T.reshape(count, n, -1)
        runs = [
            np.ravel(batch.outputs(batch.times, x, p, np))
            for x, p in zip(states, each, strict=True)
        ]
        table = np.zeros((runs[0].size, log_p.size + 1))
        table[:, batch.estimates], table[:, -1] = (np.array(runs[1:]) - runs[0]).T / step, runs[0]
        return table

    return lambda log_p: _split(np.vstack([one(batch, log_p) for batch in batches]))


def _split(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return table[:, -1], table[:, :-1]


def _symbolic(batch: Batch, count: int, augment: bool) -> tuple[dict[str, Any], list[float], Any]:
    """The ODE, its start, and the outputs; perhaps with the sensitivities as further states."""
    t, x, log_p = (
        casadi.SX.sym("t"),
        casadi.SX.sym("x", len(batch.start)),
        casadi.SX.sym("p", count),
    )
    own = log_p[batch.estimates]
    ode, y = (
        casadi.vertcat(*f(t, x, casadi.exp(own), casadi)) for f in (batch.rates, batch.outputs)
    )
    if augment:
        s = casadi.SX.sym("s", x.numel(), own.numel())
        moved, slopes = (casadi.jtimes(f, x, s) + casadi.jacobian(f, own) for f in (ode, y))
        y = casadi.horzcat(slopes @ np.eye(count)[batch.estimates], y)
        x, ode = casadi.vertcat(x, casadi.vec(s)), casadi.vertcat(ode, casadi.vec(moved))
    observe = casadi.Function("observe", [t, x, log_p], [casadi.vec(y.T)]).map(batch.times.size)
    start = batch.start + [0.0] * (x.numel() - len(batch.start))
    return {"t": t, "x": x, "p": log_p, "ode": ode}, start, observe


def _by_output(observed: Any, columns: int) -> Any:
    return casadi.vertcat(*(part.T for part in casadi.vertsplit(observed, columns)))


def _buffered(function: Any) -> Linearize:
    """Without CasADi's conversion of arguments, which would cost more than a solve in C."""
    given, table = np.zeros(function.numel_in(0)), np.zeros(function.size_out(0), order="F")
    buffer, run = function.buffer()
    buffer.set_arg(0, memoryview(given))
    buffer.set_res(0, memoryview(table.ravel("K")))

    def linearize(
        log_p: np.ndarray, _kept: Any = (buffer, function)
    ) -> tuple[np.ndarray, np.ndarray]:
        given[:] = log_p
        run()
        return _split(table.copy())

    return linearize


def casadi_cvodes(
    batches: list[Batch], options: dict[str, Any], augment: bool, tighten: float = 1.0
) -> Linearize:
    """CVODES with forward sensitivities: its own, or written out as further states."""
    count = 1 + max(max(batch.estimates) for batch in batches)
    at, parts = casadi.MX.sym("at", count), []
    options = options | {"reltol": RTOL * tighten, "abstol": ATOL * tighten}
    for batch in batches:
        system, start, observe = _symbolic(batch, count, augment)
        states = casadi.integrator("solve", "cvodes", system, 0, batch.times, options)(
            x0=start, p=at
        )["xf"]
        parts.append(_by_output(observe(batch.times[None], states, at), 1 + count * augment))
    table = casadi.vertcat(*parts)
    table = table if augment else casadi.horzcat(casadi.jacobian(table, at), table)
    return _buffered(casadi.Function("both", [at], [casadi.densify(table)]))


def casadi_c(batch: Batch, substeps: int) -> Linearize:
    """Classical Runge-Kutta steps between the even sample times, as C compiled for this machine."""
    system, start, observe = _symbolic(batch, count := len(batch.estimates), augment=True)
    x, p, h = system["x"], system["p"], batch.times[1] / substeps
    f = casadi.Function("f", [x, p], [system["ode"]])
    k2 = f(x + h / 2 * (k1 := f(x, p)), p)
    k4 = f(x + h * (k3 := f(x + h / 2 * k2, p)), p)
    step = casadi.Function("step", [x, p], [x + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)], {"cse": True})
    at, later = casadi.MX.sym("at", count), batch.times.size - 1
    path = step.mapaccum(later * substeps)(start, at)[:, substeps - 1 :: substeps]
    table = _by_output(observe(batch.times[None], casadi.horzcat(start, path), at), count + 1)
    generator = casadi.CodeGenerator("both.c")
    generator.add(casadi.Function("both", [at], [casadi.densify(table)]))
    with tempfile.TemporaryDirectory() as folder:
        source, library = generator.generate(f"{folder}/"), f"{folder}/both.so"
        flags = ["-O3", "-march=native", "-ffast-math", "-fPIC"]
        subprocess.run(["cc", *flags, "-c", source, "-o", f"{source}.o"], check=True)
        subprocess.run(["cc", "-shared", f"{source}.o", "-o", library, "-lm"], check=True)
        return _buffered(casadi.external("both", library))


def amici_variants(batch: Batch, folder: Path) -> dict[str, Linearize]:
    """AMICI's compiled model, whose outputs are its first three states, in three set-ups."""
    import libsbml
    import sympy
    from amici.importers.sbml import SbmlImporter
    from amici.sim import sundials

    document = libsbml.SBMLDocument(3, 1)
    text, x, p = (
        document.createModel(),
        sympy.symbols(f"x:{len(batch.start)}"),
        sympy.symbols("q:4"),
    )
    for symbol, value in zip([*x, *p], [*batch.start, 1, 1, 1, 1], strict=True):
        entry = text.createParameter()
        entry.setId(str(symbol)), entry.setValue(value), entry.setConstant(symbol in p)
    for symbol, rate in zip(x, batch.rates(0, x, p, sympy), strict=True):
        rule = text.createRateRule()
        rule.setVariable(str(symbol)), rule.setMath(libsbml.parseL3Formula(str(rate)))
    model = SbmlImporter(text).sbml2amici("nitrifying", folder, compute_conservation_laws=False)
    model.set_timepoints(batch.times)
    model.set_parameter_scale(sundials.ParameterScaling.ln)

    def variant(adams: bool, functional: bool) -> Linearize:
        solver = model.create_solver()
        solver.set_relative_tolerance(RTOL), solver.set_absolute_tolerance(ATOL)
        (
            solver.set_sensitivity_order(1),
            solver.set_sensitivity_method(sundials.SensitivityMethod.forward),
        )
        solver.set_linear_solver(sundials.LinearSolver.dense)
        if adams:
            solver.set_stability_limit_flag(False)
            solver.set_linear_multistep_method(sundials.LinearMultistepMethod.adams)
        if functional:
            solver.set_non_linear_solver_iteration(sundials.NonlinearSolverIteration.fixedpoint)

        def linearize(log_p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            model.set_free_parameters(log_p)
            found = sundials.run_simulation(model, solver)
            return found.x[:, :3].T.ravel(), found.sx[:, :, :3].transpose(2, 0, 1).reshape(-1, 4)

        return linearize

    return dict(
        zip(CVODES, [variant(False, False), variant(True, False), variant(True, True)], strict=True)
    )


def _remembering(linearize: Linearize) -> Linearize:
    """One integration serves the residuals and the Jacobian at a point."""
    seen: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}

    def at(log_p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if log_p.tobytes() not in seen:
            seen[log_p.tobytes()] = linearize(log_p)
        return seen[log_p.tobytes()]

    return at


def refit(
    linearize: Linearize, data: np.ndarray, start: np.ndarray, tolerance: float
) -> np.ndarray:
    """SciPy's `least_squares`."""
    at, stops = _remembering(linearize), {"ftol": tolerance, "xtol": 1e-12, "gtol": 1e-12}
    return least_squares(
        lambda u: at(u)[0] - data, start, lambda u: at(u)[1], method="lm", **stops
    ).x


def bounded_refit(
    linearize: Linearize, data: np.ndarray, start: np.ndarray, tolerance: float
) -> np.ndarray:
    """From a distant start, where unbounded steps would make the solver fail."""
    at, how = _remembering(linearize), {"ftol": tolerance, "bounds": (start - 5, start + 5)}
    return least_squares(lambda u: at(u)[0] - data, start, lambda u: at(u)[1], **how).x


def lmfit_refit(
    linearize: Linearize, data: np.ndarray, start: np.ndarray, tolerance: float
) -> np.ndarray:
    """lmfit's default method."""
    import lmfit

    at, parameters = (
        _remembering(linearize),
        lmfit.create_params(**{f"u{i}": u for i, u in enumerate(start)}),
    )
    found = lmfit.minimize(
        lambda u: at(np.array(u))[0] - data,
        parameters,
        Dfun=lambda u: at(np.array(u))[1],
        ftol=tolerance,
    )
    return np.array(found.params)


def optimistix_refits(batch: Batch) -> Callable[..., np.ndarray]:
    """diffrax under Optimistix's Levenberg-Marquardt, compiled whole, for data sets in turn."""
    import diffrax
    import jax
    import jax.numpy as jnp
    import optimistix

    def residuals(log_p: Any, data: Any) -> Any:
        term = diffrax.ODETerm(lambda t, x, p: jnp.stack(batch.rates(t, x, p, jnp)))
        how = {
            "saveat": diffrax.SaveAt(ts=batch.times),
            "adjoint": diffrax.ForwardMode(),
            "throw": False,
        }
        how["stepsize_controller"] = diffrax.PIDController(RTOL, ATOL)
        span = (0, batch.times[-1], None, jnp.array(batch.start), jnp.exp(log_p))
        return diffrax.diffeqsolve(term, diffrax.Tsit5(), *span, **how).ys[:, :3].T.ravel() - data

    @jax.jit
    def refits(data: Any, starts: Any, tolerance: Any) -> Any:
        method = optimistix.LevenbergMarquardt(tolerance, tolerance)
        return jax.lax.map(
            lambda x: optimistix.least_squares(residuals, method, x[1], x[0], throw=False).value,
            (data, starts),
        )

    return lambda *given: np.asarray(refits(*given))
