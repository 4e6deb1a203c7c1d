"""Mass balances of a whole plant over a run."""

from collections.abc import Mapping
from functools import partial
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from jaxtyping import Float

from jaxwwtp._model.equations import Values
from jaxwwtp.plant._building import Plant
from jaxwwtp.plant._equations import PlantEquations
from jaxwwtp.plant._process import composition, exchanged
from jaxwwtp.plant._state import Flowsheet, PlantState

_TERMS = ["influent", "effluent", "wasted", "aeration", "to_gas", "stored"]


def mass_balances(plant: Plant, parameters: Mapping[str, float], run: pd.DataFrame) -> pd.DataFrame:
    """Mean loads in kg/d. All but the influent count as losses; aeration removes COD."""
    values = {name: parameters.get(name, q.value) for name, q in plant.parameters.items()}
    driven = {name: run[name].to_numpy() for name in plant.spec.patterns}
    times, states = run.index.to_numpy(), run[list(plant.states)].to_numpy()
    found = jax.device_get(
        _loads(cast(PlantEquations, plant.spec.equations).flowsheet, times, states, values, driven)
    )
    rows = {
        name: np.append(np.trapezoid(loads[:, :-1], times, axis=0), loads[-1, -1] - loads[0, -1])
        for name, loads in found.items()
        if name != "charge"
    }
    table = pd.DataFrame.from_dict(rows, "index", float, _TERMS) / (1000 * np.ptp(times))
    closure = (table.influent - table.drop(columns="influent").sum(axis=1)) / table.influent
    return table.assign(closure=closure).rename_axis("quantity")


@partial(jax.jit, static_argnums=0)
def _loads(
    flowsheet: Flowsheet,
    times: Float[Array, " times"],
    states: Float[Array, "times states"],
    values: Values,
    driven: Values,
) -> dict[str, Float[Array, "times terms"]]:
    """For each conserved quantity, the `_TERMS` in g/d; the last is the inventory, in g."""

    def at(t: Array, y: Array, inputs: Values) -> dict[str, Array]:
        state, hydraulics = PlantState(flowsheet, t, y, values | inputs), flowsheet.hydraulics
        inventory = (state.tanks * state.volumes[None]).sum(axis=1)
        if state.layers.size:
            volume = state.p["settler.area"] * state.p["settler.height"]
            inventory += volume * state.in_layer(state.layers.mean(axis=1))
        zero, is_oxygen = jnp.zeros_like(inventory), np.array(state.components) == flowsheet.oxygen
        supplied = (
            (state.volumes * state.kLa * state.oxygen_deficit).sum() if flowsheet.oxygen else 0.0
        )
        wasted = [
            state.streams[k.name] * state.outlet(k.source) for k in hydraulics.pipes if not k.to
        ]
        amounts = [
            state.p["influent.Q"] * state.influent,
            state.outflows[hydraulics.units[-1]] * state.effluent,
            sum(wasted, zero),
            -supplied * is_oxygen,
            inventory,
        ]
        gases = state.in_each_tank(partial(exchanged, flowsheet.process))
        parameters = {
            k: state.p[k] if k in state.p else state.parameter_in(hydraulics.tanks[0], k)
            for k in flowsheet.kinetics.parameters
        }
        loads = {}
        for name, content in composition(flowsheet.process, parameters).items():
            *flows, stored = (
                sum(content.get(k, 0) * x[i] for i, k in enumerate(state.components))
                for x in amounts
            )
            loads[name] = jnp.array(
                [*flows, flowsheet.time_scale * (gases[name] * state.volumes).sum(), stored]
            )
        return loads

    return jax.vmap(at)(times, states, driven)
