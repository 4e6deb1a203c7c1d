"""`mcmc`: the posterior of a fit's parameters, by NumPyro's NUTS."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib.util import find_spec

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import PyTree

from jaxwwtp._analysis.fit.fitting import require_optimum
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.mcmc.density import Target, prepare
from jaxwwtp._analysis.mcmc.result import Posterior
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import InputError, as_count, as_level, as_mapping
from jaxwwtp._common.limits import as_samples
from jaxwwtp._objective.flat import Prior
from jaxwwtp._parallel.progress import progress_bar
from jaxwwtp._parallel.seeds import Stream, generator
from jaxwwtp._parallel.workers import core_count

_STRIDE = 50  # draws between returns to Python, for the progress bar and for Ctrl-C


def require_bayes() -> None:
    """Refuse to go on without NumPyro and ArviZ."""
    if not all(map(find_spec, ("numpyro", "arviz"))):
        raise InputError('MCMC needs NumPyro and ArviZ: pip install "jaxwwtp[bayes]".')


def mcmc(
    fit: Fit,
    priors: Mapping[str, Prior] | None = None,
    draws: int = 1000,
    chains: int = 4,
    seed: int = 0,
    *,
    warmup: int = 500,
    target_accept: float = 0.9,
    progress: bool | None = None,
) -> Posterior:
    """Sample the estimates and the unknown noise parameters, under the fit's likelihood.

    Args:
        fit: A converged fit, which starts and preconditions the chains.
        priors: NumPyro distributions by name, cut to the bounds. Noise parameters are named like
            "sd[NH4]". By default an estimate is uniform, and a noise parameter uniform in its log.
        draws: From each chain, after the warm-up.
        chains: How many; they run on threads.
        seed: Chain i depends on the seed and i alone.
        warmup: Draws in which each chain adapts its step and its mass matrix.
        target_accept: Raise it towards 1 against divergences.
        progress: Whether to show a progress bar; by default only in a terminal.

    Returns:
        The draws, with credible intervals and convergence diagnostics.

    Raises:
        InputError: If the fit has not converged or leaves a noise level undetermined, or NumPyro or
            ArviZ is missing, a prior is invalid, or an undetermined parameter has neither a prior
            nor two bounds.

    Example:
        >>> data = pd.DataFrame({"t": [1, 2, 3, 5, 8, 12], "y": [19, 36, 49, 66, 83, 94]})
        >>> problem = jw.Problem(jw.models.first_order(), jw.Experiment(data), ["y_max", "k"])
        >>> fit = jw.fit(problem)
        >>> jw.mcmc(fit, draws=30, chains=1, warmup=20).samples.shape
        (30, 2)
    """
    require_bayes()
    require_optimum(fit, "MCMC")
    settings = {
        "draws": as_samples(draws, "draws", 10),
        "chains": as_samples(chains, "chains", 1, 1000),
        "seed": as_count(seed, "seed", 0),
        "warmup": as_samples(warmup, "warmup", 20),
        "target_accept": as_level(target_accept),
    }
    target, words = prepare(fit, as_mapping(priors, "priors"))
    advance = partial(_advance, warmup, float(target_accept), jax.device_put(target))
    states: Sequence[PyTree] = []
    for chain in range(chains):
        random = generator(seed, Stream.MCMC, chain)
        start, key = random.standard_normal(len(words)), jax.random.PRNGKey(random.integers(2**31))
        # Spread out, so that R-hat can tell if the chains fail to meet.
        states = [*states, _begin(warmup, float(target_accept), target, start, key)]
    records: list[tuple[dict[str, Floats], ...]] = []
    with (
        progress_bar("MCMC", chains * (warmup + draws), progress) as report,
        ThreadPoolExecutor(min(chains, core_count())) as threads,
    ):
        for done in range(0, warmup + draws, _STRIDE):
            run = threads.map if done else map  # The first round compiles, once.
            states, found = zip(
                *run(lambda state: jax.device_get(advance(state)), states), strict=True
            )
            records.append(found)
            report(chains * min(_STRIDE, warmup + draws - done))
    kept = {
        key: np.concatenate([[chain[key] for chain in found] for found in records], axis=1)[
            :, warmup : warmup + draws
        ]
        for key in records[0][0]
    }
    return Posterior(fit, target.noise_places, words, kept.pop("values"), kept, settings)


def _kernel(
    warmup: int, accept: float, target: Target, start: Array, key: Array
) -> tuple[PyTree, Callable[[PyTree], PyTree]]:
    """NumPyro's first state, and its function from one state to the next."""
    with warnings.catch_warnings(action="ignore"):
        from numpyro.infer.hmc import hmc

    # Jitted, so that the solve is traced once although the sampler calls it in several places.
    begin, sample = hmc(partial(_potential, target), algo="NUTS")
    options = {
        "dense_mass": True,
        "target_accept_prob": accept,
        "max_tree_depth": 8,
        "step_size": 0.3,
    }
    return begin(start, warmup, rng_key=key, **options), sample


_potential = jax.jit(Target.potential)


@partial(jax.jit, static_argnums=(0, 1))
def _begin(warmup: int, accept: float, target: Target, start: Array, key: Array) -> PyTree:
    start = jnp.where(jnp.isfinite(_potential(target, start)), start, 0.0)
    return _kernel(warmup, accept, target, start, key)[0]


@partial(jax.jit, static_argnums=(0, 1))
def _advance(
    warmup: int, accept: float, target: Target, state: PyTree
) -> tuple[PyTree, dict[str, Array]]:
    sample = _kernel(warmup, accept, target, state.z, state.rng_key)[1]

    def draw(state: PyTree, _: None) -> tuple[PyTree, dict[str, Array]]:
        state = sample(state)
        return state, {
            "values": target.values(state.z),
            "diverging": state.diverging,
            "energy": state.energy,
            "n_steps": state.num_steps,
            "acceptance_rate": state.accept_prob,
        }

    return jax.lax.scan(draw, state, length=_STRIDE)
