"""A parsed formula, and its value. No text is ever run as code."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from jaxwwtp._common.arrays import Numeric
from jaxwwtp._model.formula.functions import FUNCTIONS

Scope = Mapping[str, Numeric]  # the value of each name


class Instruction(NamedTuple):
    """One step of a stack machine: push a number or a name's value, or apply `text` to values."""

    kind: Literal["number", "name", "apply"]
    text: str
    arguments: int = 0


def _power(base: Numeric, exponent: Numeric) -> Numeric:
    # A whole exponent keeps derivatives finite at zero and at a negative base.
    whole = isinstance(exponent, float) and abs(exponent) <= 64 and exponent.is_integer()
    return base ** (int(exponent) if whole else exponent)


_OPERATORS: dict[str, Callable[..., Numeric]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": _power,
    "negate": operator.neg,
}


@dataclass(frozen=True)
class Formula:
    """Arithmetic on numbers and names. `place` says where it was written, for messages."""

    text: str
    place: str
    program: tuple[Instruction, ...]

    @property
    def names(self) -> list[str]:
        """The names that it reads."""
        return list(dict.fromkeys(step.text for step in self.program if step.kind == "name"))

    @property
    def literals(self) -> set[str]:
        """Its numbers, as written."""
        return {step.text for step in self.program if step.kind == "number"}

    def value(self, scope: Scope) -> Numeric:
        """The value, given each name's. `scope` may also give a literal another value."""
        stack: list[Numeric] = []
        # NumPy's floats overflow to infinity where Python's would raise or turn complex.
        with np.errstate(all="ignore"):
            for kind, text, count in self.program:
                if kind == "apply":
                    function = _OPERATORS[text] if text in _OPERATORS else FUNCTIONS[text].apply
                    stack[-count:] = [function(*stack[-count:])]
                elif kind == "name" or text in scope:
                    stack.append(scope[text])
                else:
                    stack.append(np.float64(text))
        return stack[0]
