"""The one likelihood of a problem, as a function of the vector of its estimates.

Every optimiser, sampler and analysis works on this. It holds no names, so problems that differ
only in those share compiled code. `Objective` adds the names. Its parts are plain dataclasses,
because the checks in Equinox's modules would take a third of a small fit's time.
"""

import dataclasses
from typing import Protocol, Self

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from jaxwwtp._common.arrays import AnyArray, Floats
from jaxwwtp._objective.likelihood.arrays import NoiseArrays, NoiseParameters
from jaxwwtp._objective.likelihood.likelihood import (
    Weighting,
    pointwise_losses,
    weighted_rows,
    weighting,
)
from jaxwwtp._objective.likelihood.noise_parameters import best_parameters
from jaxwwtp._objective.predictor import Predictor
from jaxwwtp._optimize.bijector import Bijector
from jaxwwtp._optimize.protocol import GaussNewton, NormalEquations


class Prior(Protocol):
    """A distribution of one number, as NumPyro's are."""

    def log_prob(self, value: Array) -> Array:
        """The log-density, with its constants."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class FlatObjective:
    """Predictions, noise, data and bounds. Unknown noise parameters take their best values.

    Attributes:
        priors: The position and the prior of each estimate that has one.
    """

    predictor: Predictor
    noise: NoiseArrays
    observed: AnyArray
    bijector: Bijector
    priors: tuple[tuple[int, Prior], ...] = dataclasses.field(default=(), metadata={"static": True})

    @property
    def precision(self) -> float:
        """The relative error to expect in a prediction."""
        return self.predictor.system.precision

    def with_data(self, observed: AnyArray) -> Self:
        """With other data of the same shape."""
        return dataclasses.replace(self, observed=observed)

    def with_noise(self, noise: NoiseArrays) -> Self:
        """With other noise for the same observations."""
        return dataclasses.replace(self, noise=noise)

    def with_bounds(self, lower: Floats, upper: Floats) -> Self:
        """With other bounds and the same coordinates."""
        return dataclasses.replace(self, bijector=self.bijector._replace(lower=lower, upper=upper))

    def negative_log_likelihood(self, theta: AnyArray) -> Float[Array, ""]:
        """With all constants; infinite where the model fails."""
        predicted = self.predictor.predict(theta)
        parameters = self._noise_parameters(predicted)
        terms = self.noise.terms(parameters, predicted, self.observed)
        value = pointwise_losses(self.noise, parameters, terms, self.observed).sum()
        return jnp.where(jnp.isnan(value), jnp.inf, value)

    def log_prior(self, theta: AnyArray) -> Float[Array, ""]:
        """With all constants; 0 where there is no prior."""
        theta = jnp.asarray(theta)
        return sum((prior.log_prob(theta[i]) for i, prior in self.priors), jnp.zeros(()))

    def residuals(self, theta: AnyArray) -> Float[Array, " observations"]:
        """Observed less predicted, whitened by the noise model."""
        predicted = self.predictor.predict(theta)
        parameters = self._noise_parameters(predicted)
        terms = self.noise.terms(parameters, predicted, self.observed)
        return jnp.asarray(self.noise.innovations(parameters, terms, self.observed))

    def gauss_newton(self, theta: Array) -> GaussNewton:
        """The negative log-likelihood near `theta`, as a least-squares problem."""
        predicted, jacobian = self.predictor.linearize(theta)
        found = self._weighting(predicted, self.observed)
        rows, count = weighted_rows(self.noise, found, jacobian), predicted.size
        weight, score = found.weight[:count], found.score[:count]
        error = self.precision * jnp.abs(predicted * weight)
        return GaussNewton(
            value=found.value,
            system=jnp.concatenate([rows, found.score[:, None]], axis=1),
            value_error=error @ jnp.abs(score) + 2.0**-50 * (jnp.abs(found.value) + count),
            score_error=jnp.sqrt(jnp.mean(error**2)),
            mean_weight=jnp.abs(weight).mean(),
            predicted=predicted,
            jacobian=jacobian,
        )

    def lane_grids(self) -> Floats | None:
        """Room for a pilot run of lanes to record its steps; None if lanes do not suit."""
        return self.predictor.blank_grids() if self.predictor.suits_lanes(jacobian=True) else None

    def normal_equations(
        self, theta: Array, observed: Array, grids: Array, is_pilot: Array
    ) -> NormalEquations:
        """`gauss_newton` for each row of `theta` and of `observed`, solved in lanes."""
        (predicted, jacobian), error, grids = self.predictor.in_lanes(
            theta.T, grids, is_pilot, True
        )

        def weigh(observed: Array, predicted: Array, jacobian: Array) -> tuple[Array, ...]:
            found = self._weighting(predicted, observed)
            return (
                found.value,
                found.weight,
                found.score,
                weighted_rows(self.noise, found, jacobian),
            )

        in_lanes = jax.vmap(weigh, (0, 1, 2), (0, 1, 1, 2))
        value, weight, score, rows = in_lanes(observed, predicted, jacobian)
        if self.noise.is_independent:  # The same rows, but written so that the lanes stay last.
            rows = jacobian * weight[:, None]
        system = jnp.concatenate([rows, score[:, None]], axis=1)

        def add(total: Array, row: Array) -> tuple[Array, None]:
            return total + row[:, None] * row[None], None

        blank = jnp.zeros((system.shape[1], *system.shape[1:]))
        products = lax.scan(add, blank, lax.optimization_barrier(system))[0]
        return NormalEquations(value, products.transpose(2, 0, 1), error, grids)

    def _noise_parameters(self, predicted: Array) -> NoiseParameters:
        given = (self.noise, predicted, self.observed, self.precision)
        return best_parameters(*given, differentiable=True)

    def _weighting(self, predicted: Array, observed: AnyArray) -> Weighting:
        parameters = best_parameters(self.noise, predicted, observed, self.precision)
        return weighting(self.noise, parameters, predicted, observed)


compiled_negative_log_likelihood = jax.jit(FlatObjective.negative_log_likelihood)
