"""The posterior in coordinates that are unbounded, and whitened by the fit."""

import dataclasses
import math
from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxwwtp._analysis.fit.linearization import Linearization
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import InputError, listed, require_known
from jaxwwtp._objective.flat import FlatObjective, Prior
from jaxwwtp._objective.likelihood.arrays import NoiseArrays, NoiseParameters
from jaxwwtp._objective.likelihood.noise_parameters import search_range
from jaxwwtp._optimize.bijector import Bijector

# A noise parameter's name and group.
NoisePlace = tuple[str, int]
# The bijector's asinh(value / scale) is a logarithm if the scale is this far below the value.
_LOGARITHMIC = 1e-30


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Target:
    """The density that is sampled: of the estimates, and then of the unknown noise parameters.

    The estimates move in the optimiser's coordinates, where the ridges of kinetic models are
    nearly straight, and the noise parameters on the log scale.

    Attributes:
        axes: From the sampler's coordinates to the bijector's unbounded ones, about `center`.
        noise_priors: The position and the prior of each noise parameter that has one. The others
            are uniform in their logarithm.
    """

    objective: FlatObjective
    bijector: Bijector
    center: Floats
    axes: Floats
    noise_places: tuple[NoisePlace, ...] = dataclasses.field(metadata={"static": True})
    noise_priors: tuple[tuple[int, Prior], ...] = dataclasses.field(metadata={"static": True})

    def values(self, z: Array) -> Array:
        """The sampled parameters at z."""
        return self.bijector.constrain(jnp.dot(self.axes, z) + self.center)

    def potential(self, z: Array) -> Array:
        """Minus the log of the posterior density at z."""
        values, count = self.values(z), z.size - len(self.noise_places)
        log_density = self.bijector.log_jacobian(jnp.dot(self.axes, z) + self.center).sum()
        log_density += self.objective.log_prior(values[:count])
        priors = dict(self.noise_priors)
        for i in range(count, z.size):
            log_density += priors[i].log_prob(values[i]) if i in priors else -jnp.log(values[i])
        # Zero would mark a noise parameter as unknown.
        given = jnp.where(values[count:] > 0, values[count:], jnp.nan)
        noise = self.objective.noise.with_known(dict(zip(self.noise_places, given, strict=True)))
        objective = self.objective.with_noise(dataclasses.replace(noise, searched={}))
        energy = objective.negative_log_likelihood(values[:count]) - log_density
        return jnp.where(jnp.isnan(energy), jnp.inf, energy)


def noise_of_draws(
    noise: NoiseArrays, places: tuple[NoisePlace, ...], values: Floats
) -> NoiseParameters:
    """The noise parameters as (draws, groups), with the sampled ones, which end `values`."""
    found = {name: np.tile(known, (len(values), 1)) for name, known in noise.known.items()}
    for column, (name, group) in enumerate(places, values.shape[1] - len(places)):
        found[name][:, group] = values[:, column]
    return dict(found)


def prepare(fit: Fit, priors: Mapping[str, Prior]) -> tuple[Target, dict[str, str]]:
    """The density of a fit's posterior, and each sampled name's prior in words."""
    fitted, groups = fit.linearization, fit.problem.spec.noise_groups
    count = fitted.theta.size
    places = tuple((name, i) for i, group in enumerate(groups) for name in group.unknowns)
    names = [*fitted.spec.names, *(f"{name}[{groups[i].name}]" for name, i in places)]
    require_known(priors, names, "The posterior", "parameter")
    lower, upper = _bounds(fitted, places)
    words = {}
    for i, name in enumerate(names):
        flat = "uniform" if i < count else "uniform in the logarithm"
        words[name] = f"{flat} from {lower[i]:.3g} to {upper[i]:.3g}"
        if name in priors:
            words[name] = _describe(name, priors[name])
            support = getattr(priors[name], "support", None)
            lower[i] = max(lower[i], getattr(support, "lower_bound", -np.inf))
            upper[i] = min(upper[i], getattr(support, "upper_bound", np.inf))
            if lower[i] >= upper[i]:
                raise InputError(f'The prior of "{name}" lies outside its bounds.')
    loose = np.isinf(fitted.stderr) | fit.searches.best.runaway
    unbounded = [names[j] for j in np.flatnonzero(loose) if np.isinf(upper[j] - lower[j])]
    if unbounded := [name for name in unbounded if name not in priors]:
        raise InputError(
            f"The data do not determine {listed(unbounded)}, so under a flat prior there is no "
            "posterior. Give it a prior, or two bounds."
        )
    chosen = sorted((names.index(name), prior) for name, prior in priors.items())
    objective = dataclasses.replace(
        fitted.objective, priors=tuple(x for x in chosen if x[0] < count)
    )
    noise_priors = tuple(x for x in chosen if x[0] >= count)
    return Target(
        objective, *_coordinates(fitted, places, lower, upper), places, noise_priors
    ), words


def _bounds(fitted: Linearization, places: tuple[NoisePlace, ...]) -> tuple[Floats, Floats]:
    lower, upper = list(fitted.bijector.lower), list(fitted.bijector.upper)
    for name, group in places:
        ends = [0.0, np.inf]
        if name != "sd":
            ends = [math.exp(x[group]) for x in search_range(fitted.noise, name, fitted.observed)]
        lower.append(ends[0])
        upper.append(ends[1])
    return np.array(lower), np.array(upper)


def _coordinates(
    fitted: Linearization, places: tuple[NoisePlace, ...], lower: Floats, upper: Floats
) -> tuple[Bijector, Floats, Floats]:
    """The bijector, and the centre and axes in which the posterior is roughly standard normal."""
    count = fitted.theta.size
    noise = np.array([fitted.noise_parameters[name][group] for name, group in places], float)
    scale = np.append(fitted.bijector.scale, _LOGARITHMIC * noise)
    start = np.clip(np.append(fitted.theta, noise), lower, upper)
    width = np.minimum(np.arcsinh(upper / scale) - np.arcsinh(lower / scale), 1e3)
    # The Fisher information, plus a little for directions that only the priors or bounds hold.
    by_position = fitted.directions.determined / fitted.bijector.derivative(fitted.theta)[:, None]
    weights = np.linalg.pinv(by_position)
    of_noise = [1 + fitted.group_dof[g] * (2 if name == "sd" else 0.1) for name, g in places]
    precision = np.diag([*np.ones(count), *of_noise])
    precision[:count, :count] += weights.T @ weights
    axes = np.linalg.cholesky(np.linalg.inv(precision + np.diag(12 / width**2)))
    softness = np.minimum(0.5 * np.linalg.norm(axes, axis=1), width / 8)
    bijector = Bijector(lower, upper, scale, np.maximum(scale, np.abs(start)), softness)
    return bijector, bijector.position(start), axes


def _describe(name: str, prior: object) -> str:
    if not hasattr(prior, "log_prob") or getattr(prior, "shape", tuple)() != ():
        raise InputError(f'The prior of "{name}" must be a NumPyro distribution of one number.')
    settings = [
        f"{key}={float(getattr(prior, key)):g}"
        for key in getattr(prior, "arg_constraints", ())
        if hasattr(prior, key)
    ]
    return f"{type(prior).__name__}({', '.join(settings)})"
