"""`augment`: a model together with its sensitivity equations."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxwwtp._common.errors import InputError, as_names, require_known, require_type
from jaxwwtp._model.equations import ArrayEquations, Equations, Values
from jaxwwtp._model.model import Model, from_spec
from jaxwwtp._model.parameter import Parameter, initial_name
from jaxwwtp._model.spec import SourceFile


def augment(model: Model, parameters: Iterable[str] | None = None) -> Model:
    """The model with a state "dx/dp" for each state x and parameter p, and such outputs too.

    Args:
        model: A model with states.
        parameters: Parameters and initial values ("X(0)"); by default all parameters, or for a
            plant those of its process.
    """
    require_type(model, Model, "model")
    names = as_names(
        model.spec.main_parameters or model.parameters if parameters is None else parameters,
        "parameters",
    )
    require_known(names, model.spec.quantities, f'The model "{model.name}"', "parameter")
    if not model.states or not names:
        raise InputError("An augmented system needs a state and a parameter.")
    slopes = {
        _slope(x, p): Parameter(float(p == initial_name(x))) for p in names for x in model.states
    }
    if scaled := [name for name in names if name in model.spec.patterns]:
        raise InputError(f"{scaled[0]} follows a series, so use `sensitivity` for it.")
    equations = _Augmented(model.spec.equations, names)
    initial = model.states | slopes
    spec = dataclasses.replace(
        model.spec,
        equations=equations,
        states={key: initial[key] for key in equations.states},
        units=model.units,
        name=f"{model.name} with sensitivities",
        main_parameters=(),
        file=SourceFile(),
        text=None,
        check=None,
    )
    return from_spec(Model, spec)


def _slope(output: str, parameter: str) -> str:
    return f"d{output}/d{parameter}"


class _Augmented(ArrayEquations):
    def __init__(self, inner: Equations, names: list[str]) -> None:
        self._inner, self._names = inner, names

        def with_slopes(keys: Iterable[str]) -> list[str]:
            return [*keys, *(_slope(key, name) for name in names for key in keys)]

        super().__init__(with_slopes(inner.states), inner.parameters, with_slopes(inner.outputs))

    def _linearized(self, function: Callable[[Array, Values], Array], y: Array, p: Values) -> Array:
        def along(row: Array, unit: Array) -> tuple[Array, Array]:
            pushed = {key: unit[self._names.index(key)] for key in p if key in self._names}
            return jax.jvp(
                lambda y, q: function(y, p | q), (rows[0], {k: p[k] for k in pushed}), (row, pushed)
            )

        rows = y.reshape(len(self._names) + 1, -1)
        value, slopes = jax.vmap(along, out_axes=(None, 0))(rows[1:], jnp.eye(len(self._names)))
        return jnp.concatenate([value, slopes.reshape(-1)])

    def rates(self, t: Array, y: Array, p: Values) -> Array:
        return self._linearized(partial(self._inner.rates, t), y, p)

    def require_feasible(self, values: Mapping[str, Any]) -> None:
        self._inner.require_feasible(values)

    def at_rest(self, settle: Callable[..., Array], guess: Array, p: Values) -> Array:
        return self._linearized(partial(self._inner.at_rest, settle), guess, p)

    def measure(self, t: Array, y: Array, p: Values) -> Mapping[str, Callable[[], Any]]:
        @cache
        def every() -> Any:
            return jnp.unstack(
                self._linearized(partial(self._inner.observe, list(self._inner.outputs), t), y, p)
            )

        return {name: partial(lambda i: every()[i], i) for i, name in enumerate(self.outputs)}
