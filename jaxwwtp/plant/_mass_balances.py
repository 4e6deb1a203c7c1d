"""Mass balances of a whole plant over a run."""

from collections.abc import Mapping
from functools import partial
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jaxwwtp.plant._building import Plant
from jaxwwtp.plant._equations import PlantEquations
from jaxwwtp.plant._process import composition, exchanged
from jaxwwtp.plant._state import Layout, Moment

_TERMS = ["influent", "effluent", "wasted", "aeration", "to_gas", "stored"]


def mass_balances(plant: Plant, parameters: Mapping[str, float], run: pd.DataFrame) -> pd.DataFrame:
    """Mean loads in kg/d. All but the influent count as losses, as aeration is one of COD."""
    values = {name: parameters.get(name, q.value) for name, q in plant.parameters.items()}
    driven = {name: run[name].to_numpy() for name in plant.spec.patterns}
    times, states = run.index.to_numpy(), run[list(plant.states)].to_numpy()
    found = jax.device_get(
        _loads(cast(PlantEquations, plant.spec.equations).layout, times, states, values, driven)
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
def _loads(layout: Layout, times: Array, states: Array, values: Any, driven: Any) -> Any:
    def at(t: Array, y: Array, inputs: Any) -> dict[str, Array]:
        moment, hydraulics = Moment(layout, t, y, values | inputs), layout.hydraulics
        stock = (moment.tanks * moment.volumes[None]).sum(axis=1)
        if moment.layers.size:
            volume = moment.p["settler.area"] * moment.p["settler.height"]
            stock += volume * moment.in_layer(moment.layers.mean(axis=1))
        nothing, is_oxygen = jnp.zeros_like(stock), np.array(moment.names) == layout.oxygen
        supplied = (moment.volumes * moment.kLa * moment.deficit).sum() if layout.oxygen else 0.0
        wasted = [
            moment.streams[k.name] * moment.leaving(k.source) for k in hydraulics.pipes if not k.to
        ]
        amounts = [
            moment.p["influent.Q"] * moment.influent,
            moment.onward[hydraulics.units[-1]] * moment.effluent,
            sum(wasted, nothing),
            -supplied * is_oxygen,
            stock,
        ]
        gases = moment.in_each_tank(partial(exchanged, layout.process))
        first = {
            k: moment.p.get(k, moment.p.get(f"{hydraulics.tanks[0]}.{k}"))
            for k in layout.kinetics.parameters
        }
        loads = {}
        for name, content in composition(layout.process, first).items():
            *flows, held = (
                sum(content.get(k, 0) * x[i] for i, k in enumerate(moment.names)) for x in amounts
            )
            loads[name] = jnp.array(
                [*flows, layout.per_day * (gases[name] * moment.volumes).sum(), held]
            )
        return loads

    return jax.vmap(at)(times, states, driven)
