"""The Taylor coefficients of an experiment's outputs, and their derivatives by the unknowns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from jaxwwtp._analysis.identifiability.structural.algebra.arithmetic import (
    Arithmetic,
    Matrix,
    Number,
    Series,
    SeriesArithmetic,
)
from jaxwwtp._analysis.identifiability.structural.algebra.tape import (
    FUNCTIONS,
    Step,
    Variable,
    as_fraction,
    dependencies,
)

Coefficients = Mapping[Variable, Sequence[Number]]  # each variable's Taylor coefficients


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
    gradients: dict[int, dict[Variable, int]]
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
    arithmetic: SeriesArithmetic,
    steps: Sequence[Step],
    order: Iterable[int],
    given: Coefficients,
    terms: int,
) -> dict[int, Series]:
    """The steps in `order` as series, from the coefficients that are `given` for each variable."""
    found: dict[int, Series] = {}
    for i in order:
        kind, arguments, value, variable, _ = steps[i]
        operands = [found[j] for j in arguments]
        if kind == "add":
            found[i] = operands[0] + operands[1]
        elif kind == "multiply":
            found[i] = arithmetic.multiply(operands[0], operands[1], terms)
        elif kind == "constant":
            found[i] = arithmetic.series([arithmetic.number(value)], terms)
        elif kind == "variable":
            found[i] = arithmetic.series(given[variable][:terms], terms)
        elif kind == "switch":
            found[i] = operands[0]
        else:
            found[i] = arithmetic.apply(kind, operands[0], terms)
    return found


def expand(
    arithmetic: SeriesArithmetic,
    expansion: Expansion,
    given: Coefficients,
    terms: int,
    roots: Iterable[int],
) -> dict[int, Series]:
    """The series of `roots` along the solution. `given` holds the unknowns and the inputs."""
    steps, coefficient = expansion.steps, arithmetic.coefficient
    known: dict[Variable, Sequence[Number]] = {
        ("time", 0): [arithmetic.number(x) for x in (as_fraction(expansion.time), 1)],
        **given,
    }
    starts = evaluate(arithmetic, steps, dependencies(steps, expansion.starts), known, 1)
    states = [[coefficient(starts[i], 0)] for i in expansion.starts]
    known |= {("state", i): x for i, x in zip(expansion.states, states, strict=True)}
    order = dependencies(steps, expansion.rates)
    for k in range(1, terms if states else 0):
        rates = evaluate(arithmetic, steps, order, known, k)
        for state, rate in zip(states, expansion.rates, strict=True):
            state.append(coefficient(rates[rate], k - 1) * arithmetic.number(Fraction(1, k)))
    return evaluate(arithmetic, steps, dependencies(steps, roots), known, terms)


def taylor_jacobian(
    arithmetic: Arithmetic, expansion: Expansion, given: Coefficients, size: int, terms: int
) -> list[list[list[Number]]]:
    """By order and output, the derivatives of a coefficient by each of the `size` unknowns."""
    roots = [step for gradient in expansion.gradients.values() for step in gradient.values()]
    series = expand(arithmetic, expansion, given, terms, roots)
    states: dict[Variable, int] = {
        ("state", i): column for column, i in enumerate(expansion.states)
    }
    unknowns: dict[Variable, int] = {("unknown", j): j for j in range(size)}

    def matrices(
        rows: list[int], columns: Mapping[Variable, int], count: int = terms
    ) -> list[Matrix]:
        found = [arithmetic.matrix(len(rows), len(columns)) for _ in range(count)]
        for row, root in enumerate(rows):
            for key, step in expansion.gradients[root].items():
                if key in columns:
                    for k in range(count):
                        found[k][row, columns[key]] = series[step][k]
        return found

    def chain(by_state: list[Matrix], direct: list[Matrix], k: int) -> Matrix:
        return sum((by_state[k - j] * sensitivity[j] for j in range(k + 1) if states), direct[k])

    # The variational equation, term by term: S' = (df/dx) S + df/dp.
    sensitivity = matrices(expansion.starts, unknowns, 1)
    rates = matrices(expansion.rates, states), matrices(expansion.rates, unknowns)
    for k in range(terms - 1):
        sensitivity.append(chain(*rates, k) * arithmetic.number(Fraction(1, k + 1)))
    outputs = matrices(expansion.outputs, states), matrices(expansion.outputs, unknowns)
    return [chain(*outputs, k).tolist() for k in range(terms)]
