"""The refit workload in SciPy and in CasADi, written apart from jaxwwtp.

Each peer is a function from log-parameters to the predictions and their Jacobian.
"""

from collections.abc import Callable
from typing import Any

import casadi
import numpy as np
from scipy.integrate import odeint
from scipy.optimize import least_squares

Linearize = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

TIMES = np.arange(121) / 1440
START = [20.0, 0.0, 8.0, 75.0, 25.0]  # NH4, NO2, O2, X_AOO, X_NOO; nitrate stays at zero
RTOL, ATOL = 1e-7, 1e-8


def rates(x: Any, p: Any) -> list[Any]:
    """Batch 1 of Sin & Gernaey (2016), for p = (Y_AOO, mu_AOO, Ks_AOO, Ko_AOO)."""
    growth = p[1] * x[0] / (p[2] + x[0]) * x[2] / (p[3] + x[2]) * x[3]
    oxygen = (1 - 3.43 / p[0]) * growth - 0.1 * x[3] - 0.12 * x[4] + 360 * (8 - x[2])
    return [-growth / p[0], growth / p[0], oxygen, growth - 0.1 * x[3], -0.12 * x[4]]


def scipy_odeint() -> Linearize:
    """LSODA with forward differences; the five solves share one run, and so their steps."""
    step = 1e-6
    shifts = np.vstack([np.zeros(4), step * np.eye(4)])

    def linearize(log_p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        each = np.exp(log_p + shifts).tolist()

        def stacked(y: np.ndarray, _: float) -> list[float]:
            x = y.tolist()
            return [r for i, p in enumerate(each) for r in rates(x[5 * i : 5 * i + 5], p)]

        y = odeint(stacked, START * 5, TIMES, rtol=RTOL, atol=ATOL, ml=4, mu=4)
        runs = y.reshape(-1, 5, 5)[:, :, :3].transpose(1, 2, 0).reshape(5, -1)
        return runs[0], (runs[1:] - runs[0]).T / step

    return linearize


def casadi_cvodes(options: dict[str, Any], augment: bool, tighten: float = 1.0) -> Linearize:
    """CVODES with forward sensitivities: its own, or written out as further states."""
    x, log_p = casadi.SX.sym("x", 5), casadi.SX.sym("p", 4)
    ode = casadi.vertcat(*rates(x, casadi.exp(log_p)))
    if augment:
        s = casadi.SX.sym("s", 5, 4)
        moved = casadi.jtimes(ode, x, s) + casadi.jacobian(ode, log_p)
        x, ode = casadi.vertcat(x, casadi.vec(s)), casadi.vertcat(ode, casadi.vec(moved))
    options = options | {"reltol": RTOL * tighten, "abstol": ATOL * tighten}
    solve = casadi.integrator(
        "solve", "cvodes", {"x": x, "p": log_p, "ode": ode}, 0, TIMES, options
    )
    at = casadi.MX.sym("at", 4)
    states = solve(x0=START + [0.0] * 20 * augment, p=at)["xf"]
    blocks = [casadi.vec(states[5 * i : 5 * i + 3, :].T) for i in range(5 if augment else 1)]
    jacobian = casadi.horzcat(*blocks[1:]) if augment else casadi.jacobian(blocks[0], at)
    both = casadi.Function("both", [at], [casadi.densify(casadi.horzcat(blocks[0], jacobian))])

    def linearize(log_p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        table = both(log_p).full()
        return table[:, 0], table[:, 1:]

    return linearize


def cvodes_variants() -> dict[str, Linearize]:
    """The set-ups among which the benchmark picks the fastest."""
    adams = {"linear_multistep_method": "adams"}
    methods = {
        "BDF": {},
        "Adams": adams,
        "Adams, functional iteration": adams | {"nonlinear_solver_iteration": "functional"},
    }
    return {
        f"{name}, {'augmented states' if augment else 'built-in sensitivities'}": casadi_cvodes(
            options, augment
        )
        for name, options in methods.items()
        for augment in (False, True)
    }


def refit(
    linearize: Linearize, data: np.ndarray, start: np.ndarray, tolerance: float
) -> np.ndarray:
    """`least_squares`, with one integration for the residuals and the Jacobian at a point."""
    last: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}

    def at(log_p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if log_p.tobytes() not in last:
            last[log_p.tobytes()] = linearize(log_p)
        return last[log_p.tobytes()]

    stops = {"ftol": tolerance, "xtol": 1e-12, "gtol": 1e-12}
    found = least_squares(
        lambda u: at(u)[0] - data, start, lambda u: at(u)[1], method="lm", **stops
    )
    return np.asarray(found.x)
