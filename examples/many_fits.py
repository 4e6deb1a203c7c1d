"""A thousand fits to synthetic data sets: under `jax.vmap`, and by `fit_batch`."""

import jax
import numpy as np

import jaxwwtp as jw

model = jw.models.monod()
plan = jw.Experiment.planned(range(0, 61, 3), ["S", "X"], initial={"S": 40})
problem = jw.Problem(model, plan, ["mu_max", "Ks"], noise=jw.noise.Normal(sd=0.1))
objective = problem.objective()

exact = objective.predict(objective.start)
data_sets = exact + np.random.default_rng(0).normal(0, 0.1, (1000, exact.size))

# `minimize` is a pure function, so it can stand inside a JAX program of your own.
found = jax.jit(jax.vmap(lambda observed: objective.with_data(observed).minimize()))(data_sets)
assert found.converged.all()

# `fit_batch` adds standard errors and tables, and runs on all cores or on a cluster.
batch = jw.fit_batch(problem, data_sets)
print(batch)

for name, truth in objective.start.items():
    estimates, stderr = batch.estimates[name], batch.stderr[name]
    assert np.all(np.abs(estimates - np.asarray(found.values[name])) < 0.01 * stderr)
    covered = (np.abs(estimates - float(truth)) < 1.96 * stderr).mean()
    print(f"The 95% interval of {name} holds the truth in {covered:.1%} of the data sets.")
    assert 0.925 < covered < 0.975
