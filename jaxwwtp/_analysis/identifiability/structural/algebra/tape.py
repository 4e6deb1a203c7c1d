"""Scalar arithmetic as a list of steps, which any kind of number can then be put through."""

import math
from collections.abc import Hashable, Iterable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from jaxwwtp._common.errors import InputError

FUNCTIONS = {
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "atan": np.arctan,
    "erf": special.erf,
}
_GUARD = 1e-9


class Unsupported(InputError):
    """The model has a part without a Taylor series."""


class Step(NamedTuple):
    """`kind` applied to earlier steps. `value` is a constant's Fraction or a variable's key.

    The kinds are constant, variable, add, multiply, invert, the `FUNCTIONS`, and switch: a value
    that is its argument at the start of the run and something else later.
    """

    kind: str
    arguments: tuple[int, ...] = ()
    value: Any = None


def as_fraction(number: float) -> Fraction:
    """The number that a float was meant to be, as 1/3 or 343/100."""
    if not math.isfinite(number):
        raise Unsupported("it computes with an infinite or undefined constant")
    simple = Fraction(number).limit_denominator(10**6)
    return simple if abs(simple - number) <= 1e-15 * abs(number) else Fraction(repr(float(number)))


def needed(steps: list[Step], roots: Iterable[int]) -> list[int]:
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
        self.probes: list[Any] = []
        self.guards: set[float] = set()
        self._positions: dict[Step, int] = {}
        self.zero, self.one = self.constant(0), self.constant(1)

    def _record(self, step: Step, probe: Any) -> int:
        if step not in self._positions:
            self._positions[step] = len(self.steps)
            self.steps.append(step)
            self.probes.append(np.atleast_1d(np.asarray(probe, float)))
        return self._positions[step]

    def known(self, a: int) -> Fraction | None:
        """The value of a step that is a constant."""
        return self.steps[a].value if self.steps[a].kind == "constant" else None

    def constant(self, number: float | Fraction) -> int:
        """A number. One that is not finite is refused only if a result depends on it."""
        if not isinstance(number, Fraction) and not math.isfinite(number):
            return self._record(Step("infinite", (), repr(number)), number)
        exact = number if isinstance(number, Fraction) else as_fraction(float(number))
        return self._record(Step("constant", (), exact), float(exact))

    def variable(self, key: Hashable, probe: Any) -> int:
        """A state, an unknown, an input or the time."""
        return self._record(Step("variable", (), key), probe)

    def add(self, a: int, b: int) -> int:
        """a + b. A tiny constant that guards a division is dropped: it would break symmetries."""
        x, y = self.known(a), self.known(b)
        for small, other in ((x, b), (y, a)):
            if small is None:
                continue
            size = np.abs(self.probes[other]).max()
            if abs(small) < 1e-25 or (abs(small) <= 1e-6 and abs(small) <= _GUARD * size):
                self.guards |= {float(small)} if abs(small) >= 1e-25 else set()
                return other
        if x is not None and y is not None:
            return self.constant(x + y)
        return self._record(Step("add", (min(a, b), max(a, b))), self.probes[a] + self.probes[b])

    def multiply(self, a: int, b: int) -> int:
        """a b."""
        x, y = self.known(a), self.known(b)
        if x is not None and y is not None:
            return self.constant(x * y)
        if self.zero in (a, b) or self.one in (a, b):
            return self.zero if self.zero in (a, b) else a + b - self.one
        return self._record(
            Step("multiply", (min(a, b), max(a, b))), self.probes[a] * self.probes[b]
        )

    def times(self, factor: float, a: int) -> int:
        """A number times a."""
        return self.multiply(self.constant(factor), a)

    def invert(self, a: int) -> int:
        """1 / a."""
        x = self.known(a)
        return self.constant(1 / x) if x else self._record(Step("invert", (a,)), 1 / self.probes[a])

    def apply(self, function: str, a: int) -> int:
        """One of the `FUNCTIONS` of a."""
        values = FUNCTIONS[function](self.probes[a])
        if self.known(a) is not None:
            return self.constant(float(values[0]))
        return self._record(Step(function, (a,)), values)

    def power(self, a: int, b: int) -> int:
        """a to the power b; by multiplication if b is whole."""
        exponent = self.known(b)
        if exponent is None or exponent.denominator != 1 or abs(exponent) > 1000:
            if a == self.zero:
                return a
            return self.apply("exp", self.multiply(b, self.apply("log", a)))
        result, base = self.one, a if exponent >= 0 else self.invert(a)
        for bit in f"{abs(exponent.numerator):b}":
            result = self.multiply(self.multiply(result, result), base if bit == "1" else self.one)
        return result

    def following(self, probe: Any) -> int:
        """A value that is constant between jumps, such as the outcome of a comparison."""
        values = np.asarray(probe, float)
        return self._switch(self.constant(float(values[0])), values, (values != values[0]).any())

    def choose(self, which: Any, cases: list[int]) -> int:
        """The case that applies at the start of the run; `which` gives it along the run."""
        index, *values = np.broadcast_arrays(
            np.asarray(which, int), *(self.probes[c] for c in cases)
        )
        first, taken = cases[index[0]], np.choose(index, values)
        # A change of branch that changes no value, as at a tie, is no switch.
        same = np.allclose(taken, self.probes[first], rtol=1e-12, atol=0, equal_nan=True)
        return self._switch(first, taken, not same)

    def _switch(self, first: int, values: Any, changes: Any) -> int:
        return self._record(Step("switch", (first,), len(self.steps)), values) if changes else first

    def gradients(self, roots: Iterable[int], keys: set[Hashable]) -> dict[int, dict[Any, int]]:
        """For each step that `roots` need, the steps that are its derivatives by `keys`."""
        found: dict[int, dict[Any, int]] = {}
        for i in needed(self.steps, roots):
            kind, arguments, value = self.steps[i]
            total = {value: self.one} if kind == "variable" and value in keys else {}
            for position, argument in enumerate(arguments):
                if found[argument]:
                    slope = self._slope(i, position)
                    for key, inner in found[argument].items():
                        total[key] = self.add(
                            total.get(key, self.zero), self.multiply(slope, inner)
                        )
            found[i] = total
        return found

    def _slope(self, i: int, position: int) -> int:
        kind, arguments, _ = self.steps[i]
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
                # 2 / sqrt(pi), which no float holds exactly enough.
                self.power(self._record(Step("atan", (self.one,)), np.pi / 4), self.constant(-0.5)),
                self.apply("exp", self.times(-1, self.multiply(a, a))),
            ),
        }
        return rules[kind]() if kind in rules else self.one
