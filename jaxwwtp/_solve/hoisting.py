"""Work that does not change from step to step, taken out of the loop.

A rate function works out its coefficients from the parameters at every call, and XLA leaves that
inside the loop.
"""

import math
from collections import Counter
from collections.abc import Callable
from typing import Any

import jax
from jax.extend import core

_VIEWS = ("broadcast_in_dim", "squeeze", "slice", "unstack", "reshape")


def hoisted(
    function: Callable[..., Any], *examples: Any, keep_above: float = math.inf
) -> Callable[..., Any]:
    """`function` of arrays like `examples`, with all that depends on none of them done now.

    XLA computes a value again for each of its uses, unless it is larger than `keep_above`.
    """
    closed, shapes = jax.make_jaxpr(function, return_shape=True)(*examples)
    program, known = closed.jaxpr, dict(zip(closed.jaxpr.constvars, closed.consts, strict=True))
    varying, rest = set(program.invars), []
    for equation in program.eqns:
        if varying.isdisjoint(x for x in equation.invars if not isinstance(x, core.Literal)):
            _apply(equation, known)
        else:
            varying.update(equation.outvars)
            rest.append(equation)

    uses = Counter(x for equation in rest for x in equation.invars if isinstance(x, core.Var))

    def remainder(*arguments: Any) -> Any:
        values = known | dict(zip(program.invars, jax.tree.leaves(arguments), strict=True))
        for equation in rest:
            _apply(equation, values)
            for x in equation.outvars if equation.primitive.name not in _VIEWS else ():
                if uses[x] > 1 and getattr(x.aval, "size", 0) > keep_above:
                    values[x] = jax.lax.optimization_barrier(values[x])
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
