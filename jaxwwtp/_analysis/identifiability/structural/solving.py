"""All solutions of the first Taylor equations (Pohjanpalo 1978), by a Groebner basis.

This runs as a program of its own, because nothing else can stop the algebra at a time limit.
"""

import pickle
import subprocess
import sys
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import flint
import sympy
from sympy.polys import ring_series

from jaxwwtp._analysis.identifiability.structural.algebra.arithmetic import Balls
from jaxwwtp._analysis.identifiability.structural.series import Expansion, expand

_SPARE_TERMS = 3


class Task(NamedTuple):
    """The equations, as (order, expansion, output), that the true `values` are to be found from."""

    expansions: Sequence[Expansion]
    values: Sequence[Fraction]
    rows: Sequence[tuple[int, int, int]]
    terms: int  # how many coefficients a solution is then checked against


Solutions = list[tuple[list[float], bool]]


def solve_within(task: Task, seconds: float) -> Solutions | None:
    """Each real solution, and whether it matches the higher coefficients too; None if unsolved."""
    start = f"import sys; sys.path[:] = {sys.path!r}; from {__name__} import serve; serve()"
    try:
        done = subprocess.run(
            [sys.executable, "-c", start],
            input=pickle.dumps(task),
            capture_output=True,
            timeout=seconds,
            check=True,
        )
    except (OSError, subprocess.SubprocessError):
        return None
    found: Solutions | None = pickle.loads(done.stdout)
    return found


def serve() -> None:
    """Answer `solve_within`."""
    sys.stdout.buffer.write(pickle.dumps(solve(pickle.load(sys.stdin.buffer))))


class _Symbolic:
    """Series whose coefficients are rational functions of the unknowns."""

    def __init__(self, count: int) -> None:
        self.field, *self.unknowns = sympy.field(sympy.symbols(f"p:{count}"), sympy.QQ)
        self._ring, self._t = sympy.ring("t", self.field)

    def number(self, value: Fraction | int) -> Any:
        return self.field(sympy.QQ(value.numerator, value.denominator))

    def series(self, coefficients: Sequence[Any], order: int) -> Any:
        return self._ring({(k,): x for k, x in enumerate(coefficients) if x})

    def coefficient(self, series: Any, k: int) -> Any:
        return series.get((k,), self.field.zero)

    def multiply(self, a: Any, b: Any, order: int) -> Any:
        return ring_series.rs_mul(a, b, self._t, order)

    def apply(self, function: str, a: Any, order: int) -> Any:
        terms = [1 / self.coefficient(a, 0)]
        for k in range(1, order):
            terms.append(-terms[0] * sum(self.coefficient(a, k - j) * terms[j] for j in range(k)))
        return self.series(terms, order)


def _coefficients(arithmetic: Any, task: Task, theta: Sequence[Any], terms: int) -> dict[Any, Any]:
    given, found = {("unknown", j): [x] for j, x in enumerate(theta)}, dict[Any, Any]()
    for index, expansion in enumerate(task.expansions):
        series = expand(arithmetic, expansion, given, terms, expansion.outputs)
        for output, step in enumerate(expansion.outputs):
            found |= {
                (k, index, output): arithmetic.coefficient(series[step], k) for k in range(terms)
            }
    return found


def solve(task: Task) -> Solutions | None:
    """The work of `solve_within`."""
    symbolic, least = _Symbolic(len(task.values)), 1 + max(row[0] for row in task.rows)
    truth = [symbolic.number(value) for value in task.values]
    for terms in range(least, least + _SPARE_TERMS):
        general, actual = (
            _coefficients(symbolic, task, x, terms) for x in (symbolic.unknowns, truth)
        )
        # As few as the unknowns, unless those leave a whole curve of solutions.
        rows = task.rows if terms == least else list(general)
        if (
            points := _real_roots(
                [general[row] - actual[row] for row in rows], symbolic, task.terms
            )
        ) is not None:
            return _checked(task, points)
    return None


def _real_roots(differences: list[Any], symbolic: _Symbolic, terms: int) -> list[list[Any]] | None:
    symbols, (inverse, mix) = symbolic.field.symbols, sympy.symbols("inverse mix")
    poles = {factor.monic() for x in differences for factor, _ in x.denom.factor_list()[1]}
    equations = [x.numer.as_expr() for x in differences if x]
    equations.append(inverse * sympy.Mul(*(pole.as_expr() for pole in poles)) - 1)
    # Each solution has its own value of a mix of the unknowns, which then gives all the others.
    equations.append(mix - sum(sympy.prime(10 + 3 * j) * x for j, x in enumerate(symbols)))
    for _ in range(2):
        basis = sympy.groebner(equations, inverse, *symbols, mix, order="grevlex", domain=sympy.QQ)
        if not basis.is_zero_dimensional:
            return None
        *linear, last = basis.fglm("lex").exprs
        if len(linear) == len(symbols) + 1:
            break
        equations.append(sympy.sqf_part(last))
    else:
        return None

    def polynomial(form: Any) -> Any:
        return flint.fmpq_poly(
            [flint.fmpq(c.p, c.q) for c in sympy.Poly(form, mix).all_coeffs()[::-1]]
        )

    maps = [polynomial(sympy.expand(x - form)) for x, form in zip(symbols, linear[1:], strict=True)]
    with Balls().working(4 * terms):
        roots = [root.real for root, _ in polynomial(last).complex_roots() if root.imag == 0]
        return [[flint.arb_poly(f)(root) for f in maps] for root in roots]


def _checked(task: Task, points: list[list[Any]]) -> Solutions:
    balls, found = Balls(), []
    with balls.working(task.terms):
        actual = _coefficients(balls, task, list(map(balls.number, task.values)), task.terms)
        for point in points:
            try:
                own = _coefficients(balls, task, point, task.terms)
            except ValueError:  # The model divides by zero there.
                continue
            found.append(([float(x) for x in point], all(own[k].overlaps(actual[k]) for k in own)))
    return found
