"""Work that does not change from step to step, taken out of the loop.

A rate function works out its coefficients from the parameters at every call, and XLA leaves that
inside the loop.
"""

from collections.abc import Callable
from typing import Any

import jax
from jax.extend import core


def hoisted(function: Callable[..., Any], *examples: Any) -> Callable[..., Any]:
    """`function` of arrays like `examples`, with all that depends on none of them done now."""
    closed, shapes = jax.make_jaxpr(function, return_shape=True)(*examples)
    program, known = closed.jaxpr, dict(zip(closed.jaxpr.constvars, closed.consts, strict=True))
    varying, rest = set(program.invars), []
    for equation in program.eqns:
        if varying.isdisjoint(x for x in equation.invars if not isinstance(x, core.Literal)):
            _apply(equation, known)
        else:
            varying.update(equation.outvars)
            rest.append(equation)

    def remainder(*arguments: Any) -> Any:
        values = known | dict(zip(program.invars, jax.tree.leaves(arguments), strict=True))
        for equation in rest:
            _apply(equation, values)
        results = [_read(x, values) for x in program.outvars]
        return jax.tree.unflatten(jax.tree.structure(shapes), results)

    return jax.jit(remainder)


def _read(variable: Any, values: dict[Any, Any]) -> Any:
    return variable.val if isinstance(variable, core.Literal) else values[variable]


def _apply(equation: Any, values: dict[Any, Any]) -> None:
    primitive, inputs = equation.primitive, [_read(x, values) for x in equation.invars]
    bound = primitive.get_bind_params(equation.params)
    functions, settings = bound if isinstance(bound, tuple) else ((), bound)  # by JAX's version
    results = primitive.bind(*functions, *inputs, **settings)
    values.update(
        zip(equation.outvars, results if primitive.multiple_results else [results], strict=True)
    )
