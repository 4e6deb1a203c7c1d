"""A JAX function, recorded on a tape. Arrays become arrays of the tape's positions."""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import cast

import jax
import numpy as np
from jax import Array
from jax.core import ShapedArray
from jax.extend import core
from numpy.typing import ArrayLike

from jaxwwtp._analysis.identifiability.structural.algebra.tape import FUNCTIONS, Tape, Unsupported
from jaxwwtp._common.arrays import Ints, Numeric

_UNCHANGED = {"copy", "copy_p", "stop_gradient", "reduce_precision", "real", "optimization_barrier"}
# Operations that move values about, and how many of their leading operands are such values.
_MOVES = dict.fromkeys(["concatenate", "stack", "pad"], 10**9) | {"dynamic_update_slice": 2}
_MOVES |= dict.fromkeys(["broadcast_in_dim", "reshape", "squeeze", "transpose", "rev", "tile"], 1)
_MOVES |= dict.fromkeys(["slice", "dynamic_slice", "gather", "split", "unstack"], 1)
_PIECEWISE_CONSTANT: dict[str, Callable[..., ArrayLike]] = {
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    "eq": np.equal,
    "ne": np.not_equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "is_finite": np.isfinite,
    "sign": np.sign,
    "floor": np.floor,
    "ceil": np.ceil,
    "round": np.round,
}
_AxisPair = tuple[Sequence[int], Sequence[int]]  # of a product's left and right operands


def record(
    tape: Tape, function: Callable[..., Sequence[Numeric]], arguments: Sequence[int]
) -> list[int]:
    """The steps that give the scalar results of `function` of scalar `arguments`."""
    closed = jax.make_jaxpr(function)(*[jax.ShapeDtypeStruct((), float)] * len(arguments))
    with np.errstate(all="ignore"):
        return [int(x) for x in _Recorder(tape).run(closed, list(map(np.asarray, arguments)))]


def _elementwise(function: Callable[..., int], *arrays: ArrayLike) -> Ints:
    return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), int)


def _aval(atom: core.Var | core.Literal) -> ShapedArray:
    return cast(ShapedArray, atom.aval)


class _Recorder:
    """An interpreter of jaxprs."""

    def __init__(self, tape: Tape) -> None:
        self._tape, self._scalar = tape, _scalar_rules(tape)

    def run(self, closed: core.ClosedJaxpr | core.Jaxpr, inputs: list[Ints]) -> list[Ints]:
        jaxpr = getattr(closed, "jaxpr", closed)
        values = [*map(self._constants, getattr(closed, "consts", ())), *inputs]
        scope = dict(zip([*jaxpr.constvars, *jaxpr.invars], values, strict=True))

        def read(atom: core.Var | core.Literal) -> Ints:
            return self._constants(atom.val) if isinstance(atom, core.Literal) else scope[atom]

        for equation in jaxpr.eqns:
            found = self._equation(equation, list(map(read, equation.invars)))
            results = found if isinstance(found, list) else [found]
            scope.update(zip(equation.outvars, map(np.asarray, results), strict=True))
        return list(map(read, jaxpr.outvars))

    def _constants(self, values: ArrayLike) -> Ints:
        return _elementwise(self._tape.constant, np.asarray(values, float))

    def _numbers(self, operand: Ints, atom: core.Var | core.Literal) -> np.ndarray | None:
        """An operand's values; None unless all are constants."""
        known = [self._tape.constant_value(int(i)) for i in operand.flat]
        if None in known:
            return None
        return np.array(known, float).reshape(operand.shape).astype(_aval(atom).dtype)

    def _equation(self, equation: core.JaxprEqn, operands: list[Ints]) -> Ints | list[Ints]:
        tape, name, settings = self._tape, equation.primitive.name, equation.params
        inner = settings.get("jaxpr", settings.get("call_jaxpr"))
        if inner is not None and name != "scan":
            return self.run(inner, operands)
        if name == "cond":
            branches = [self.run(branch, operands[1:]) for branch in settings["branches"]]
            return [
                _elementwise(self._scalar["select_n"], operands[0], *x)
                for x in zip(*branches, strict=True)
            ]
        if name in _UNCHANGED:
            return operands
        if name == "convert_element_type":
            kind = np.dtype(settings["new_dtype"])
            if kind.kind == "f":
                return operands
            return _elementwise(
                lambda a: tape.piecewise_constant(tape.run_values[a].astype(kind)), *operands
            )
        if name == "integer_pow":
            return _elementwise(tape.power, operands[0], tape.constant(settings["y"]))
        if name in self._scalar and (name != "div" or _aval(equation.invars[0]).dtype.kind == "f"):
            return _elementwise(self._scalar[name], *operands)
        if (reduction := name.removeprefix("reduce_")) in (
            "sum",
            "prod",
            "max",
            "min",
            "and",
            "or",
        ):
            rule = {"sum": "add", "prod": "mul"}.get(reduction, reduction)
            return self._reduce(rule, operands[0], settings["axes"])
        if name == "dot_general":
            return self._contract(operands[0], operands[1], *settings["dimension_numbers"])
        numbers = [self._numbers(*pair) for pair in zip(operands, equation.invars, strict=True)]
        count = _MOVES.get(name, 0)
        if all(x is not None for x in numbers[count:]):
            # JAX itself folds the constants, or moves the positions as if they were values.
            found = equation.primitive.bind(
                *(np.asarray(x, float) for x in operands[:count]), *numbers[count:], **settings
            )
            convert = partial(np.asarray, dtype=int) if count else self._constants
            return list(map(convert, found if equation.primitive.multiple_results else [found]))
        if name in ("scatter", "scatter-add", "scatter_add", "cumsum"):
            return self._linear(equation, operands, numbers)
        reason = f'it uses the JAX operation "{name}"'
        if name in ("while", "scan"):
            reason += ", a loop or an interpolation; give a time series as an input"
        raise Unsupported(reason)

    def _reduce(self, rule: str, operand: Ints, axes: Sequence[int]) -> Ints:
        moved = np.moveaxis(operand, axes, range(len(axes)))
        rows = moved.reshape(-1, *moved.shape[len(axes) :])
        return reduce(partial(_elementwise, self._scalar[rule]), rows)

    def _contract(self, a: Ints, b: Ints, summed: _AxisPair, batch: _AxisPair) -> Ints:
        front = len(summed[0]) + len(batch[0])
        a, b = (np.moveaxis(x, [*summed[i], *batch[i]], range(front)) for i, x in enumerate((a, b)))
        wide_a = np.expand_dims(a, tuple(range(a.ndim, a.ndim + b.ndim - front)))
        wide_b = np.expand_dims(b, tuple(range(front, a.ndim)))
        return self._reduce(
            "add", _elementwise(self._tape.multiply, wide_a, wide_b), range(len(summed[0]))
        )

    def _linear(
        self, equation: core.JaxprEqn, operands: list[Ints], numbers: list[np.ndarray | None]
    ) -> Ints:
        """An operation that is linear in its float operands, from its matrix."""
        tape = self._tape
        floats = [i for i, atom in enumerate(equation.invars) if _aval(atom).dtype.kind == "f"]
        if any(x is None and i not in floats for i, x in enumerate(numbers)):
            raise Unsupported("it indexes an array by a value that varies")

        def apply(given: dict[int, Array]) -> Array:
            return equation.primitive.bind(
                *(given.get(i, x) for i, x in enumerate(numbers)), **equation.params
            )

        shape = _aval(equation.outvars[0]).shape
        result = np.full(math.prod(shape), tape.zero)
        for i, matrix in jax.jacfwd(apply)(
            {i: np.zeros(operands[i].shape) for i in floats}
        ).items():
            weights = np.asarray(matrix).reshape(result.size, -1)
            for row, column in np.argwhere(weights):
                term = tape.times(weights[row, column], operands[i].flat[column])
                result[row] = tape.add(result[row], term)
        return result.reshape(shape)


