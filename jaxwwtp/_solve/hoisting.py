"""Loop-invariant code motion: work that does not change from step to step is done beforehand.

A rate function works out its coefficients from the parameters at every call, and XLA leaves that
inside the loop.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend import core

_VIEWS = ("broadcast_in_dim", "squeeze", "slice", "unstack", "reshape")

_Result = TypeVar("_Result")
_Environment = dict[core.Var, Array]


def hoisted(
    function: Callable[..., _Result], *examples: object, keep_above: float = math.inf
) -> Callable[..., _Result]:
    """`function` of arrays like `examples`, with all that depends on none of them done now.

    XLA computes a value again for each of its uses, unless it is larger than `keep_above`.
    """
    closed, shapes = jax.make_jaxpr(function, return_shape=True)(*examples)
    program, known = closed.jaxpr, dict(zip(closed.jaxpr.constvars, closed.consts, strict=True))
    invariant, rest = _partition(program.eqns, program.invars)
    _evaluate(invariant, known)
    uses = Counter(x for equation in rest for x in _variables(equation.invars))

    def remainder(*arguments: object) -> _Result:
        values = known | dict(zip(program.invars, jax.tree.leaves(arguments), strict=True))
        for equation in rest:
            _evaluate([equation], values)
            if equation.primitive.name in _VIEWS:
                continue
            for x in equation.outvars:
                if uses[x] > 1 and getattr(x.aval, "size", 0) > keep_above:
                    values[x] = jax.lax.optimization_barrier(values[x])
        results = [_read(x, values) for x in program.outvars]
        return jax.tree.unflatten(jax.tree.structure(shapes), results)

    return jax.jit(remainder)


class Factored(NamedTuple, Generic[_Result]):
    """`function(parameters, *arguments)` as `remainder(coefficients, *arguments)`.

    Attributes:
        coefficients: What the remainder needs that depends on the parameters and on no argument.
        pullback: From a gradient by the coefficients to the gradient by the parameters.
    """

    coefficients: list[Array]
    pullback: Callable[[list[Array]], list[Array]]
    remainder: Callable[..., _Result]


def factored(
    function: Callable[..., _Result], parameters: list[Array], *examples: object
) -> Factored[_Result]:
    """As `hoisted`, but so that a loop can differentiate by the hoisted values."""
    closed, shapes = jax.make_jaxpr(function, return_shape=True)(parameters, *examples)
    program, known = closed.jaxpr, dict(zip(closed.jaxpr.constvars, closed.consts, strict=True))
    sources, arguments = program.invars[: len(parameters)], program.invars[len(parameters) :]
    invariant, rest = _partition(program.eqns, arguments)
    constant, prologue = _partition(invariant, sources)
    _evaluate(constant, known)

    needed = _variables([*(x for equation in rest for x in equation.invars), *program.outvars])
    derived = {*sources, *(x for equation in prologue for x in equation.outvars)}
    passed = [x for x in dict.fromkeys(needed) if x in derived]
    smooth = [x for x in passed if jnp.issubdtype(getattr(x.aval, "dtype", int), jnp.inexact)]

    def prepare(parameters: list[Array]) -> tuple[list[Array], list[Array]]:
        values = known | dict(zip(sources, parameters, strict=True))
        _evaluate(prologue, values)
        return [values[x] for x in smooth], [values[x] for x in passed]

    coefficients, pullback, found = jax.vjp(prepare, parameters, has_aux=True)
    prepared = known | dict(zip(passed, found, strict=True))

    def remainder(coefficients: list[Array], *given: object) -> _Result:
        values = prepared | dict(zip(smooth, coefficients, strict=True))
        values.update(zip(arguments, jax.tree.leaves(given), strict=True))
        _evaluate(rest, values)
        results = [_read(x, values) for x in program.outvars]
        return jax.tree.unflatten(jax.tree.structure(shapes), results)

    return Factored(coefficients, lambda gradient: pullback(gradient)[0], remainder)


def _partition(
    equations: Sequence[core.JaxprEqn], sources: Iterable[core.Var]
) -> tuple[list[core.JaxprEqn], list[core.JaxprEqn]]:
    """The equations that do not depend on `sources`, and those that do."""
    varying, independent, dependent = set(sources), [], []
    for equation in equations:
        if varying.isdisjoint(_variables(equation.invars)):
            independent.append(equation)
        else:
            varying.update(equation.outvars)
            dependent.append(equation)
    return independent, dependent


def _variables(atoms: Iterable[core.Var | core.Literal]) -> list[core.Var]:
    return [x for x in atoms if not isinstance(x, core.Literal)]


def _read(atom: core.Var | core.Literal, values: _Environment) -> Array:
    return atom.val if isinstance(atom, core.Literal) else values[atom]


def _evaluate(equations: Iterable[core.JaxprEqn], values: _Environment) -> None:
    for equation in equations:
        primitive, inputs = equation.primitive, [_read(x, values) for x in equation.invars]
        bound = primitive.get_bind_params(equation.params)
        # Older versions of JAX return the functions apart from the settings.
        functions, settings = bound if isinstance(bound, tuple) else ((), bound)
        results = primitive.bind(*functions, *inputs, **settings)
        results = results if primitive.multiple_results else [results]
        values.update(zip(equation.outvars, results, strict=True))
