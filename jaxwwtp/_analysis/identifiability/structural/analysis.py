"""`structural_identifiability`: what perfect data could determine."""

import numpy as np
import sympy

from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.identifiability.structural.algebra.arithmetic import (
    BallArithmetic,
    PrimeField,
)
from jaxwwtp._analysis.identifiability.structural.algebra.echelon import Echelon
from jaxwwtp._analysis.identifiability.structural.algebra.tape import Unsupported, as_fraction
from jaxwwtp._analysis.identifiability.structural.crosscheck import rank_range
from jaxwwtp._analysis.identifiability.structural.invariants import (
    Combinations,
    readable,
    scalings,
    written_sums,
)
from jaxwwtp._analysis.identifiability.structural.rank import Samples, max_terms
from jaxwwtp._analysis.identifiability.structural.result import RankTest, StructuralIdentifiability
from jaxwwtp._analysis.identifiability.structural.series import Expansion
from jaxwwtp._analysis.identifiability.structural.solving import TaylorEquations, solve_within
from jaxwwtp._analysis.identifiability.structural.systems import expansions
from jaxwwtp._analysis.point.point import Point, point_of
from jaxwwtp._common.errors import InputError, SolveError, as_number, listed
from jaxwwtp._objective.problem import Problem

_MAX_STATES, _MAX_UNKNOWNS, _MAX_SOLVED = 60, 100, 4
_LONG_SERIES = 64


def structural_identifiability(
    problem: Problem | Fit, *, time_limit: float = 10
) -> StructuralIdentifiability:
    """Which of the estimated values continuous, noise-free records of the outputs would determine.

    All that the problem does not estimate counts as known, initial values too. The test is the
    rank of the Jacobian of the outputs' Taylor coefficients at random values of the unknowns, in
    exact arithmetic for a rational model (Sedoglavic 2002) and in intervals for others.

    Args:
        problem: A problem, with or without data, or a fit.
        time_limit: Seconds in which to solve the Taylor equations of a rational model with up to
            four unknowns, for `solutions`. 0 skips that.

    Returns:
        The names that are `identifiable` and `unidentifiable`, the `combinations` that are
        determined, and a smallest set `to_fix`.

    Raises:
        InputError: If the method does not apply: the model has over 60 states or 100 unknowns, a
            loop, or a switch that hides part of the rank, or a run starts at a steady state.

    Example:
        >>> model = jw.Model.algebraic({"y": lambda t, p: p["a"] * p["b"] * t}, {"a": 1, "b": 2})
        >>> experiment = jw.Experiment(pd.DataFrame({"time": [1, 2, 3], "y": [2.1, 3.9, 6.0]}))
        >>> problem = jw.Problem(model, experiment, estimate=["a", "b"])
        >>> jw.structural_identifiability(problem).combinations
        ['a*b']
    """
    point = point_of(problem, "structural_identifiability")
    if as_number(time_limit, "time_limit") < 0:
        raise InputError(f"time_limit is in seconds and cannot be {time_limit:g}.")
    try:
        return _analyse(point, time_limit)
    except Unsupported as error:
        raise InputError(
            f'The Taylor-series method cannot analyse the model "{point.problem.model.name}": '
            f"{error}. `collinearity` gives the numerical rank instead."
        ) from None


