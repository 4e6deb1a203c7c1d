"""The diffrax solver that a `Solver` names."""

from numbers import Real

import diffrax
import equinox as eqx
import optimistix
from jax import Array

from jaxwwtp._model.solver import Solver
from jaxwwtp._solve.methods.chebyshev import Rkc
from jaxwwtp._solve.methods.quadrature import Tsit5WithQuadratures
from jaxwwtp._solve.methods.rosenbrock import Rodas4

_NAMED: dict[str, diffrax.AbstractSolver] = {
    "tsit5": diffrax.Tsit5(scan_kind="lax"),
    "dopri5": diffrax.Dopri5(scan_kind="lax"),
    "dopri8": diffrax.Dopri8(scan_kind="lax"),
    "bosh3": diffrax.Bosh3(scan_kind="lax"),
    "kvaerno5": diffrax.Kvaerno5(scan_kind="lax"),
    "euler": diffrax.Euler(),
    "rodas4": Rodas4(),
    "rkc": Rkc(),
}


def diffrax_solver(solver: Solver) -> diffrax.AbstractSolver:
    """A solver whose `step` can be called from a loop of our own."""
    method = _NAMED[solver.method] if isinstance(solver.method, str) else solver.method
    return _with_tolerances(method, solver)


def recording_method(solver: Solver) -> diffrax.AbstractSolver:
    """The method for the adjoint's forward pass: RKC, Rodas4 for any implicit one, or Tsit5."""
    method = diffrax_solver(solver)
    while isinstance(method, diffrax.AbstractWrappedSolver):
        method = method.solver
    if isinstance(method, Rkc):
        return _NAMED["rkc"]
    if isinstance(method, Rodas4 | diffrax.AbstractImplicitSolver):
        return _NAMED["rodas4"]
    return _NAMED["tsit5"]


def backward_method(solver: Solver, quadratures: int) -> diffrax.AbstractSolver:
    """The recording method, for a state whose last entries are integrals that no rate depends on.

    An implicit solver of diffrax's would take those into its matrix, at a cubic cost.
    """
    method = recording_method(solver)
    if isinstance(method, Rkc | Rodas4):
        return type(method)(quadratures)
    return Tsit5WithQuadratures(quadratures)


def _with_tolerances(method: diffrax.AbstractSolver, solver: Solver) -> diffrax.AbstractSolver:
    """Fill in what a root finder leaves to `diffeqsolve`, which marks it with a placeholder."""
    if isinstance(method, diffrax.AbstractWrappedSolver):
        inner = _with_tolerances(method.solver, solver)
        return eqx.tree_at(lambda wrapper: wrapper.solver, method, inner)
    if not isinstance(method, diffrax.AbstractImplicitSolver):
        return method
    finder = method.root_finder
    settings = (
        finder.rtol if isinstance(finder.rtol, Real | Array) else solver.rtol,
        finder.atol if isinstance(finder.atol, Real | Array) else solver.atol or 1e-2 * solver.rtol,
        finder.norm if callable(finder.norm) else optimistix.rms_norm,
    )
    return eqx.tree_at(
        lambda x: (x.root_finder.rtol, x.root_finder.atol, x.root_finder.norm), method, settings
    )
