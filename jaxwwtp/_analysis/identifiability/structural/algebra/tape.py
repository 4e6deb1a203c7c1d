"""Scalar operations as a straight-line program, which can be evaluated in any arithmetic."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import InputError

FUNCTIONS = {
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "atan": np.arctan,
    "erf": special.erf,
}
_GUARD = 1e-9  # An added constant this small, relative to the other term, only guards a division.

# ("state", i), ("unknown", j), ("input", name) or ("time", 0).
Variable = tuple[str, int | str]


class Unsupported(InputError):
    """The model has a part without a Taylor series."""


class Step(NamedTuple):
    """`kind` applied to earlier steps.

    The kinds are constant, infinite, variable, add, multiply, invert, the `FUNCTIONS`, and switch:
    a value that is its argument at the start of the run and something else later.

    Attributes:
        value: Of a constant.
        variable: The key of a variable.
        tag: Keeps apart steps that must not be merged, although their other fields are equal.
    """

    kind: str
    arguments: tuple[int, ...] = ()
    value: Fraction = Fraction(0)
    variable: Variable = ("", 0)
    tag: str = ""


def as_fraction(number: float) -> Fraction:
    """The number that a float was meant to be, as 1/3 or 343/100."""
    if not math.isfinite(number):
        raise Unsupported("it computes with an infinite or undefined constant")
    simple = Fraction(number).limit_denominator(10**6)
    return simple if abs(simple - number) <= 1e-15 * abs(number) else Fraction(repr(float(number)))


def dependencies(steps: list[Step], roots: Iterable[int]) -> list[int]:
    """The steps that `roots` depend on, in order."""
    found = set(roots)
    for i in range(max(found, default=-1), -1, -1):
        if i in found:
            found.update(steps[i].arguments)
    return sorted(found)


class Tape:
    """Records steps without repeats, and keeps each one's values along a run of the model."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.run_values: list[Floats] = []
        self.guards: set[float] = set()
        self._positions: dict[Step, int] = {}
        self.zero, self.one = self.constant(0), self.constant(1)

    def _record(self, step: Step, run_values: ArrayLike) -> int:
        if step not in self._positions:
            self._positions[step] = len(self.steps)
            self.steps.append(step)
            self.run_values.append(np.atleast_1d(np.asarray(run_values, float)))
        return self._positions[step]

    def constant_value(self, a: int) -> Fraction | None:
        """The value of a step that is a constant."""
        return self.steps[a].value if self.steps[a].kind == "constant" else None

    def constant(self, number: float | Fraction) -> int:
        """A number. One that is not finite is refused only if a result depends on it."""
        if not isinstance(number, Fraction) and not math.isfinite(number):
            return self._record(Step("infinite", tag=repr(number)), number)
        exact = number if isinstance(number, Fraction) else as_fraction(float(number))
        return self._record(Step("constant", value=exact), float(exact))

    def variable(self, key: Variable, run_values: ArrayLike) -> int:
        """A state, an unknown, an input or the time."""
        return self._record(Step("variable", variable=key), run_values)

    def add(self, a: int, b: int) -> int:
        """a + b. A tiny constant that guards a division is dropped: it would break symmetries."""
        x, y = self.constant_value(a), self.constant_value(b)
        for small, other in ((x, b), (y, a)):
            if small is None:
                continue
            size = np.abs(self.run_values[other]).max()
            if abs(small) < 1e-25 or (abs(small) <= 1e-6 and abs(small) <= _GUARD * size):
                if abs(small) >= 1e-25:  # Smaller ones are the package's own, and not reported.
                    self.guards.add(float(small))
                return other
        if x is not None and y is not None:
            return self.constant(x + y)
        return self._record(
            Step("add", (min(a, b), max(a, b))), self.run_values[a] + self.run_values[b]
        )

    def multiply(self, a: int, b: int) -> int:
        """a b."""
        x, y = self.constant_value(a), self.constant_value(b)
        if x is not None and y is not None:
            return self.constant(x * y)
        if self.zero in (a, b):
            return self.zero
        if self.one in (a, b):
            return b if a == self.one else a
        return self._record(
            Step("multiply", (min(a, b), max(a, b))), self.run_values[a] * self.run_values[b]
        )

    def times(self, factor: float, a: int) -> int:
        """A number times a."""
        return self.multiply(self.constant(factor), a)

    def invert(self, a: int) -> int:
        """1 / a."""
        x = self.constant_value(a)
        return (
            self.constant(1 / x)
            if x
            else self._record(Step("invert", (a,)), 1 / self.run_values[a])
        )

    def apply(self, function: str, a: int) -> int:
        """One of the `FUNCTIONS` of a."""
        values = FUNCTIONS[function](self.run_values[a])
        if self.constant_value(a) is not None:
            return self.constant(float(values[0]))
        return self._record(Step(function, (a,)), values)

    def power(self, a: int, b: int) -> int:
        """a to the power b; by multiplication if b is whole."""
        exponent = self.constant_value(b)
        if exponent is None or exponent.denominator != 1 or abs(exponent) > 1000:
            if a == self.zero:
                return a
            return self.apply("exp", self.multiply(b, self.apply("log", a)))
        result, base = self.one, a if exponent >= 0 else self.invert(a)
        for bit in f"{abs(exponent.numerator):b}":
            result = self.multiply(self.multiply(result, result), base if bit == "1" else self.one)
        return result

    def piecewise_constant(self, run_values: ArrayLike) -> int:
        """A value that is constant between jumps, such as the outcome of a comparison."""
        values = np.asarray(run_values, float)
        return self._switch(
            self.constant(float(values[0])), values, bool((values != values[0]).any())
        )

    def select(self, which: ArrayLike, cases: list[int]) -> int:
        """The case that applies at the start of the run; `which` gives it along the run."""
        index, *values = np.broadcast_arrays(
            np.asarray(which, int), *(self.run_values[c] for c in cases)
        )
        first, taken = cases[index[0]], np.choose(index, values)
        # A change of branch that changes no value, as at a tie, is no switch.
        same = np.allclose(taken, self.run_values[first], rtol=1e-12, atol=0, equal_nan=True)
        return self._switch(first, taken, not same)

    def _switch(self, first: int, values: ArrayLike, changes: bool) -> int:
        if not changes:
            return first
        return self._record(Step("switch", (first,), tag=str(len(self.steps))), values)

    def gradients(
        self, roots: Iterable[int], keys: set[Variable]
    ) -> dict[int, dict[Variable, int]]:
        """For each step that `roots` need, the steps that are its derivatives by `keys`."""
        found: dict[int, dict[Variable, int]] = {}
        for i in dependencies(self.steps, roots):
            step = self.steps[i]
            total = {step.variable: self.one} if step.variable in keys else {}
            for position, argument in enumerate(step.arguments):
                if found[argument]:
                    outer = self._partial_derivative(i, position)
                    for key, inner in found[argument].items():
                        total[key] = self.add(
                            total.get(key, self.zero), self.multiply(outer, inner)
                        )
            found[i] = total
        return found

    def _partial_derivative(self, i: int, position: int) -> int:
        kind, arguments = self.steps[i].kind, self.steps[i].arguments
        a = arguments[0]
        rules = {
            "multiply": lambda: arguments[1 - position],
            "invert": lambda: self.times(-1, self.multiply(i, i)),
            "exp": lambda: i,
            "log": lambda: self.invert(a),
            "sin": lambda: self.apply("cos", a),
            "cos": lambda: self.times(-1, self.apply("sin", a)),
            "atan": lambda: self.invert(self.add(self.one, self.multiply(a, a))),
            "erf": lambda: self.multiply(
                # 2 / sqrt(pi) as atan(1)^(-1/2), since a float has too few digits.
                self.power(self._record(Step("atan", (self.one,)), np.pi / 4), self.constant(-0.5)),
                self.apply("exp", self.times(-1, self.multiply(a, a))),
            ),
        }
        return rules[kind]() if kind in rules else self.one
