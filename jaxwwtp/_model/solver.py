"""The user's choice of ODE solver and tolerances."""

from dataclasses import dataclass
from typing import Any

from jaxwwtp._common.errors import InputError, as_count, as_number, require_choice

METHODS = ("auto", "tsit5", "dopri5", "dopri8", "bosh3", "rkc", "rodas4", "kvaerno5", "euler")


@dataclass(frozen=True)
class Solver:
    """How ODEs are integrated.

    Args:
        method: "auto" takes "tsit5", "rodas4" if the model is stiff, or "rkc" for a plant. The
            others are "dopri5", "dopri8", "bosh3", the implicit "kvaerno5", "euler" with a fixed
            `step`, and any adaptive diffrax solver.
        rtol: Relative tolerance, on the states and on their sensitivities.
        atol: Absolute tolerance. By default each state gets `rtol / 100` of the largest size that
            it has reached, so that the choice of units does not matter.
        max_steps: Steps after which a solve counts as failed.
        step: The step of "euler", in the model's time unit.
    """

    method: Any = "auto"
    rtol: float = 1e-8
    atol: float | None = None
    max_steps: int = 100_000
    step: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.method, str):
            object.__setattr__(self, "method", self.method.lower())
        if not hasattr(self.method, "error_order"):
            require_choice(self.method, METHODS, "The solver's method")
        if not 1e-14 <= as_number(self.rtol, "rtol") <= 0.1:
            raise InputError(f"rtol must lie between 1e-14 and 0.1, not {self.rtol:g}.")
        if self.atol is not None and as_number(self.atol, "atol") <= 0:
            raise InputError(f"atol must be positive, not {self.atol:g}.")
        as_count(self.max_steps, "max_steps", 1)
        if (self.method == "euler") != (self.step is not None):
            raise InputError('The method "euler" needs a `step`, and no other takes one.')
        if self.step is not None and as_number(self.step, "step") <= 0:
            raise InputError(f"step must be positive, not {self.step:g}.")

    def to_dict(self) -> dict[str, Any]:
        """The settings as plain data."""
        method = self.method if isinstance(self.method, str) else type(self.method).__name__
        given = {
            "method": method,
            "rtol": self.rtol,
            "atol": self.atol,
            "max_steps": self.max_steps,
        }
        return given | ({} if self.step is None else {"step": self.step})
