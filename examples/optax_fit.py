"""A fit by Optax, on the objective of a problem with synthetic data."""

import jax
import numpy as np
import optax
from jax import Array

import jaxwwtp as jw

model = jw.models.monod()
plan = jw.Experiment.planned(range(0, 61, 3), ["S", "X"], initial={"S": 40})
made = jw.synthesize(jw.Problem(model, plan, ["Ks"], noise=jw.noise.Normal(sd=0.1)), seed=0)
problem = jw.Problem(model, made.experiments, {"mu_max": 0.3, "Ks": 10, "Y": 0.6})
objective = problem.objective()


# Optax knows nothing of bounds, so it moves in unbounded coordinates.
def loss(u: dict[str, Array]) -> Array:
    return -objective.log_likelihood(objective.constrain(u))


optimizer = optax.adam(optax.cosine_decay_schedule(0.1, 2000), b2=0.99)


@jax.jit
def step(u: dict[str, Array], state: optax.OptState) -> tuple[dict[str, Array], optax.OptState]:
    change, state = optimizer.update(jax.grad(loss)(u), state)
    return optax.apply_updates(u, change), state


u = objective.unconstrain(objective.start)
state = optimizer.init(u)
for _ in range(2000):
    u, state = step(u, state)
values = {name: float(value) for name, value in objective.constrain(u).items()}

# `evaluate` gives the errors and the checks at a point that was found elsewhere.
print(jw.evaluate(problem, values))

fit = jw.fit(problem)
assert np.all(
    np.abs(fit.estimates - [values[name] for name in problem.estimate]) < 0.05 * fit.stderr
)
