"""How a measurement follows from the model's solution."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from jax import Array
from jaxtyping import Float

from jaxwwtp._common.arrays import Floats


@dataclass(frozen=True)
class Sampling(ABC):
    """An operator on a solution: it says where it needs the solution, and combines those values.

    Compiled code depends on it, so it is a frozen dataclass.
    """

    @abstractmethod
    def nodes(self, times: Floats) -> Floats:
        """As (samples, nodes), the times at which each sample needs the solution."""

    def outputs(self, output: str) -> tuple[str, ...]:
        """The model's outputs that a sample of `output` needs."""
        return (output,)

    @abstractmethod
    def measure(
        self, values: Float[Array, "samples nodes outputs ..."]
    ) -> Float[Array, "samples ..."]:
        """The samples, from the solution at their nodes."""

    @property
    def is_linear(self) -> bool:
        """Whether `measure` is linear, so that it applies to sensitivities as it is."""
        return False


@dataclass(frozen=True)
class Grab(Sampling):
    """The value of an output at one moment."""

    def nodes(self, times: Floats) -> Floats:
        return times[:, None]

    def measure(self, values: Array) -> Array:
        return values[:, 0, 0]

    @property
    def is_linear(self) -> bool:
        return True
