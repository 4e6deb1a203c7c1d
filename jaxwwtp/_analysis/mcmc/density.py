"""The posterior in coordinates that are unbounded, and whitened by the fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._common.errors import InputError, listed, require_known
from jaxwwtp._objective.likelihood.arrays import Level, Scatter
from jaxwwtp._objective.likelihood.density import losses, second_range
from jaxwwtp._objective.predictions import Design, Structure, predict


@dataclass(frozen=True)
class Target:
    """What is fixed at compile time.

    Attributes:
        noise: For each sampled noise parameter, its group and whether it is the second.
        priors: The position and the distribution of each prior that is not the default.
    """

    structure: Structure
    noise: tuple[tuple[int, bool], ...]
    priors: tuple[tuple[int, Any], ...]


class Chart(NamedTuple):
    """From the sampler's coordinates to the estimates, and then the noise parameters.

    The estimates move in the optimiser's coordinates, where the ridges of kinetic models are
    nearly straight, and the noise parameters on the log scale. Bounds bend them only nearby.
    """

    centre: Any
    axes: Any
    low: Any
    high: Any
    softness: Any
    scale: Any  # of the estimates

    def values(self, z: Any) -> tuple[Any, Any]:
        """The values at z, and the log of the Jacobian to the estimates and the noise's logs."""
        v, count = self.centre + self.axes @ z, self.scale.size
        under, over = (self.low - v) / self.softness, (v - self.high) / self.softness
        u = v + self.softness * (jax.nn.softplus(under) - jax.nn.softplus(over))
        squeeze = jax.nn.log_sigmoid(-under) + jax.nn.log_sigmoid(-over)
        values = jnp.concatenate([self.scale * jnp.sinh(u[:count]), jnp.exp(u[count:])])
        return values, squeeze.sum() + jnp.log(jnp.cosh(u[:count])).sum()


class Evidence(NamedTuple):
    """The arrays that the density needs."""

    chart: Chart
    design: Design
    scatter: Scatter
    observed: Any


def level_from(target: Target, scatter: Scatter, values: Any) -> Level:
    """The noise parameters, with the sampled ones, which end `values`, in their places."""
    parts = [scatter.known + 0 * values[..., :1], scatter.second + 0 * values[..., :1]]
    for i, (group, second) in enumerate(target.noise, values.shape[-1] - len(target.noise)):
        own = np.arange(scatter.known.size) == group
        parts[second] = parts[second] * ~own + values[..., i, None] * own
    return Level(*parts)


def potential(target: Target, evidence: Evidence, z: Any) -> Any:
    """Minus the log of the posterior density at z."""
    chart, design, scatter, observed = evidence
    values, log_density = chart.values(z)
    count, level = chart.scale.size, level_from(target, scatter, values)
    terms = scatter.terms(level.second, predict(target.structure, design, values[:count]), observed)
    for i, prior in target.priors:
        log_density += prior.log_prob(values[i]) + (jnp.log(values[i]) if i >= count else 0.0)
    energy = losses(scatter, terms, level.sd, observed).sum() - log_density
    return jnp.where(jnp.isnan(energy), jnp.inf, energy)


def prepare(fit: Fit, priors: Mapping[str, Any]) -> tuple[Target, Evidence, dict[str, str]]:
    """The density of a fit's posterior, and each sampled name's prior in words."""
    layout, information = fit.problem.spec.layout, fit.linearization
    space, count = layout.space, fit.linearization.theta.size
    noise = [(g, kind != "sd") for g, group in enumerate(layout.groups) for kind in group.unknowns]
    names = [
        *fit.problem.spec.names,
        *(f"{kind}[{g.name}]" for g in layout.groups for kind in g.unknowns),
    ]
    require_known(priors, names, "The posterior", "parameter")
    least, most = np.exp(second_range(layout.scatter, fit.linearization.observed))
    lower = np.array([*space.lower, *(least[g] if second else 0.0 for g, second in noise)])
    upper = np.array([*space.upper, *(most[g] if second else np.inf for g, second in noise)])
    words = {}
    for i, name in enumerate(names):
        flat = "uniform" if i < count else "uniform in the logarithm"
        words[name] = f"{flat} from {lower[i]:.3g} to {upper[i]:.3g}"
        if name in priors:
            words[name] = _describe(name, priors[name])
            lower[i] = max(lower[i], getattr(priors[name].support, "lower_bound", -np.inf))
            upper[i] = min(upper[i], getattr(priors[name].support, "upper_bound", np.inf))
            if lower[i] >= upper[i]:
                raise InputError(f'The prior of "{name}" lies outside its bounds.')
    loose = np.isinf(information.stderr) | fit.searches.best.runaway
    unbounded = [names[j] for j in np.flatnonzero(loose) if np.isinf(upper[j] - lower[j])]
    if unbounded := [name for name in unbounded if name not in priors]:
        raise InputError(
            f"The data do not determine {listed(unbounded)}, so under a flat prior there is no "
            "posterior. Give it a prior, or two bounds."
        )

    def position(values: Any) -> Any:
        with np.errstate(divide="ignore"):
            return np.clip(
                np.concatenate([space.position(values[:count]), np.log(values[count:])]), -700, 700
            )

    low, high = position(lower), position(upper)
    start = np.array(
        [*fit.linearization.theta, *(information.level[second][g] for g, second in noise)]
    )
    centre = np.clip(position(start), low, high)
    # The Fisher information, plus a little for directions that only the priors or bounds hold.
    weights = np.linalg.pinv(
        information.directions.determined / space.stretch(fit.linearization.theta)[:, None]
    )
    precision = np.diag(
        [*np.ones(count), *(1 + information.group_dof[g] * (0.1 if s else 2) for g, s in noise)]
    )
    precision[:count, :count] += weights.T @ weights
    axes = np.linalg.cholesky(np.linalg.inv(precision + np.diag(12 / (high - low) ** 2)))
    softness = np.minimum(0.5 * np.linalg.norm(axes, axis=1), (high - low) / 8)
    chart = Chart(centre, axes, low, high, softness, space.scale)
    chosen = tuple((names.index(name), prior) for name, prior in priors.items())
    evidence = Evidence(chart, layout.design, layout.scatter, fit.linearization.observed)
    return Target(layout.structure, tuple(noise), chosen), evidence, words


def _describe(name: str, prior: Any) -> str:
    if not hasattr(prior, "log_prob") or getattr(prior, "shape", tuple)() != ():
        raise InputError(f'The prior of "{name}" must be a NumPyro distribution of one number.')
    settings = [
        f"{key}={float(getattr(prior, key)):g}"
        for key in prior.arg_constraints
        if hasattr(prior, key)
    ]
    return f"{type(prior).__name__}({', '.join(settings)})"
