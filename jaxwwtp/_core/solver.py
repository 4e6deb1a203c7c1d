"""The user's choice of ODE solver and tolerances."""

from dataclasses import dataclass
from typing import Any

from jaxwwtp._core.errors import InputError, as_count, as_number, require_choice

METHODS = ("tsit5", "dopri5", "dopri8", "bosh3", "kvaerno5")


@dataclass(frozen=True)
class Solver:
    """How ODEs are integrated.

    Args:
        method: "tsit5", "dopri5", "dopri8", "bosh3", the implicit "kvaerno5" for stiff models, or
            an adaptive diffrax solver.
        rtol: Relative tolerance, on the states and on their sensitivities.
        atol: Absolute tolerance. By default each state gets `rtol / 100` of the largest size that
            it has reached, so that the choice of units does not matter.
        max_steps: Steps after which a solve counts as failed.
    """

    method: Any = "tsit5"
    rtol: float = 1e-8
    atol: float | None = None
    max_steps: int = 100_000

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

    def to_dict(self) -> dict[str, Any]:
        """The settings as plain data."""
        method = self.method if isinstance(self.method, str) else type(self.method).__name__
        return {"method": method, "rtol": self.rtol, "atol": self.atol, "max_steps": self.max_steps}
