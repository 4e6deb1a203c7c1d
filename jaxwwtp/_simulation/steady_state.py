"""`steady_state`: where a model comes to rest."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jaxwwtp._common.arrays import array_module
from jaxwwtp._common.errors import InputError, SolveError, listed, require_type
from jaxwwtp._model.equations import Equations
from jaxwwtp._model.model import Model
from jaxwwtp._parallel.programs import make_room
from jaxwwtp._parallel.threads import one_blas_thread
from jaxwwtp._simulation.conditions import Conditions, mode_of, named_values
from jaxwwtp._solve.steady import find_steady_state, is_stable


@one_blas_thread()
def steady_state(
    model: Model,
    parameters: Mapping[str, Any] | None = None,
    initial: Mapping[str, Any] | None = None,
) -> pd.Series:
    """Every output at the stable steady state that the initial values lead to.

    A plant's influent is at its mean. For derivatives, use `solve(model, [0], start="steady")`.

    Args:
        model: The model.
        parameters: Values that replace the model's.
        initial: Where the search starts, which matters if there are several stable states.
    """
    require_type(model, Model, "model")
    make_room()
    conditions = Conditions(
        model, named_values(model, parameters, initial), (), {}, mode_of(model, None, True)
    )
    if array_module(values := conditions.all_values()) is not np:
        raise InputError('JAX cannot trace a Series. Use solve(model, [0], start="steady").')
    model.spec.equations.require_feasible(values)
    outputs, jacobian = jax.device_get(_at_rest(model.spec.equations, np.array([*values.values()])))
    if np.isnan(outputs[: len(model.states)]).any():
        raise SolveError(
            f'The model "{model.name}" has no steady state that its initial values lead to. It may '
            "oscillate or grow without limit, or a controller may drive a flow below zero. "
            '`simulate` with start="initial" will show that.'
        )
    if growing := _growing(np.nan_to_num(jacobian), list(model.states)):
        raise SolveError(
            f'The steady state of the model "{model.name}" is unstable: {listed(growing)} would '
            'move away from it, perhaps into a cycle. `simulate` with start="initial" shows that.'
        )
    return pd.Series(outputs, pd.Index(model.outputs, name="output"), name="steady state")


@partial(jax.jit, static_argnums=0)
def _at_rest(equations: Equations, values: Array) -> tuple[Array, Array]:
    p, zero = dict(zip(equations.parameters, jnp.unstack(values), strict=False)), jnp.zeros(())
    y = equations.at_rest(partial(find_steady_state, stable_only=False), values[len(p) :], p)
    outputs = equations.observe([*equations.states, *equations.outputs], zero, y, p)
    return outputs, jax.jacfwd(equations.rates, 1)(zero, y, p)


def _growing(jacobian: Any, states: list[str]) -> list[str]:
    """The states that lead a disturbance which grows, if there is one."""
    if is_stable(np.linalg.eigvals(jacobian)):
        return []
    rates, modes = np.linalg.eig(jacobian)
    shares = np.abs(modes[:, rates.real.argmax()])
    return [name for name, share in zip(states, shares, strict=True) if share > 0.3 * shares.max()]
