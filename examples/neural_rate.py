"""A Monod model whose inhibition term is a neural network, trained on synthetic batch tests.

The data come from Andrews kinetics, which the model is not told. With 193 weights, the gradient
comes from the adjoint equations.
"""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from jaxtyping import PyTree

import jaxwwtp as jw

MU_MAX, KS, KI, YIELD, STEPS = 0.5, 2.0, 15.0, 0.5, 1500


def andrews_inhibition(S: Array) -> Array:
    return (KS + S) / (KS + S + S**2 / KI)


def learnt_inhibition(network: eqx.nn.MLP, S: Array) -> Array:
    """Between 0 and 1, from an input of order 1 that spreads out the low concentrations."""
    return jax.nn.sigmoid(network(jnp.log1p(S**2 / 4) / 3 - 1))


def rates(x: dict[str, Array], inhibition: Array) -> dict[str, Array]:
    growth = MU_MAX * x["S"] / (KS + x["S"]) * inhibition * x["X"]
    return {"S": -growth / YIELD, "X": growth}


states = {"S": 40.0, "X": 1.0}
hidden = jw.Model(lambda t, x, p: rates(x, p["a"] * andrews_inhibition(x["S"])), states, {"a": 1})
plans = [
    jw.Experiment.planned(np.linspace(0.5, hours, 30), ["S", "X"], initial={"S": dose})
    for dose, hours in ((5, 5), (12, 8), (25, 12), (45, 18))
]
noise = jw.noise.Normal(sd=0.1)
made = jw.synthesize(jw.Problem(hidden, plans, ["a"], noise=noise), seed=0)

network = eqx.nn.MLP("scalar", "scalar", 12, 2, activation=jnp.tanh, key=jax.random.key(0))
model = jw.Model(
    lambda t, x, p: rates(x, learnt_inhibition(p["net"], x["S"])), states, {"net": network}
)
solver = jw.Solver(rtol=1e-6)
objective = jw.Problem(model, made.experiments, ["net"], noise=noise, solver=solver).objective()
optimizer = optax.adam(optax.cosine_decay_schedule(0.02, STEPS), b2=0.99)


@jax.jit
def step(values: PyTree, state: optax.OptState) -> tuple[PyTree, optax.OptState]:
    gradient = jax.grad(lambda values: -objective.log_likelihood(values))(values)
    change, state = optimizer.update(gradient, state)
    return optax.apply_updates(values, change), state


values = objective.start
state = optimizer.init(values)
for _ in range(STEPS):
    values, state = step(values, state)

S = jnp.linspace(3, 45, 15)
learnt, true = jax.vmap(lambda S: learnt_inhibition(values["net"], S))(S), andrews_inhibition(S)
print("     S  learnt  Andrews")
for row in zip(S, learnt, true, strict=True):
    print("{:6.1f}  {:6.3f}  {:7.3f}".format(*row))

assert np.sqrt(np.mean(objective.residuals(values) ** 2)) < 1.1  # as close as the noise allows
assert np.abs(learnt - true).max() < 0.03
