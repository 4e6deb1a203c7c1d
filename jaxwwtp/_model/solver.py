"""The user's choice of ODE solver, tolerances and method of differentiation."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, get_origin

import diffrax

from jaxwwtp._common.errors import InputError, as_count, as_number, require_choice

METHODS = ("auto", "tsit5", "dopri5", "dopri8", "bosh3", "rkc", "rodas4", "kvaerno5", "euler")
GRADIENTS = ("auto", "forward", "adjoint")


@dataclass(frozen=True)
class Solver:
    """How ODEs are integrated and differentiated.

    Args:
        method: "auto" takes "tsit5", "rodas4" if the model is stiff, or "rkc" for a plant. The
            others are "dopri5", "dopri8", "bosh3", the implicit "kvaerno5", "euler" with a fixed
            `step`, and any diffrax solver for ODEs that estimates its error.
        rtol: Relative tolerance, on the states and on their derivatives.
        atol: Absolute tolerance. By default each state gets `rtol / 100` of the largest size that
            it has reached. Set it if states differ in size by more than about 1e10.
        max_steps: Steps after which a solve counts as failed.
        step: The step of "euler", in the model's time unit.
        gradient: How `jax.grad` and other reverse-mode derivatives are found. "forward" solves one
            sensitivity equation for each differentiated value. "adjoint" solves one equation
            backwards, whatever their number. "auto" takes the adjoint for more than 20 values.

    Raises:
        InputError: If a setting is out of range, or the method cannot solve an ODE under error
            control.

    Example:
        >>> jw.Solver("rodas4", rtol=1e-6).to_dict()
        {'method': 'rodas4', 'rtol': 1e-06, 'atol': None, 'max_steps': 100000}
    """

    method: str | diffrax.AbstractSolver = "auto"
    rtol: float = 1e-8
    atol: float | None = None
    max_steps: int = 100_000
    step: float | None = None
    gradient: str = "auto"

    def __post_init__(self) -> None:
        if isinstance(self.method, str):
            object.__setattr__(self, "method", self.method.lower())
        _check_method(self.method)
        if not 1e-14 <= as_number(self.rtol, "rtol") <= 0.1:
            raise InputError(f"rtol must lie between 1e-14 and 0.1, not {self.rtol:g}.")
        if self.atol is not None and as_number(self.atol, "atol") <= 0:
            raise InputError(f"atol must be positive, not {self.atol:g}.")
        as_count(self.max_steps, "max_steps", 1)
        if (self.method == "euler") != (self.step is not None):
            raise InputError('The method "euler" needs a `step`, and no other takes one.')
        if self.step is not None and as_number(self.step, "step") <= 0:
            raise InputError(f"step must be positive, not {self.step:g}.")
        require_choice(self.gradient, GRADIENTS, "The solver's gradient")
        if self.gradient == "adjoint" and self.step is not None:
            raise InputError(
                'The adjoint needs error control, which "euler" with its fixed step lacks. Choose '
                'another method, or gradient="forward".'
            )

    def to_dict(self) -> dict[str, object]:
        """The settings as plain data, with a diffrax solver under the name of its class."""
        record: dict[str, object] = {
            "method": _name_of(self.method),
            "rtol": self.rtol,
            "atol": self.atol,
            "max_steps": self.max_steps,
        }
        # Left out at their defaults, because checkpoints written without them compare this dict.
        if self.step is not None:
            record["step"] = self.step
        if self.gradient != "auto":
            record["gradient"] = self.gradient
        return record


def solver_from_dict(record: Mapping[str, Any]) -> Solver:
    """The inverse of `Solver.to_dict`. A diffrax solver comes back with its default options."""
    settings = dict(record)
    return Solver(_method_named(settings.pop("method", "auto")), **settings)


def _name_of(method: str | diffrax.AbstractSolver) -> str:
    if isinstance(method, str):
        return method
    kind = type(method)
    if getattr(diffrax, kind.__name__, kind) is not kind:  # It must not load as its namesake.
        return f"{kind.__module__}.{kind.__name__}"
    if isinstance(method, diffrax.HalfSolver):
        return f"{kind.__name__}({_name_of(method.solver)})"
    return kind.__name__


def _method_named(name: str) -> str | diffrax.AbstractSolver:
    if wrapped := re.fullmatch(r"HalfSolver\((.+)\)", name):
        inner = _method_named(wrapped[1])
        if not isinstance(inner, str):
            return diffrax.HalfSolver(inner)
    kind = getattr(diffrax, name, None)
    if isinstance(kind, type) and issubclass(kind, diffrax.AbstractSolver):
        try:
            return kind()
        except TypeError:  # It has arguments that were not saved.
            pass
    if name.lower() in METHODS:
        return name
    raise InputError(
        f'This was saved with the solver "{name}", which cannot be rebuilt from its name: only '
        "the named methods and diffrax's own solvers can. Fit again from the saved estimates, and "
        "use one of those if the result is to be loaded."
    )


def _check_method(method: object) -> None:
    if isinstance(method, type) and issubclass(method, diffrax.AbstractSolver):
        name = method.__name__
        raise InputError(f"The solver's method is the class {name}. Pass an instance: {name}().")
    if not isinstance(method, diffrax.AbstractSolver):
        require_choice(method, METHODS, "The solver's method")
        return
    name, inner = _name_of(method), method
    while isinstance(inner, diffrax.AbstractWrappedSolver):
        inner = inner.solver
    term = get_origin(method.term_structure) or method.term_structure
    if not isinstance(term, type) or not issubclass(diffrax.ODETerm, term):
        raise InputError(
            f"The solver {name} is for equations in several terms (stochastic, implicit-explicit "
            'or symplectic), and a model is one ODE. Use "tsit5", or "rodas4" if it is stiff.'
        )
    if isinstance(inner, diffrax.LeapfrogMidpoint):
        raise InputError(
            f"The solver {name} needs steps of one length, so its error cannot be controlled. Use "
            '"tsit5", or the method "euler" with a `step`.'
        )
    if not isinstance(method, diffrax.AbstractAdaptiveSolver):
        raise InputError(
            f"The solver {name} does not estimate its error, so rtol would have no effect. For "
            'fixed steps, use the method "euler" with a `step`. Otherwise use "tsit5", or wrap it '
            "in diffrax.HalfSolver."
        )
