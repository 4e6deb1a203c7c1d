"""The kinds of number in which Taylor series are computed, with their series and matrices."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import TypeAlias

import flint
import numpy as np
import sympy
from sympy.polys import ring_series
from sympy.polys.fields import FracElement
from sympy.polys.rings import PolyElement

from jaxwwtp._analysis.identifiability.structural.algebra.tape import Unsupported

Number: TypeAlias = flint.nmod | flint.arb | FracElement
Series: TypeAlias = flint.nmod_poly | flint.arb_series | PolyElement
Matrix: TypeAlias = flint.nmod_mat | flint.arb_mat

PRIME, BITS = 2**61 - 1, 1024
_NOT_ANALYTIC = (
    "it divides by zero, or takes a root or logarithm of zero, at the start. Give the state that "
    "starts at zero a small positive value"
)


class SeriesArithmetic(ABC):
    """Truncated power series over one kind of number."""

    @abstractmethod
    def number(self, value: Fraction | int) -> Number:
        """A fraction as a number."""

    @abstractmethod
    def series(self, coefficients: Sequence[Number], order: int) -> Series:
        """A power series of `order` terms."""

    def coefficient(self, series: Series, k: int) -> Number:
        """The coefficient of t^k."""
        return series[k]

    @abstractmethod
    def multiply(self, a: Series, b: Series, order: int) -> Series:
        """The first `order` terms of a product."""

    @abstractmethod
    def apply(self, function: str, a: Series, order: int) -> Series:
        """The first `order` terms of "invert" or, in intervals alone, of another function."""


class Arithmetic(SeriesArithmetic):
    """Numbers with a reliable test for zero, in which a matrix's rank can be found."""

    description: str

    @contextmanager
    def context(self, order: int) -> Iterator[None]:
        """Set the precision that series of `order` terms need."""
        yield

    @abstractmethod
    def generic_value(self, value: float, random: np.random.Generator) -> Number:
        """A random number at which the model is defined, given that it is at `value`."""

    @abstractmethod
    def matrix(self, rows: int, columns: int) -> Matrix:
        """A matrix of zeros."""

    @abstractmethod
    def is_zero(self, x: Number) -> bool:
        """Whether a number is zero."""

    @abstractmethod
    def fraction(self, x: Number) -> Fraction | None:
        """The fraction of small terms that a number equals, if there is one."""


class PrimeField(Arithmetic):
    """Integers modulo a prime, for rational models (Sedoglavic 2002)."""

    description = "exact arithmetic modulo the prime 2^61 - 1"

    def number(self, value: Fraction | int) -> Number:
        return flint.nmod(value.numerator, PRIME) / flint.nmod(value.denominator, PRIME)

    def generic_value(self, value: float, random: np.random.Generator) -> Number:
        return flint.nmod(int(random.integers(1, PRIME)), PRIME)

    def series(self, coefficients: Sequence[Number], order: int) -> Series:
        return flint.nmod_poly(list(coefficients), PRIME)

    def multiply(self, a: Series, b: Series, order: int) -> Series:
        return a.mul_low(b, order)

    def apply(self, function: str, a: Series, order: int) -> Series:
        if a[0] == 0:
            raise Unsupported(_NOT_ANALYTIC)
        return a.inverse_series_trunc(order)

    def matrix(self, rows: int, columns: int) -> Matrix:
        return flint.nmod_mat(rows, columns, PRIME)

    def is_zero(self, x: Number) -> bool:
        return bool(x == 0)

    def fraction(self, x: Number) -> Fraction | None:
        # Wang's rational reconstruction, by the extended Euclidean algorithm.
        old, new = (PRIME, 0), (int(x), 1)
        while new[0] > 10**7:
            quotient = old[0] // new[0]
            old, new = new, (old[0] - quotient * new[0], old[1] - quotient * new[1])
        return Fraction(*new) if abs(new[1]) <= 10**7 else None


class BallArithmetic(Arithmetic):
    """Intervals of high precision, for the other models. One that holds zero counts as zero."""

    description = f"{BITS}-bit interval arithmetic, as the model is not rational"

    @contextmanager
    def context(self, order: int) -> Iterator[None]:
        before = flint.ctx.prec, flint.ctx.cap
        flint.ctx.prec, flint.ctx.cap = BITS + 16 * order, order + 1
        try:
            yield
        finally:
            flint.ctx.prec, flint.ctx.cap = before

    def number(self, value: Fraction | int) -> Number:
        return flint.arb(value.numerator) / value.denominator

    def generic_value(self, value: float, random: np.random.Generator) -> Number:
        return flint.arb((value or 1e-3) * random.uniform(0.99, 1))

    def series(self, coefficients: Sequence[Number], order: int) -> Series:
        return flint.arb_series(list(coefficients), prec=order)

    def multiply(self, a: Series, b: Series, order: int) -> Series:
        return a * b

    def apply(self, function: str, a: Series, order: int) -> Series:
        if (function == "invert" and self.is_zero(a[0])) or (function == "log" and not a[0] > 0):
            raise Unsupported(_NOT_ANALYTIC)
        return a.inv() if function == "invert" else getattr(a, function)()

    def matrix(self, rows: int, columns: int) -> Matrix:
        return flint.arb_mat(rows, columns)

    def is_zero(self, x: Number) -> bool:
        return bool(x.contains(0))

    def fraction(self, x: Number) -> Fraction | None:
        simple = Fraction(float(x)).limit_denominator(10**6)
        return simple if x.overlaps(self.number(simple)) else None


class RationalFunctions(SeriesArithmetic):
    """Series whose coefficients are rational functions of the unknowns."""

    def __init__(self, count: int) -> None:
        self.field, *self.unknowns = sympy.field(sympy.symbols(f"p:{count}"), sympy.QQ)
        self._ring, self._t = sympy.ring("t", self.field)

    def number(self, value: Fraction | int) -> Number:
        return self.field(sympy.QQ(value.numerator, value.denominator))

    def series(self, coefficients: Sequence[Number], order: int) -> Series:
        return self._ring({(k,): x for k, x in enumerate(coefficients) if x})

    def coefficient(self, series: Series, k: int) -> Number:
        return series.get((k,), self.field.zero)

    def multiply(self, a: Series, b: Series, order: int) -> Series:
        return ring_series.rs_mul(a, b, self._t, order)

    def apply(self, function: str, a: Series, order: int) -> Series:
        terms = [1 / self.coefficient(a, 0)]
        for k in range(1, order):
            terms.append(-terms[0] * sum(self.coefficient(a, k - j) * terms[j] for j in range(k)))
        return self.series(terms, order)