def _analyse(point: Point, time_limit: float) -> StructuralIdentifiability:
    size = len(point.chosen)
    if len(point.problem.model.states) > _MAX_STATES or size > _MAX_UNKNOWNS:
        raise Unsupported(f"it has over {_MAX_STATES} states or {_MAX_UNKNOWNS} unknowns")
    parts = list(expansions(point))
    arithmetic = PrimeField() if all(part.is_rational for part in parts) else BallArithmetic()
    switched = list(dict.fromkeys(f'"{part.name}"' for part in parts if "switch" in part.kinds))
    usual = max_terms(parts, size)
    # The longer series is tried only if the numerical rank is higher than the shorter one's.
    for terms in (usual, max(_LONG_SERIES, 2 * usual)):
        with arithmetic.context(terms):
            samples = Samples(arithmetic, parts, list(point.theta), terms)
            rank = len(samples[0].rows)
            if switched and rank < size:
                raise Unsupported(
                    f"a switch (where, min, max or abs) changes over during {listed(switched)}, "
                    "and a series sees only the one side, which does not determine everything. "
                    "Write the switch as a smooth function"
                )
            if rank == size or rank >= _least_rank(point):
                test = _rank_test(point, parts, samples)
                break
    else:
        raise Unsupported(f"{terms} terms of the series show less than the outputs later do")
    _require_observed(point, parts, rank)
    solvable = (
        isinstance(arithmetic, PrimeField)
        and not any(p.dosed or p.inputs for p in parts)
        and not switched
    )
    if test.rank < size or size > _MAX_SOLVED or not solvable or not time_limit:
        return StructuralIdentifiability(point, parts, test, [], time_limit)
    values = [as_fraction(float(f"{x:.6g}")) for x in point.theta]
    system = TaylorEquations(parts, values, samples[0].rows, terms)
    return StructuralIdentifiability(
        point, parts, test, solve_within(system, time_limit), time_limit
    )


def _least_rank(point: Point) -> int:
    try:
        return rank_range(point)[0]
    except SolveError:  # A series needs no finite sensitivities at these very values.
        return 0


def _require_observed(point: Point, parts: list[Expansion], rank: int) -> None:
    """Refuse a rank that rests on what happens before the first sample."""
    for run in point.problem.spec.runs:
        first, kinds = run.observations.time.min(), [p.kinds for p in parts if p.name == run.name]
        dosed = any(0 < dose.time <= first for dose in run.conditions.doses)
        switched = first > 0 and run.conditions.is_dynamic and "switch" in kinds[0]
        if dosed or (switched and rank_range(point)[1] < rank):
            raise Unsupported(
                f'"{run.name}" has a {"dose" if dosed else "switch"} before its first sample, and '
                "the series describe a record from time 0"
            )


def _rank_test(point: Point, parts: list[Expansion], samples: Samples) -> RankTest:
    arithmetic, names, echelon = samples.arithmetic, point.chosen, samples[0].echelon
    size, rank, kernel = len(names), len(echelon.rows), echelon.kernel()
    moved = np.array(
        [[not arithmetic.is_zero(x) for x in vector] for vector in kernel], bool
    ).reshape(-1, size)
    unidentifiable = np.flatnonzero(moved.any(axis=0)).tolist()
    # Initial values first, so that each gets a scaling of its own: a change of the state's unit.
    initial = [
        unknown.quantity not in point.problem.model.parameters
        for unknown in point.problem.spec.unknowns
    ]
    order = sorted(range(size), key=lambda j: (not initial[j], -j))
    symbols = [sympy.Symbol(name) for name in names]
    forms, symmetries = [], []
    if unidentifiable:
        symmetries = scalings(samples, order)
        finder = Combinations(samples, symbols, unidentifiable, written_sums(parts, symbols))
        forms = finder.find(rank - (size - len(unidentifiable)))
    # Prefer to fix an unknown that appears in many combinations, such as a yield.
    order.sort(key=lambda j: -sum(symbols[j] in form.free_symbols for form in forms))
    values = dict(zip(symbols, point.theta, strict=True))
    return RankTest(
        rank=rank,
        terms=samples.terms,
        dosed=any(part.dosed for part in parts),
        arithmetic=arithmetic.description,
        partners={
            names[j]: [names[i] for i in np.flatnonzero(moved[moved[:, j]].any(axis=0)) if i != j]
            for j in unidentifiable
        },
        to_fix=[names[j] for j in sorted(Echelon(arithmetic, order, kernel).rows)],
        symmetries=[
            {n: float(a) for n, a in zip(names, x, strict=True) if a}
            for x in symmetries
            if sum(map(bool, x)) > 1
        ],
        combinations={
            readable(form, values): sorted(map(str, form.free_symbols)) for form in forms
        },
    )