def _scalar_rules(tape: Tape) -> dict[str, Callable[..., int]]:
    add, times, invert, run_values = tape.add, tape.times, tape.invert, tape.run_values
    exp, log = partial(tape.apply, "exp"), partial(tape.apply, "log")

    def power(exponent: float) -> Callable[[int], int]:
        return lambda a: tape.power(a, tape.constant(exponent))

    def logistic(a: int) -> int:
        return invert(add(tape.one, exp(times(-1, a))))

    def piecewise_constant(function: Callable[..., ArrayLike], *operands: int) -> int:
        return tape.piecewise_constant(function(*(run_values[a] for a in operands)))

    def larger(a: int, b: int) -> int:
        return tape.select(run_values[b] > run_values[a], [a, b])

    def smaller(a: int, b: int) -> int:
        return tape.select(run_values[b] < run_values[a], [a, b])

    rules: dict[str, Callable[..., int]] = {
        "add": add,
        "add_any": add,
        "sub": lambda a, b: add(a, times(-1, b)),
        "neg": partial(times, -1),
        "mul": tape.multiply,
        "div": lambda a, b: tape.multiply(a, invert(b)),
        "pow": tape.power,
        "square": power(2),
        "sqrt": power(1 / 2),
        "rsqrt": power(-1 / 2),
        "cbrt": power(1 / 3),
        "exp2": lambda a: exp(times(math.log(2), a)),
        "expm1": lambda a: add(exp(a), tape.constant(-1)),
        "log1p": lambda a: log(add(a, tape.one)),
        "logistic": logistic,
        "tanh": lambda a: add(times(2, logistic(times(2, a))), tape.constant(-1)),
        "sinh": lambda a: add(times(0.5, exp(a)), times(-0.5, invert(exp(a)))),
        "cosh": lambda a: times(0.5, add(exp(a), invert(exp(a)))),
        "tan": lambda a: tape.multiply(tape.apply("sin", a), invert(tape.apply("cos", a))),
        "erfc": lambda a: add(tape.one, times(-1, tape.apply("erf", a))),
        "abs": lambda a: tape.select(run_values[a] < 0, [a, times(-1, a)]),
        "max": larger,
        "min": smaller,
        "clamp": lambda low, a, high: smaller(larger(a, low), high),
        "select_n": lambda which, *cases: tape.select(run_values[which], list(cases)),
    }
    rules |= {name: partial(tape.apply, name) for name in FUNCTIONS}
    return rules | {
        name: partial(piecewise_constant, function)
        for name, function in _PIECEWISE_CONSTANT.items()
    }
