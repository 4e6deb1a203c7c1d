"""A biofilm of 20 layers, with diffusion and Monod uptake, fitted to a synthetic batch test.

The film takes substrate from a stirred bulk. The bulk is sampled, and a microsensor reads two
depths of the film.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

import jaxwwtp as jw

LAYERS, THICKNESS = 20, 0.4  # mm
DZ = THICKNESS / LAYERS


def biofilm(t: Array, x: dict[str, Array], p: dict[str, Array]) -> dict[str, Array]:
    S = x["S"]  # an array, from the surface down to the wall
    # The flux through each face. The bulk is half a layer from the first centre; the wall is tight.
    surface = (x["bulk"] - S[:1]) / (DZ / 2)
    flux = p["D"] * jnp.concatenate([surface, -jnp.diff(S) / DZ, jnp.zeros(1)])
    uptake = p["q_max"] * S / (p["Ks"] + S)
    return {"bulk": -p["area"] * flux[0], "S": -jnp.diff(flux) / DZ - uptake}


model = jw.Model(
    biofilm,
    states={
        "bulk": jw.Parameter(30, lower=0, unit="mg/L"),
        "S": jw.Parameter(np.zeros(LAYERS), lower=0, unit="mg/L"),
    },
    parameters={
        "D": jw.Parameter(2, lower=0, unit="mm2/h"),
        "q_max": jw.Parameter(400, lower=0, unit="mg/(L h)"),
        "Ks": jw.Parameter(4, lower=0, unit="mg/L"),
        "area": jw.Parameter(0.2, lower=0, unit="1/mm", description="of film, per volume of bulk"),
    },
    time_unit="h",
)
truth = {name: model.values[name] for name in ("D", "q_max", "Ks")}

# Data name the layers as tables do. The fit starts far from the values that made them.
planned = jw.Experiment.planned(np.linspace(0.05, 2, 40), ["bulk", "S[4]", "S[19]"])
data = jw.synthesize(jw.Problem(model, planned, list(truth), noise=jw.noise.Normal(sd=0.1)), seed=0)
fit = jw.fit(jw.Problem(model, data.experiments, {"D": 1, "q_max": 200, "Ks": 10}))
print(fit)

for name, value in truth.items():
    assert abs(fit.estimates[name] - value) < 4 * fit.stderr[name]
    assert fit.stderr[name] < 0.05 * value

# Under a constant bulk far below Ks, uptake is of first order and the profile is a cosh.
bulk, thiele = 1e-3, THICKNESS * np.sqrt(truth["q_max"] / (truth["Ks"] * truth["D"]))
profile = jw.solve(model, [1.0], {"area": 0}, {"bulk": bulk})["S"][0]
height = 1 - (np.arange(LAYERS) + 0.5) / LAYERS  # of each layer's centre above the wall
assert np.allclose(profile, bulk * np.cosh(thiele * height) / np.cosh(thiele), rtol=5e-3, atol=0)
