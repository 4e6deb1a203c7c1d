"""A model's functions, turned from names to arrays and checked once."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxwwtp._common.errors import Error, InputError, listed, require_known, suggestion
from jaxwwtp._parallel.shipping import KeepsIdentity

Values = dict[str, Array]
ModelFunction = Callable[[Any, Any, Any], Any]


@dataclass(frozen=True, eq=False)
class Equations(KeepsIdentity):
    """What compiled code depends on. Models that differ only in values share one instance."""

    rhs: ModelFunction | None
    states: tuple[str, ...]
    parameters: tuple[str, ...]
    outputs: Mapping[str, ModelFunction]

    def rates(self, t: Array, y: Array, p: Values) -> Array:
        """dy/dt, in the order of the states."""
        assert self.rhs is not None
        rates = self.rhs(t, self._named(y), dict(p))
        return _stacked([rates[state] for state in self.states])

    def observe(self, names: Sequence[str], t: Array, y: Array, p: Values) -> Array:
        """The named outputs at one time."""
        x = self._named(y)
        return _stacked([x[n] if n in x else self.outputs[n](t, dict(x), dict(p)) for n in names])

    def at_rest(self, settle: Callable[..., Array], guess: Array, p: Values) -> Array:
        """The steady state, by the engine's `settle`."""
        return settle(lambda y, p: self.rates(jnp.zeros(()), y, p), guess, p)

    def require_feasible(self, values: Mapping[str, Any]) -> None:
        """Refuse parameter values that make no sense. Each is a number, or its course in time."""

    def _named(self, y: Array) -> Values:
        return dict(zip(self.states, jnp.unstack(y), strict=True))

    def check(self) -> None:
        """Trace every function, so that a mistake in one is named before anything is compiled."""
        if self.rhs is not None:
            rates = self._trace(self.rhs, "The right-hand side")
            if not isinstance(rates, Mapping):
                raise InputError(
                    "The right-hand side must return a dict that maps each state to its rate, "
                    f"not {type(rates).__name__}."
                )
            require_known(
                rates, self.states, "The right-hand side returns a rate, but the model", "state"
            )
            if missing := [f'"{state}"' for state in self.states if state not in rates]:
                raise InputError(
                    f"The right-hand side gives no rate for {listed(missing)}. Return one for "
                    "every state, 0 if it is constant."
                )
            for state, rate in rates.items():
                _require_scalar(rate, f'The rate of "{state}"')
        for name, output in self.outputs.items():
            _require_scalar(self._trace(output, f'The output "{name}"'), f'The output "{name}"')

    def _trace(self, function: ModelFunction, what: str) -> Any:
        scalar = jax.ShapeDtypeStruct((), float)
        x, p = dict.fromkeys(self.states, scalar), dict.fromkeys(self.parameters, scalar)
        try:
            return jax.eval_shape(lambda *arguments: function(*arguments), scalar, x, p)
        except Error:
            raise
        except KeyError as error:
            raise InputError(self._unknown_name(error.args[0], what)) from None
        except jax.errors.TracerBoolConversionError:
            raise InputError(
                f"{what} uses `if`, `max` or `min` on a value that JAX traces. Write "
                "jnp.where(condition, a, b), jnp.maximum or jnp.minimum instead."
            ) from None
        except (jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError):
            raise InputError(
                f"{what} hands a value that JAX traces to NumPy, `math` or `float`. Use jax.numpy "
                "instead, as in jnp.exp(x)."
            ) from None
        except Exception as error:
            arguments = "(t, p)" if self.rhs is None else "(t, x, p)"
            raise InputError(
                f"{what}, called as a function of {arguments}, raised {type(error).__name__}: "
                f"{str(error).partition(chr(10))[0]}"
            ) from error

    def _unknown_name(self, name: Any, what: str) -> str:
        if name in self.states:
            return f'{what} reads p["{name}"], but that is a state. Write x["{name}"].'
        if name in self.parameters:
            return f'{what} reads x["{name}"], but that is a parameter. Write p["{name}"].'
        return (
            f'{what} reads "{name}", but the model has no such state or parameter. '
            f"{suggestion(name, [*self.states, *self.parameters])}"
        )


class ArrayEquations(Equations):
    """Equations written on the whole state vector, as large models must be to run fast."""

    def __init__(
        self, states: Sequence[str], parameters: Sequence[str], outputs: Sequence[str]
    ) -> None:
        def rhs(t: Array, x: Values, p: Values) -> Values:
            return self._named(self.rates(t, _stacked([x[name] for name in states]), p))

        def output(name: str) -> ModelFunction:
            return lambda t, x, p: self.measure(t, _stacked([x[key] for key in states]), p)[name]()

        super().__init__(
            rhs, tuple(states), tuple(parameters), {name: output(name) for name in outputs}
        )

    def rates(self, t: Array, y: Array, p: Values) -> Array:
        raise NotImplementedError

    def measure(self, t: Array, y: Array, p: Values) -> Mapping[str, Callable[[], Any]]:
        """For each output besides the states, a function that gives it."""
        raise NotImplementedError

    def observe(self, names: Sequence[str], t: Array, y: Array, p: Values) -> Array:
        extras = [name for name in names if name in self.outputs]
        measures = self.measure(t, y, p) if extras else {}
        every = (
            jnp.concatenate([y, _stacked([measures[name]() for name in extras])]) if extras else y
        )
        places = {name: i for i, name in enumerate([*self.states, *extras])}
        return (
            every
            if list(places) == list(names)
            else every[np.array([places[name] for name in names])]
        )


def _stacked(values: list[Any]) -> Array:
    return jnp.stack([jnp.asarray(value, float) for value in values])


def _require_scalar(value: Any, what: str) -> None:
    shape = getattr(value, "shape", None)
    if shape != ():
        found = f"an array of shape {shape}" if shape else type(value).__name__
        raise InputError(f"{what} must be a single number, not {found}.")
