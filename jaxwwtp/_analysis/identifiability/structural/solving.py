"""All solutions of the first Taylor equations (Pohjanpalo 1978), by a Groebner basis.

It runs in a subprocess, since SymPy cannot otherwise be stopped at a time limit.
"""

import pickle
import subprocess
import sys
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import flint
import sympy

from jaxwwtp._analysis.identifiability.structural.algebra.arithmetic import (
    BallArithmetic,
    Number,
    RationalFunctions,
    SeriesArithmetic,
)
from jaxwwtp._analysis.identifiability.structural.series import Coefficients, Expansion, expand

_SPARE_TERMS = 3
_Row = tuple[int, int, int]  # a Taylor coefficient's order, expansion and output


class TaylorEquations(NamedTuple):
    """The Taylor coefficients `rows`, equated to what they are at the true `values`."""

    expansions: Sequence[Expansion]
    values: Sequence[Fraction]
    rows: Sequence[_Row]
    terms: int  # how many coefficients a solution is then checked against


Solutions = list[tuple[list[float], bool]]


def solve_within(system: TaylorEquations, seconds: float) -> Solutions | None:
    """Each real solution, and whether it matches the higher coefficients too; None if unsolved."""
    start = f"import sys; sys.path[:] = {sys.path!r}; from {__name__} import serve; serve()"
    try:
        done = subprocess.run(
            [sys.executable, "-c", start],
            input=pickle.dumps(system),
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


def _coefficients(
    arithmetic: SeriesArithmetic, system: TaylorEquations, theta: Sequence[Number], terms: int
) -> dict[_Row, Number]:
    given: Coefficients = {("unknown", j): [x] for j, x in enumerate(theta)}
    found: dict[_Row, Number] = {}
    for index, expansion in enumerate(system.expansions):
        series = expand(arithmetic, expansion, given, terms, expansion.outputs)
        for output, step in enumerate(expansion.outputs):
            found |= {
                (k, index, output): arithmetic.coefficient(series[step], k) for k in range(terms)
            }
    return found


def solve(system: TaylorEquations) -> Solutions | None:
    """The work of `solve_within`."""
    symbolic, least = RationalFunctions(len(system.values)), 1 + max(row[0] for row in system.rows)
    truth = [symbolic.number(value) for value in system.values]
    for terms in range(least, least + _SPARE_TERMS):
        general, actual = (
            _coefficients(symbolic, system, x, terms) for x in (symbolic.unknowns, truth)
        )
        # First as many equations as unknowns; more if those have infinitely many solutions.
        rows = system.rows if terms == least else list(general)
        points = _real_roots([general[row] - actual[row] for row in rows], symbolic, system.terms)
        if points is not None:
            return _checked(system, points)
    return None


def _real_roots(
    differences: list[Number], symbolic: RationalFunctions, terms: int
) -> list[list[Number]] | None:
    symbols, (inverse, separator) = symbolic.field.symbols, sympy.symbols("inverse separator")
    poles = {factor.monic() for x in differences for factor, _ in x.denom.factor_list()[1]}
    equations = [x.numer.as_expr() for x in differences if x]
    # The Rabinowitsch trick excludes the points at which a denominator vanishes.
    equations.append(inverse * sympy.Mul(*(pole.as_expr() for pole in poles)) - 1)
    # A separating linear form: by the shape lemma, each unknown is then a polynomial in it.
    equations.append(separator - sum(sympy.prime(10 + 3 * j) * x for j, x in enumerate(symbols)))
    for _ in range(2):
        basis = sympy.groebner(
            equations, inverse, *symbols, separator, order="grevlex", domain=sympy.QQ
        )
        if not basis.is_zero_dimensional:
            return None
        *linear, last = basis.fglm("lex").exprs
        if len(linear) == len(symbols) + 1:
            break
        equations.append(sympy.sqf_part(last))
    else:
        return None

    def polynomial(form: sympy.Expr) -> flint.fmpq_poly:
        return flint.fmpq_poly(
            [flint.fmpq(c.p, c.q) for c in sympy.Poly(form, separator).all_coeffs()[::-1]]
        )

    maps = [polynomial(sympy.expand(x - form)) for x, form in zip(symbols, linear[1:], strict=True)]
    with BallArithmetic().context(4 * terms):
        roots = [root.real for root, _ in polynomial(last).complex_roots() if root.imag == 0]
        return [[flint.arb_poly(f)(root) for f in maps] for root in roots]


def _checked(system: TaylorEquations, points: list[list[Number]]) -> Solutions:
    balls, found = BallArithmetic(), []
    with balls.context(system.terms):
        actual = _coefficients(balls, system, list(map(balls.number, system.values)), system.terms)
        for point in points:
            try:
                own = _coefficients(balls, system, point, system.terms)
            except ValueError:  # The model divides by zero there.
                continue
            found.append(([float(x) for x in point], all(own[k].overlaps(actual[k]) for k in own)))
    return found
