"""The Taylor coefficients of an experiment's outputs, and their derivatives by the unknowns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from jaxwwtp._analysis.identifiability.structural.algebra.tape import (
    FUNCTIONS,
    Step,
    as_fraction,
    needed,
)


@dataclass(frozen=True, eq=False)
class Expansion:
    """One experiment's equations; each list holds positions in `steps`.

    Attributes:
        states: The model's states that the outputs depend on.
        gradients: Of each rate, output and start: the derivative by each state and unknown.
        time: Where the series are taken.
        inputs: A typical value of each input that varies.
        kinds: The kinds of step that the outputs need.
        guards: The tiny constants that were dropped.
        dosed: Whether this stands for the time after a dose.
    """

    name: str
    steps: list[Step]
    states: list[int]
    rates: list[int]
    outputs: list[int]
    starts: list[int]
    gradients: dict[int, dict[Any, int]]
    time: float
    inputs: dict[str, float]
    kinds: set[str]
    guards: set[float]
    dosed: bool

    @property
    def is_rational(self) -> bool:
        """Whether it needs only the four operations."""
        return not self.kinds & FUNCTIONS.keys()


def evaluate(
    arithmetic: Any,
    steps: Sequence[Step],
    order: Iterable[int],
    given: Mapping[Any, Sequence[Any]],
    terms: int,
) -> dict[int, Any]:
    """The steps in `order` as series, from the coefficients that are `given` for each variable."""
    found: dict[int, Any] = {}
    for i in order:
        kind, arguments, value = steps[i]
        operands = [found[j] for j in arguments]
        if kind == "add":
            found[i] = operands[0] + operands[1]
        elif kind == "multiply":
            found[i] = arithmetic.multiply(*operands, terms)
        elif kind == "constant":
            found[i] = arithmetic.series([arithmetic.number(value)], terms)
        elif kind == "variable":
            found[i] = arithmetic.series(given[value][:terms], terms)
        else:
            found[i] = (
                operands[0] if kind == "switch" else arithmetic.apply(kind, operands[0], terms)
            )
    return found


def expand(
    arithmetic: Any,
    expansion: Expansion,
    given: Mapping[Any, Sequence[Any]],
    terms: int,
    roots: Iterable[int],
) -> dict[int, Any]:
    """The series of `roots` along the solution. `given` holds the unknowns and the inputs."""
    steps, coefficient = expansion.steps, arithmetic.coefficient
    known = {("time", 0): [arithmetic.number(x) for x in (as_fraction(expansion.time), 1)], **given}
    starts = evaluate(arithmetic, steps, needed(steps, expansion.starts), known, 1)
    states = [[coefficient(starts[i], 0)] for i in expansion.starts]
    known |= {("state", i): x for i, x in zip(expansion.states, states, strict=True)}
    order = needed(steps, expansion.rates)
    for k in range(1, terms if states else 0):
        rates = evaluate(arithmetic, steps, order, known, k)
        for state, rate in zip(states, expansion.rates, strict=True):
            state.append(coefficient(rates[rate], k - 1) * arithmetic.number(Fraction(1, k)))
    return evaluate(arithmetic, steps, needed(steps, roots), known, terms)


def taylor_jacobian(
    arithmetic: Any, expansion: Expansion, given: Mapping[Any, Sequence[Any]], size: int, terms: int
) -> list[list[list[Any]]]:
    """By order and output, the derivatives of a coefficient by each of the `size` unknowns."""
    roots = [step for gradient in expansion.gradients.values() for step in gradient.values()]
    series = expand(arithmetic, expansion, given, terms, roots)
    states = {("state", i): column for column, i in enumerate(expansion.states)}
    unknowns = {("unknown", j): j for j in range(size)}

    def matrices(rows: list[int], columns: Mapping[Any, int], count: int = terms) -> list[Any]:
        found = [arithmetic.matrix(len(rows), len(columns)) for _ in range(count)]
        for row, root in enumerate(rows):
            for key, step in expansion.gradients[root].items():
                for k in range(count if key in columns else 0):
                    found[k][row, columns[key]] = series[step][k]
        return found

    def chain(by_state: list[Any], direct: list[Any], k: int) -> Any:
        return sum((by_state[k - j] * response[j] for j in range(k + 1) if states), direct[k])

    # The variational equation, term by term: S' = (df/dx) S + df/dp.
    response = matrices(expansion.starts, unknowns, 1)
    rates = matrices(expansion.rates, states), matrices(expansion.rates, unknowns)
    for k in range(terms - 1):
        response.append(chain(*rates, k) * arithmetic.number(Fraction(1, k + 1)))
    outputs = matrices(expansion.outputs, states), matrices(expansion.outputs, unknowns)
    return [chain(*outputs, k).tolist() for k in range(terms)]
