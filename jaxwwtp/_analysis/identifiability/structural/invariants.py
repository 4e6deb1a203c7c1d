"""What an unidentifiable model does determine: its scalings and its identifiable combinations.

Both come from linear algebra on the Jacobian's null vectors at several random points. A product of
powers of given expressions is identifiable if its logarithm is constant along every null vector,
and that is linear in the exponents.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import reduce
from itertools import combinations, combinations_with_replacement, count
from typing import cast

import sympy

from jaxwwtp._analysis.identifiability.structural.algebra.arithmetic import Arithmetic, Number
from jaxwwtp._analysis.identifiability.structural.algebra.echelon import Echelon
from jaxwwtp._analysis.identifiability.structural.algebra.tape import dependencies
from jaxwwtp._analysis.identifiability.structural.rank import Sample, Samples
from jaxwwtp._analysis.identifiability.structural.series import Expansion

_MAX_CANDIDATES = 160


def _constant_solutions(
    samples: Samples, equations: Callable[[Sample], list[list[Number]]], order: Sequence[int]
) -> list[list[Fraction]]:
    """The rational vectors that meet the equations at every point, in echelon form by `order`."""
    echelon = Echelon(samples.arithmetic, order[::-1])
    for index in count():
        if not sum(map(echelon.add, equations(samples[index]))) or not echelon.free:
            break
    vectors = [list(map(samples.arithmetic.fraction, x)) for x in echelon.kernel()[::-1]]
    return [_whole(cast(list[Fraction], vector)) for vector in vectors if None not in vector]


def _whole(vector: list[Fraction]) -> list[Fraction]:
    """In whole numbers, if those are small."""
    scale = math.lcm(*(x.denominator for x in vector))
    return [x * scale for x in vector] if scale <= 4 else vector


def scalings(samples: Samples, order: Sequence[int]) -> list[list[Fraction]]:
    """Exponents a such that multiplying each unknown by c^a changes no output."""

    def equations(sample: Sample) -> list[list[Number]]:
        rows = sample.echelon.rows.values()
        return [[x * value for x, value in zip(row, sample.theta, strict=True)] for row in rows]

    return _constant_solutions(samples, equations, order)


def written_sums(
    expansions: Sequence[Expansion], symbols: Sequence[sympy.Symbol]
) -> list[sympy.Expr]:
    """The irreducible factors of the sums of unknowns that the equations hold, such as 1 - Y."""
    found: dict[sympy.Expr, None] = {}
    for expansion in expansions:
        forms: dict[int, sympy.Expr] = {}
        for i in dependencies(
            expansion.steps, [*expansion.rates, *expansion.outputs, *expansion.starts]
        ):
            kind, arguments, value, variable, _ = expansion.steps[i]
            parts = [forms[j] for j in arguments if j in forms]
            if kind == "constant":
                forms[i] = sympy.Rational(value.numerator, value.denominator)
            elif variable[0] == "unknown":
                forms[i] = symbols[int(variable[1])]
            elif kind in ("add", "multiply", "invert") and len(parts) == len(arguments):
                form = (
                    1 / parts[0]
                    if kind == "invert"
                    else (sympy.Add if kind == "add" else sympy.Mul)(*parts)
                )
                if sympy.count_ops(form) <= 20:
                    forms[i] = form
                    top = sympy.fraction(sympy.together(form))[0] if kind == "add" else 1
                    found |= {
                        factor: None for factor, _ in sympy.factor_list(top)[1] if factor.is_Add
                    }
    return list(found)


class Combinations:
    """Finds independent identifiable functions of the unidentifiable unknowns, simplest first."""

    def __init__(
        self,
        samples: Samples,
        symbols: Sequence[sympy.Symbol],
        unidentifiable: Sequence[int],
        sums: Sequence[sympy.Expr],
    ) -> None:
        self._samples, self._symbols, self._arithmetic = samples, symbols, samples.arithmetic
        self._unidentifiable = [symbols[j] for j in unidentifiable]
        self._sums = [form for form in sums if form.free_symbols & {*self._unidentifiable}]
        self._positions = {symbol: j for j, symbol in enumerate(symbols)}
        self._gradients: dict[sympy.Expr, list[tuple[int, sympy.Expr]]] = {}

    def find(self, wanted: int) -> list[sympy.Expr]:
        """Up to `wanted` of them."""
        size, theta = len(self._symbols), self._samples[0].theta
        unit = [[self._arithmetic.number(int(i == j)) for i in range(size)] for j in range(size)]
        known = [
            row for row, x in zip(unit, self._symbols, strict=True) if x not in self._unidentifiable
        ]
        spanned = Echelon(self._arithmetic, range(size), known)
        found: list[sympy.Expr] = []
        if not wanted:
            return found
        for form in self._candidates():
            if spanned.add([self._directional_derivative(form, theta, row) for row in unit]):
                found.append(form)
            if len(found) == wanted:
                break
        return found

    def _candidates(self) -> Iterator[sympy.Expr]:
        yield from sorted(self._products(self._sums), key=sympy.count_ops)
        yield from self._sums_of(self._unidentifiable)
        pairs = [
            a + sign * b for a, b in combinations([*self._unidentifiable, 1], 2) for sign in (1, -1)
        ]
        extra = [x for x in pairs if x not in self._sums and -x not in self._sums]
        if len(extra) <= _MAX_CANDIDATES:
            yield from sorted(self._products([*self._sums, *extra]), key=sympy.count_ops)
        terms = [a * b for a, b in combinations_with_replacement([sympy.S.One, *self._symbols], 2)]
        terms = [term for term in terms[1:] if term.free_symbols & {*self._unidentifiable}]
        if len(terms) <= _MAX_CANDIDATES:
            yield from sorted(self._sums_of(terms), key=sympy.count_ops)

    def _products(self, sums: Sequence[sympy.Expr]) -> list[sympy.Expr]:
        # What stands inside a sum comes last, so that the others are expressed by it: (1 - Y) KS.
        inside = {symbol for form in self._sums for symbol in form.free_symbols}
        factors = [*sorted(self._unidentifiable, key=inside.__contains__), *sums]
        return [
            sympy.Mul(*(f ** sympy.Rational(a) for f, a in zip(factors, powers, strict=True)))
            for powers in self._invariant_weights(factors, logarithmic=True)
        ]

    def _sums_of(self, terms: Sequence[sympy.Expr]) -> list[sympy.Expr]:
        return [
            sympy.Add(*(f * sympy.Rational(a) for f, a in zip(terms, weights, strict=True)))
            for weights in self._invariant_weights(terms, logarithmic=False)
        ]

    def _invariant_weights(
        self, forms: Sequence[sympy.Expr], logarithmic: bool
    ) -> list[list[Fraction]]:
        """The weights with which a sum of `forms`, or of their logarithms, is identifiable."""

        def equations(sample: Sample) -> list[list[Number]]:
            theta = sample.theta
            sizes = [self._value(form, theta) if logarithmic else 1 for form in forms]
            return [
                [
                    self._directional_derivative(form, theta, vector) / size
                    for form, size in zip(forms, sizes, strict=True)
                ]
                for vector in sample.echelon.kernel()
            ]

        return _constant_solutions(self._samples, equations, range(len(forms)))

    def _directional_derivative(
        self, form: sympy.Expr, theta: list[Number], vector: list[Number]
    ) -> Number:
        """The derivative along `vector`; of the logarithm, if the form has a root in it."""
        if form.is_Mul and any(power.exp.q > 1 for power in form.atoms(sympy.Pow)):
            parts = [factor.as_base_exp() for factor in form.args]
            return sum(
                self._value(e / f, theta) * self._directional_derivative(f, theta, vector)
                for f, e in parts
            )
        if form not in self._gradients:
            self._gradients[form] = [(self._positions[x], form.diff(x)) for x in form.free_symbols]
        terms = (self._value(partial, theta) * vector[j] for j, partial in self._gradients[form])
        return sum(terms, self._arithmetic.number(0))

    def _value(self, form: sympy.Expr, theta: list[Number]) -> Number:
        return _value(self._arithmetic, form, lambda symbol: theta[self._positions[symbol]])


def _value(
    arithmetic: Arithmetic, form: sympy.Expr, lookup: Callable[[sympy.Symbol], Number]
) -> Number:
    if form.is_Symbol:
        return lookup(form)
    if form.is_Rational:
        return arithmetic.number(Fraction(form.p, form.q))
    if form.is_Pow:
        base = _value(arithmetic, form.base, lookup)
        return base ** int(form.exp) if form.exp > 0 else 1 / base ** int(-form.exp)
    parts = (_value(arithmetic, part, lookup) for part in form.args)
    return reduce(lambda a, b: a + b if form.is_Add else a * b, parts)


def readable(form: sympy.Expr, values: dict[sympy.Symbol, float]) -> str:
    """A combination as text, with each sum written so that it is positive at `values`."""

    def of_sum(total: sympy.Expr) -> str:
        terms = [term.as_coeff_Mul() for term in sympy.Add.make_args(sympy.expand(total))]
        terms.sort(key=lambda term: str(term[1]))
        scale = abs(next(c for c, rest in terms if rest != 1)) * (
            -1 if total.subs(values) < 0 else 1
        )
        words = []
        for size, rest in sorted(
            ((float(c / scale), rest) for c, rest in terms), key=lambda x: x[0] < 0
        ):
            number = "" if abs(size) == 1 and rest != 1 else f"{abs(size):.6g}"
            product = number if rest == 1 else "*".join(filter(None, [number, str(rest)]))
            words.append(f"{'-' if size < 0 else '+'} {product}")
        return " ".join(words).removeprefix("+ ").replace("**", "^")

    if form.is_Add:
        return of_sum(form)
    above, below = list[str](), list[str]()
    parts = [factor.as_base_exp() for factor in sympy.Mul.make_args(form) if not factor.is_number]
    for base, power in sorted(parts, key=lambda part: (not part[0].is_Add, str(part[0]))):
        text = f"({of_sum(base)})" if base.is_Add else str(base)
        if abs(power) != 1:
            text += f"^{float(abs(power)):g}"
        (above if power > 0 else below).append(text)
    divisor = f"({'*'.join(below)})" if len(below) > 1 else "".join(below)
    numerator = "*".join(above) or "1"
    return f"{numerator}/{divisor}" if below else numerator
