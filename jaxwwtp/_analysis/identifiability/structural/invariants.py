"""What an unidentifiable model does determine: its scalings and its identifiable combinations.

Both come from linear algebra on the Jacobian's null vectors at several random points. A product of
powers of given expressions is identifiable if its logarithm is level along every null vector, and
that is linear in the exponents.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import reduce
from itertools import combinations, combinations_with_replacement, count
from typing import Any

import sympy

from jaxwwtp._analysis.identifiability.structural.algebra.arithmetic import Exact
from jaxwwtp._analysis.identifiability.structural.algebra.echelon import Echelon
from jaxwwtp._analysis.identifiability.structural.algebra.tape import needed
from jaxwwtp._analysis.identifiability.structural.rank import Sample, Samples
from jaxwwtp._analysis.identifiability.structural.series import Expansion

_MOST_CANDIDATES = 160


def _constant_solutions(
    samples: Samples, equations: Callable[[Sample], list[list[Any]]], order: Sequence[int]
) -> list[list[Fraction]]:
    """The rational vectors that meet the equations at every point, in echelon form by `order`."""
    echelon = Echelon(samples.arithmetic, order[::-1])
    for index in count():
        if not sum(map(echelon.add, equations(samples[index]))) or not echelon.free:
            break
    vectors = [list(map(samples.arithmetic.fraction, x)) for x in echelon.kernel()[::-1]]
    return [_whole(vector) for vector in vectors if None not in vector]


def _whole(vector: list[Any]) -> list[Fraction]:
    """In whole numbers, if those are small."""
    scale = math.lcm(*(x.denominator for x in vector))
    return [x * scale for x in vector] if scale <= 4 else vector


def scalings(samples: Samples, order: Sequence[int]) -> list[list[Fraction]]:
    """Exponents a such that multiplying each unknown by c^a changes no output."""

    def equations(sample: Sample) -> list[list[Any]]:
        rows = sample.echelon.rows.values()
        return [[x * value for x, value in zip(row, sample.theta, strict=True)] for row in rows]

    return _constant_solutions(samples, equations, order)


def written_sums(expansions: Sequence[Expansion], symbols: Sequence[Any]) -> list[Any]:
    """The irreducible factors of the sums of unknowns that the equations hold, such as 1 - Y."""
    found: dict[Any, None] = {}
    for expansion in expansions:
        forms: dict[int, Any] = {}
        for i in needed(expansion.steps, [*expansion.rates, *expansion.outputs, *expansion.starts]):
            kind, arguments, value = expansion.steps[i]
            parts = [forms[j] for j in arguments if j in forms]
            if kind == "constant":
                forms[i] = sympy.Rational(value.numerator, value.denominator)
            elif kind == "variable" and value[0] == "unknown":
                forms[i] = symbols[value[1]]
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
    """Finds independent identifiable functions of the unknowns `loose`, the simplest first."""

    def __init__(
        self, samples: Samples, symbols: Sequence[Any], loose: Sequence[int], sums: Sequence[Any]
    ) -> None:
        self._samples, self._symbols, self._arithmetic = samples, symbols, samples.arithmetic
        self._loose = [symbols[j] for j in loose]
        self._sums = [form for form in sums if form.free_symbols & {*self._loose}]
        self._positions = {symbol: j for j, symbol in enumerate(symbols)}
        self._slopes: dict[Any, list[tuple[int, Any]]] = {}

    def find(self, wanted: int) -> list[Any]:
        """Up to `wanted` of them."""
        size, theta = len(self._symbols), self._samples[0].theta
        unit = [[self._arithmetic.number(int(i == j)) for i in range(size)] for j in range(size)]
        known = [row for row, x in zip(unit, self._symbols, strict=True) if x not in self._loose]
        spanned, found = Echelon(self._arithmetic, range(size), known), []
        for form in self._candidates() if wanted else ():
            found += [form] * spanned.add([self._along(form, theta, row) for row in unit])
            if len(found) == wanted:
                break
        return found

    def _candidates(self) -> Iterator[Any]:
        yield from sorted(self._products(self._sums), key=sympy.count_ops)
        yield from self._sums_of(self._loose)
        pairs = [a + sign * b for a, b in combinations([*self._loose, 1], 2) for sign in (1, -1)]
        extra = [x for x in pairs if x not in self._sums and -x not in self._sums]
        if len(extra) <= _MOST_CANDIDATES:
            yield from sorted(self._products([*self._sums, *extra]), key=sympy.count_ops)
        terms = [a * b for a, b in combinations_with_replacement([sympy.S.One, *self._symbols], 2)]
        terms = [term for term in terms[1:] if term.free_symbols & {*self._loose}]
        if len(terms) <= _MOST_CANDIDATES:
            yield from sorted(self._sums_of(terms), key=sympy.count_ops)

    def _products(self, sums: Sequence[Any]) -> list[Any]:
        # What stands inside a sum comes last, so that the others are expressed by it: (1 - Y) KS.
        inside = {symbol for form in self._sums for symbol in form.free_symbols}
        factors = [*sorted(self._loose, key=inside.__contains__), *sums]
        return [
            sympy.Mul(*(f ** sympy.Rational(a) for f, a in zip(factors, powers, strict=True)))
            for powers in self._level(factors, logarithmic=True)
        ]

    def _sums_of(self, terms: Sequence[Any]) -> list[Any]:
        return [
            sympy.Add(*(f * sympy.Rational(a) for f, a in zip(terms, weights, strict=True)))
            for weights in self._level(terms, logarithmic=False)
        ]

    def _level(self, forms: Sequence[Any], logarithmic: bool) -> list[list[Fraction]]:
        def equations(sample: Sample) -> list[list[Any]]:
            theta = sample.theta
            sizes = [self._value(form, theta) if logarithmic else 1 for form in forms]
            return [
                [
                    self._along(form, theta, vector) / size
                    for form, size in zip(forms, sizes, strict=True)
                ]
                for vector in sample.echelon.kernel()
            ]

        return _constant_solutions(self._samples, equations, range(len(forms)))

    def _along(self, form: Any, theta: list[Any], vector: list[Any]) -> Any:
        """The derivative along `vector`; of the logarithm, if the form has a root in it."""
        if form.is_Mul and any(power.exp.q > 1 for power in form.atoms(sympy.Pow)):
            parts = [factor.as_base_exp() for factor in form.args]
            return sum(self._value(e / f, theta) * self._along(f, theta, vector) for f, e in parts)
        if form not in self._slopes:
            self._slopes[form] = [(self._positions[x], form.diff(x)) for x in form.free_symbols]
        terms = (self._value(slope, theta) * vector[j] for j, slope in self._slopes[form])
        return sum(terms, self._arithmetic.number(0))

    def _value(self, form: Any, theta: list[Any]) -> Any:
        return _value(self._arithmetic, form, lambda symbol: theta[self._positions[symbol]])


def _value(arithmetic: Exact, form: Any, lookup: Callable[[Any], Any]) -> Any:
    if form.is_Symbol:
        return lookup(form)
    if form.is_Rational:
        return arithmetic.number(Fraction(form.p, form.q))
    if form.is_Pow:
        base = _value(arithmetic, form.base, lookup)
        return base ** int(form.exp) if form.exp > 0 else 1 / base ** int(-form.exp)
    parts = (_value(arithmetic, part, lookup) for part in form.args)
    return reduce(lambda a, b: a + b if form.is_Add else a * b, parts)


def readable(form: Any, values: dict[Any, float]) -> str:
    """A combination as text, with each sum written so that it is positive at `values`."""

    def of_sum(total: Any) -> str:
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
            product = "*".join(filter(None, [number, str(rest) * (rest != 1)]))
            words.append(f"{'-' if size < 0 else '+'} {product}")
        return " ".join(words).removeprefix("+ ").replace("**", "^")

    if form.is_Add:
        return of_sum(form)
    above, below = list[str](), list[str]()
    parts = [factor.as_base_exp() for factor in sympy.Mul.make_args(form) if not factor.is_number]
    for base, power in sorted(parts, key=lambda part: (not part[0].is_Add, str(part[0]))):
        text = f"({of_sum(base)})" if base.is_Add else str(base)
        (above if power > 0 else below).append(text + f"^{float(abs(power)):g}" * (abs(power) != 1))
    divisor = f"({'*'.join(below)})" if len(below) > 1 else "".join(below)
    return ("*".join(above) or "1") + f"/{divisor}" * bool(below)
