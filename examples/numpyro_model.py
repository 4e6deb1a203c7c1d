"""A problem's likelihood inside a NumPyro model of your own, on synthetic data.

The prior is on the doubling time, which the process model does not have as a parameter.
"""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS, init_to_value

import jaxwwtp as jw

model = jw.models.monod()
plan = jw.Experiment.planned(range(0, 61, 3), ["S"], initial={"S": 40})
made = jw.synthesize(jw.Problem(model, plan, ["Ks"], noise=jw.noise.Normal(sd=0.3)), seed=0)
problem = jw.Problem(model, made.experiments, ["mu_max", "Ks"])
objective, fit = problem.objective(), jw.fit(problem)


def posterior() -> None:
    doubling = numpyro.sample("doubling", dist.LogNormal(jnp.log(2.0), 1.0))
    values = {
        "mu_max": numpyro.deterministic("mu_max", jnp.log(2) / doubling),
        "Ks": numpyro.sample("Ks", dist.LogNormal(jnp.log(10.0), 1.5)),
        # Named here, so that it is sampled. Otherwise it would take its most likely value.
        "sd[S]": numpyro.sample("sd", dist.HalfNormal(1.0)),
    }
    numpyro.factor("data", objective.log_likelihood(values))


start = {"doubling": np.log(2) / fit.estimates.mu_max, "Ks": fit.estimates.Ks, "sd": fit.noise_sd.S}
sampler = NUTS(posterior, dense_mass=True, init_strategy=init_to_value(values=start))
chain = MCMC(sampler, num_warmup=400, num_samples=800, progress_bar=False)
chain.run(jax.random.key(0))
chain.print_summary()

# The priors are weak beside the data, so the posterior is close to the fit.
for name in ("mu_max", "Ks"):
    draws = np.asarray(chain.get_samples()[name])
    assert abs(np.median(draws) - fit.estimates[name]) < 0.6 * fit.stderr[name]
    assert 0.7 < draws.std() / fit.stderr[name] < 1.5
