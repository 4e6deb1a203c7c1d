"""What the optimisers need of an objective. It is a pytree, and so an argument of compiled code."""

from typing import NamedTuple, Protocol, Self

from jax import Array
from jaxtyping import Float

from jaxwwtp._common.arrays import AnyArray, Floats
from jaxwwtp._optimize.bijector import Bijector


class GaussNewton(NamedTuple):
    """The negative log-likelihood near a point, as a linear least-squares problem.

    Attributes:
        system: [A, b], such that the gradient is -A'b and the expected Hessian is A'A.
        value_error: How much of `value` may be the solver's error.
        score_error: Likewise for a typical entry of b.
        mean_weight: The mean factor between the Jacobian's rows and A's.
    """

    value: Float[Array, ""]
    system: Float[Array, "rows columns"]
    value_error: Float[Array, ""]
    score_error: Float[Array, ""]
    mean_weight: Float[Array, ""]
    predicted: Float[Array, " observations"]
    jacobian: Float[Array, "observations estimates"]


class NormalEquations(NamedTuple):
    """`GaussNewton` for each of several lanes.

    Attributes:
        products: [A, b]' [A, b].
        error: The solver's, over its tolerance.
        grids: Where each experiment's steps ended.
    """

    value: Float[Array, " lanes"]
    products: Float[Array, "lanes columns columns"]
    error: Float[Array, " lanes"]
    grids: Float[Array, "experiments steps"]


class LeastSquares(Protocol):
    """A function to minimise within bounds, with a Gauss-Newton form."""

    @property
    def bijector(self) -> Bijector:
        """The bounds, and the coordinates to move in."""

    @property
    def precision(self) -> float:
        """The relative error to expect in a prediction."""

    @property
    def observed(self) -> AnyArray:
        """The data."""

    def gauss_newton(self, theta: Array) -> GaussNewton:
        """The function near `theta`."""


class Refittable(LeastSquares, Protocol):
    """A likelihood that can be given other data."""

    def with_data(self, observed: AnyArray) -> Self:
        """With other data of the same shape."""

    def negative_log_likelihood(self, theta: AnyArray) -> Array:
        """The function itself; infinite where the model fails."""

    def lane_grids(self) -> Floats | None:
        """Room for a pilot run of lanes to record its steps; None if lanes do not suit."""

    def normal_equations(
        self, theta: Array, observed: Array, grids: Array, is_pilot: Array
    ) -> NormalEquations:
        """For each row of `theta` and of `observed`, in lanes."""
