"""Two kinds of number in which a zero can be told for certain, with their series and matrices."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import flint
import numpy as np

from jaxwwtp._analysis.identifiability.structural.algebra.tape import Unsupported

PRIME, BITS = 2**61 - 1, 1024
_NOT_ANALYTIC = (
    "it divides by zero, or takes a root or logarithm of zero, at the start. Give the state that "
    "starts at zero a small positive value"
)


class Exact:
    """Integers modulo a prime, for rational models (Sedoglavic 2002)."""

    description = "exact arithmetic modulo the prime 2^61 - 1"

    @contextmanager
    def working(self, order: int) -> Iterator[None]:
        """Whatever has to be set while series of `order` terms are in use."""
        yield

    def number(self, value: Fraction | int) -> Any:
        """A fraction as a number."""
        return flint.nmod(value.numerator, PRIME) / flint.nmod(value.denominator, PRIME)

    def near(self, value: float, random: np.random.Generator) -> Any:
        """A number without special relations, at which the model is defined if at `value`."""
        return flint.nmod(int(random.integers(1, PRIME)), PRIME)

    def series(self, coefficients: Sequence[Any], order: int) -> Any:
        """A power series."""
        return flint.nmod_poly(list(coefficients), PRIME)

    def coefficient(self, series: Any, k: int) -> Any:
        """The coefficient of t^k."""
        return series[k]

    def multiply(self, a: Any, b: Any, order: int) -> Any:
        """The first `order` terms of a product."""
        return a.mul_low(b, order)

    def apply(self, function: str, a: Any, order: int) -> Any:
        """The first `order` terms of the reciprocal, or of a function."""
        if a[0] == 0:
            raise Unsupported(_NOT_ANALYTIC)
        return a.inverse_series_trunc(order)

    def matrix(self, rows: int, columns: int) -> Any:
        """A matrix of zeros."""
        return flint.nmod_mat(rows, columns, PRIME)

    def is_zero(self, x: Any) -> bool:
        """Whether a number is zero."""
        return bool(x == 0)

    def fraction(self, x: Any) -> Fraction | None:
        """The fraction of small terms that a number is, by Wang's reconstruction."""
        old, new = (PRIME, 0), (int(x), 1)
        while new[0] > 10**7:
            times = old[0] // new[0]
            old, new = new, (old[0] - times * new[0], old[1] - times * new[1])
        return Fraction(*new) if abs(new[1]) <= 10**7 else None


class Balls(Exact):
    """Intervals of high precision, for the other models. One that holds zero counts as zero."""

    description = f"{BITS}-bit interval arithmetic, as the model is not rational"

    @contextmanager
    def working(self, order: int) -> Iterator[None]:
        before = flint.ctx.prec, flint.ctx.cap
        flint.ctx.prec, flint.ctx.cap = BITS + 16 * order, order + 1
        try:
            yield
        finally:
            flint.ctx.prec, flint.ctx.cap = before

    def number(self, value: Fraction | int) -> Any:
        return flint.arb(value.numerator) / value.denominator

    def near(self, value: float, random: np.random.Generator) -> Any:
        return flint.arb((value or 1e-3) * random.uniform(0.99, 1))

    def series(self, coefficients: Sequence[Any], order: int) -> Any:
        return flint.arb_series(list(coefficients), prec=order)

    def multiply(self, a: Any, b: Any, order: int) -> Any:
        return a * b

    def apply(self, function: str, a: Any, order: int) -> Any:
        if (function == "invert" and self.is_zero(a[0])) or (function == "log" and not a[0] > 0):
            raise Unsupported(_NOT_ANALYTIC)
        return a.inv() if function == "invert" else getattr(a, function)()

    def matrix(self, rows: int, columns: int) -> Any:
        return flint.arb_mat(rows, columns)

    def is_zero(self, x: Any) -> bool:
        return bool(x.contains(0))

    def fraction(self, x: Any) -> Fraction | None:
        simple = Fraction(float(x)).limit_denominator(10**6)
        return simple if x.overlaps(self.number(simple)) else None
