"""The diffrax solver that a `Solver` names."""

from typing import Any

import diffrax
import optimistix

from jaxwwtp._model.solver import Solver
from jaxwwtp._solve.methods.chebyshev import Rkc
from jaxwwtp._solve.methods.rosenbrock import Rodas4

_EXPLICIT = {
    "tsit5": diffrax.Tsit5,
    "dopri5": diffrax.Dopri5,
    "dopri8": diffrax.Dopri8,
    "bosh3": diffrax.Bosh3,
}


_OTHERS: dict[str, Any] = {"rodas4": Rodas4, "rkc": Rkc, "euler": diffrax.Euler}


def diffrax_solver(solver: Solver) -> Any:
    """A solver whose `step` can be called from a loop of our own."""
    if not isinstance(solver.method, str):
        return solver.method
    if solver.method in _EXPLICIT:
        return _EXPLICIT[solver.method](scan_kind="lax")
    if solver.method != "kvaerno5":
        return _OTHERS[solver.method]()
    newton = diffrax.VeryChord(solver.rtol, solver.atol or 1e-2 * solver.rtol, optimistix.rms_norm)
    return diffrax.Kvaerno5(scan_kind="lax", root_finder=newton)
