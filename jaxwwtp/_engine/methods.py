"""The diffrax solver that a `Solver` names."""

from typing import Any

import diffrax
import optimistix

from jaxwwtp._core.solver import Solver

_EXPLICIT = {
    "tsit5": diffrax.Tsit5,
    "dopri5": diffrax.Dopri5,
    "dopri8": diffrax.Dopri8,
    "bosh3": diffrax.Bosh3,
}


def diffrax_solver(solver: Solver) -> Any:
    """A solver whose `step` can be called from a loop of our own."""
    if not isinstance(solver.method, str):
        return solver.method
    if solver.method in _EXPLICIT:
        return _EXPLICIT[solver.method](scan_kind="lax")
    newton = diffrax.VeryChord(solver.rtol, solver.atol or 1e-2 * solver.rtol, optimistix.rms_norm)
    return diffrax.Kvaerno5(scan_kind="lax", root_finder=newton)
