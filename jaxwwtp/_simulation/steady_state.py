"""`steady_state`: where a model comes to rest."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jaxwwtp._common.arrays import Floats, array_module
from jaxwwtp._common.errors import InputError, SolveError, listed, require_type
from jaxwwtp._model.equations import Equations
from jaxwwtp._model.model import Model, Quantities
from jaxwwtp._parallel.programs import make_room
from jaxwwtp._parallel.threads import one_blas_thread
from jaxwwtp._simulation.conditions import Conditions, mode_of, named_values
from jaxwwtp._simulation.tracing import require_no_hidden_tracer
from jaxwwtp._solve.steady import find_steady_state, is_stable

_NOT_TRACEABLE = 'JAX cannot trace a Series. Use solve(model, [0], start="steady").'


@one_blas_thread()
def steady_state(
    model: Model,
    parameters: Quantities | None = None,
    initial: Quantities | None = None,
) -> pd.Series:
    """Every output at the stable steady state that the initial values lead to.

    A plant's influent is at its mean. For derivatives, use `solve(model, [0], start="steady")`.

    Args:
        model: The model.
        parameters: Values that replace the model's.
        initial: Where the search starts, which matters if there are several stable states.

    Returns:
        The value of each output; arrays by element, as "S[3]".

    Raises:
        InputError: If a name or a value cannot be used, or the model has no states.
        SolveError: If no steady state is found, or the one found is unstable.

    Example:
        >>> tank = jw.Model(lambda t, x, p: {"S": 6 - p["k"] * x["S"]}, {"S": 0}, {"k": 2})
        >>> print(round(jw.steady_state(tank)["S"], 6))
        3.0
    """
    require_type(model, Model, "model")
    require_no_hidden_tracer(model)
    make_room()
    conditions = Conditions(
        model, named_values(model, parameters, initial), (), {}, mode_of(model, None, True)
    )
    if array_module(values := conditions.all_values()) is not np:
        raise InputError(_NOT_TRACEABLE)
    model.spec.equations.require_feasible(values)
    found = _at_rest(model.spec.equations, np.array([*values.values()]))
    if array_module(found) is not np:
        raise InputError(_NOT_TRACEABLE)
    outputs, jacobian = jax.device_get(found)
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


def _growing(jacobian: Floats, states: list[str]) -> list[str]:
    """The states that lead a disturbance which grows, if there is one."""
    if is_stable(np.linalg.eigvals(jacobian)):
        return []
    rates, modes = np.linalg.eig(jacobian)
    shares = np.abs(modes[:, rates.real.argmax()])
    return [name for name, share in zip(states, shares, strict=True) if share > 0.3 * shares.max()]
