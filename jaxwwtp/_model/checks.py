"""A user's functions, traced once so that a mistake is named before anything is compiled."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product
from types import SimpleNamespace

import jax
import jax.numpy as jnp
from jax import Array
from jax.core import Tracer
from jaxtyping import PyTree

from jaxwwtp._common.errors import Error, InputError, listed, require_known, suggestion
from jaxwwtp._model.block import Shape, describe_shape
from jaxwwtp._model.packing import Packing

# Of the time, the states and the parameters. It returns the rates by state, or one output.
ModelFunction = Callable[[Array, dict[str, Array], dict[str, PyTree]], PyTree]

_NOT_TRACEABLE = (jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError)
_RHS = "The right-hand side"


def check_rhs(rhs: ModelFunction, states: Packing, parameters: Packing) -> None:
    """Refuse a right-hand side that does not give each state a rate of its shape."""
    call = _Call(rhs, states, parameters, None)
    rates = call.checked()
    if not isinstance(rates, Mapping):
        raise InputError(
            f"{_RHS} must return a dict that maps each state to its rate, not "
            f"{_described(rates)}. {call.right_form()}"
        )
    require_known(rates, states.whole, f"{_RHS} returns a rate, but the model", "state")
    if missing := [f'"{state}"' for state in states.whole if state not in rates]:
        raise InputError(
            f"{_RHS} gives no rate for {listed(missing)}. Return one for every state, 0 if it is "
            "constant."
        )
    for state, rate in rates.items():
        shape = states.whole[state].shape
        if getattr(rate, "shape", None) not in ((), shape):
            wanted = f"{describe_shape(shape)}, like the state, or " if shape else ""
            raise InputError(
                f'The rate of "{state}" must be {wanted}a single number, not {_described(rate)}.'
            )


def output_shape(name: str, output: ModelFunction, states: Packing, parameters: Packing) -> Shape:
    """The shape of an output, which must be a number or an array."""
    value = _Call(output, states, parameters, name).checked()
    if not isinstance(value, jax.ShapeDtypeStruct) or not value.size:
        raise InputError(
            f'The output "{name}" must be a single number or an array, not {_described(value)}. '
            "Join several values with jnp.stack, or give each an output of its own."
        )
    return tuple(value.shape)


@dataclass(frozen=True)
class _Call:
    """A function with its model's arguments. `output` is None for the right-hand side."""

    function: ModelFunction
    states: Packing
    parameters: Packing
    output: str | None

    @property
    def subject(self) -> str:
        return _RHS if self.output is None else f'The output "{self.output}"'

    def checked(self) -> PyTree:
        """The shapes of what the function returns."""
        if self._is_in_odeint_order():
            raise InputError(
                f"{self.subject} takes the states before the time, as for odeint. "
                f"{self.right_form()}"
            )
        try:
            closes_over_tracer, shapes = self._trace(self.function)
        except Error:
            raise
        except Exception as error:
            message, is_explained = self._explain(error)
            raise InputError(message) from (None if is_explained else error)
        if closes_over_tracer:
            raise InputError(
                f"{self.subject} reads a value that JAX is tracing from outside its arguments. "
                "Make that value a parameter, which may be an array or a network: read it as "
                'p["k"], make the Model once, outside jit, grad and vmap, and call '
                'jw.solve(model, times, parameters={"k": k}).'
            )
        return shapes

    def right_form(self) -> str:
        """A sentence that shows the function's form, in the model's own names."""
        states, parameters = list(self.states.whole), list(self.parameters.whole)
        reads = [*(f'x["{k}"]' for k in states[:2]), *(f'p["{k}"]' for k in parameters[:1])]
        example = f", as in {listed(reads)}" if reads else ""
        if not states:
            return f"Write a function of (t, p) that reads the dict p by name{example}."
        rates = [f'"{state}": ...' for state in states[:4]]
        if len(states) > 4:
            rates.append("...")
        result = "{" + ", ".join(rates) + "}" if self.output is None else "the output's value"
        return (
            f"Write a function of (t, x, p) that reads the dicts x and p by name{example}, and "
            f"returns {result}."
        )

    def _trace(self, function: Callable[..., PyTree]) -> tuple[bool, PyTree]:
        """Whether `function` closes over a tracer, and the shapes of its result."""

        def of_vectors(t: Array, y: Array, values: Array) -> PyTree:
            p = self.parameters.unflatten(values, static=False)
            return function(t, self.states.unflatten(y), p)

        shapes = ((), (len(self.states.names),), (len(self.parameters.names),))
        program, result = jax.make_jaxpr(of_vectors, return_shape=True)(
            *(jax.ShapeDtypeStruct(shape, float) for shape in shapes)
        )
        return any(isinstance(x, Tracer) for x in program.consts), result

    def _is_in_odeint_order(self) -> bool:
        """By the arguments' names, since with one state such a function can run unnoticed."""
        try:
            names = list(inspect.signature(self.function).parameters)
        except (TypeError, ValueError):
            return False
        return len(names) > 1 and names[1] in ("t", "time") and names[0] not in ("t", "time", "_")

    def _explain(self, error: Exception) -> tuple[str, bool]:
        """The message for an error in the function, and whether it names the cause."""
        if isinstance(error, KeyError) and error.args and isinstance(error.args[0], str):
            return self._unknown_name(error.args[0]), True
        if isinstance(error, jax.errors.TracerBoolConversionError):
            return (
                f"{self.subject} uses `if`, `max` or `min` on a value that JAX traces. Write "
                "jnp.where(condition, a, b), jnp.maximum or jnp.minimum instead."
            ), True
        if _is_untraceable(error):
            return (
                f"{self.subject} hands a value that JAX traces to NumPy, `math` or `float`, or "
                "stores it in a NumPy array. Use jax.numpy instead, as in jnp.exp(x), and "
                f"a.at[i].set(value) for a[i] = value. {self.right_form()}"
            ), True
        if habit := self._habit():
            return f"{self.subject} {habit}. {self.right_form()}", True
        arguments = "(t, x, p)" if self.states.names else "(t, p)"
        first_line = str(error).partition("\n")[0].rstrip(".")
        return (
            f"{self.subject}, called as a function of {arguments}, raised "
            f"{type(error).__name__}: {first_line}. {self.right_form()}"
        ), False

    def _habit(self) -> str:
        """How the function misreads its arguments, found by calling it in the other ways."""
        forms: dict[str, Callable[[dict[str, PyTree]], object]] = {
            "": dict,
            "by position": _by_position,
            "as attributes": lambda values: SimpleNamespace(**values),
        }
        for swapped, of_x, of_p in list(product((False, True), forms, forms))[1:]:
            if self._runs_with(forms[of_x], forms[of_p], swapped):
                habits = ["takes the states before the time"] if swapped else []
                for what, how in (("states", of_x), ("parameters", of_p)):
                    if how:
                        habits.append(f"reads the {what} {how}")
                return listed(habits)
        return ""

    def _runs_with(
        self,
        of_x: Callable[[dict[str, PyTree]], object],
        of_p: Callable[[dict[str, PyTree]], object],
        swapped: bool,
    ) -> bool:
        def call(t: Array, x: dict[str, Array], p: dict[str, PyTree]) -> PyTree:
            function: Callable[..., PyTree] = self.function
            return function(of_x(x), t, of_p(p)) if swapped else function(t, of_x(x), of_p(p))

        try:
            self._trace(call)
        except Exception as error:
            return _is_untraceable(error)  # It got past the arguments, to a second mistake.
        return True

    def _unknown_name(self, name: str) -> str:
        for letter, packing in (("x", self.states), ("p", self.parameters)):
            for block in packing.blocks:
                if name in block.names:
                    return (
                        f'{self.subject} reads "{name}", but gets {block.name} whole. Take the '
                        f'element from {letter}["{block.name}"].'
                    )
        if name in self.states:
            return f'{self.subject} reads p["{name}"], but that is a state. Write x["{name}"].'
        if name in self.parameters:
            return f'{self.subject} reads x["{name}"], but that is a parameter. Write p["{name}"].'
        return (
            f'{self.subject} reads "{name}", but the model has no such state or parameter. '
            f"{suggestion(name, [*self.states.whole, *self.parameters.whole])}"
        )


def _by_position(values: dict[str, PyTree]) -> object:
    """The values as SciPy would pass them: in one vector, if they are all numbers."""
    if values and all(isinstance(x, Array) for x in values.values()):
        return jnp.concatenate([x.ravel() for x in values.values()])
    return tuple(values.values())


def _is_untraceable(error: BaseException) -> bool:
    # On item assignment, NumPy wraps JAX's error in one of its own.
    return isinstance(error, _NOT_TRACEABLE) or isinstance(error.__cause__, _NOT_TRACEABLE)


def _described(value: object) -> str:
    if isinstance(value, jax.ShapeDtypeStruct):
        return describe_shape(value.shape)
    return "None" if value is None else f"a {type(value).__name__}"
