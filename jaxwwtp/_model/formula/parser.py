"""The grammar of formulas, which is the whitelist: what it does not describe is refused.

sum     = product (("+" | "-") product)*
product = signed (("*" | "/") signed)*
signed  = ("+" | "-") signed | atom (("^" | "**") signed)?
atom    = number | name | function "(" sum ("," sum)* ")" | "(" sum ")"
"""

import math
import re
from collections.abc import Callable
from typing import NoReturn

from jaxwwtp._common.errors import InputError, closest, listed
from jaxwwtp._model.formula.expression import Formula, Instruction
from jaxwwtp._model.formula.functions import FUNCTIONS

_MAX_LENGTH, _MAX_DEPTH = 2000, 50
NAME = re.compile(r"[^\W\d]\w*")
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|{NAME.pattern}|\*\*|\S")
_TYPOGRAPHY = str.maketrans("−–·×⋅", "--***")


def parse(written: str | float, place: str) -> Formula:
    """The formula that `written` spells, or an error that points at what is wrong."""
    text = written.strip() if isinstance(written, str) else repr(written).removesuffix(".0")
    if len(text) > _MAX_LENGTH:
        raise InputError(
            f"{place}: a formula may have {_MAX_LENGTH:,} characters, and this has {len(text):,}. "
            "Move parts of it into helpers."
        )
    return Formula(text, place, _Parser(text, place).program())


class _Parser:
    """Recursive descent, which emits instructions in postfix order."""

    def __init__(self, text: str, place: str) -> None:
        found = _TOKEN.finditer(text.translate(_TYPOGRAPHY))
        self._tokens = [*((match[0], match.start()) for match in found), ("", len(text))]
        self._text, self._place, self._position, self._depth = text, place, 0, 0
        self._steps: list[Instruction] = []

    def program(self) -> tuple[Instruction, ...]:
        self._sum()
        self._expect("", "an operator such as * or +")
        return tuple(self._steps)

    def _take(self, *options: str) -> str | None:
        if (token := self._tokens[self._position][0]) not in options:
            return None
        if token:  # The empty token marks the end, and is never passed.
            self._position += 1
        return token

    def _expect(self, token: str, description: str) -> None:
        if self._take(token) is None:
            self._unexpected(description)

    def _unexpected(self, wanted: str) -> NoReturn:
        token, start = self._tokens[self._position]
        found = f"{token!r} at character {start + 1}" if token else "the end"
        self._fail(f"expected {wanted}, but found {found}.")

    def _fail(self, problem: str) -> NoReturn:
        shown = self._text if len(self._text) <= 120 else f"{self._text[:117]}..."
        raise InputError(f"{self._place}: in {shown!r}, {problem}")

    def _chain(self, operand: Callable[[], None], *operators: str) -> None:
        operand()
        while operator := self._take(*operators):
            operand()
            self._steps.append(Instruction("apply", operator, 2))

    def _sum(self) -> None:
        self._chain(lambda: self._chain(self._signed, "*", "/"), "+", "-")

    def _signed(self) -> None:
        if self._depth > _MAX_DEPTH:
            self._fail(f"brackets, signs and powers nest more than {_MAX_DEPTH} deep.")
        self._depth += 1
        if sign := self._take("+", "-"):
            self._signed()
            if sign == "-":
                self._steps.append(Instruction("apply", "negate", 1))
        else:
            self._atom()
            if self._take("^", "**"):
                self._signed()
                self._steps.append(Instruction("apply", "^", 2))
        self._depth -= 1

    def _atom(self) -> None:
        token = self._tokens[self._position][0]
        if self._take("("):
            self._sum()
            self._expect(")", "an operator or ')'")
        elif _NUMBER.fullmatch(token):
            if math.isinf(float(token)):
                self._fail(f"the number {token} is too large.")
            self._take(token)
            self._steps.append(Instruction("number", token))
        elif NAME.fullmatch(token):
            self._take(token)
            self._steps.append(self._call(token) if self._take("(") else Instruction("name", token))
        else:
            self._unexpected("a number, a name or '('")

    def _call(self, name: str) -> Instruction:
        if (function := FUNCTIONS.get(name.lower())) is None:
            match = closest(name, FUNCTIONS)
            hint = f'Closest: "{match}".' if match else f"There are {listed(sorted(FUNCTIONS))}."
            self._fail(f'there is no function "{name}". {hint} To multiply, write {name}*(...).')
        count = 0
        while not count or self._take(","):
            self._sum()
            count += 1
        self._expect(")", "an operator, ',' or ')'")
        if not function.fewest <= count <= function.most:
            takes = " to ".join(map(str, sorted({function.fewest, function.most})))
            noun = "argument" if function.most == 1 else "arguments"
            self._fail(f"{name} takes {takes} {noun}, not {count}.")
        return Instruction("apply", name.lower(), count)
