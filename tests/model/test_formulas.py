"""Formulas agree with Python's arithmetic, and nothing else gets through."""

import math
import random
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxwwtp as jw
from jaxwwtp._model.formula.parser import parse

pytestmark = pytest.mark.quick
VALUES = {
    "S": 1.5,
    "N": 0.3,
    "I": 2.0,
    "E": -0.7,
    "beta": 0.9,
    "lambda": 1.1,
    "µ_max": 4.0,
    "e1": 3.0,
}
PYTHON = {name: getattr(math, name) for name in ("exp", "log", "sqrt", "tanh", "sin", "cos")}


def random_formula(draw, depth):
    """Tokens joined without regard to precedence, so that both sides must work it out."""
    kind = draw.random() if depth else 0
    if kind < 0.2:
        return draw.choice([*VALUES, "2.", "0.25", ".5", "3.0", "1e-1", "2.5E+0"])
    first, second = random_formula(draw, depth - 1), random_formula(draw, depth - 1)
    if kind < 0.7:
        return first + draw.choice(["+", " - ", "*", " / ", "^", "**", "*-", "^-"]) + second
    forms = [f"({first})", f"-{first}", f"min({first}, {second})", f"abs({first})"]
    return draw.choice([*forms, f"{draw.choice([*PYTHON])}({first})"])


def test_random_formulas_agree_with_python():
    draw, compared = random.Random(0), 0
    scope = {name: np.float64(value) for name, value in VALUES.items()}
    python = PYTHON | {"abs": math.fabs, "lam": 1.1, "mu": 4.0} | VALUES
    for _ in range(1500):
        text = random_formula(draw, 4)
        found = float(parse(text, "here").value(scope))
        try:
            expected = eval(
                text.replace("^", "**").replace("lambda", "lam").replace("µ_max", "mu"), python
            )
        except (ArithmeticError, ValueError, TypeError):
            continue
        if isinstance(expected, float) and abs(expected) < 1e6:
            assert found == pytest.approx(expected, rel=1e-9, abs=1e-12), text
            compared += 1
    assert compared > 1000


FOREIGN = [
    "__import__('pathlib').Path('made').touch()",
    "open('made', 'w')",
    "exec(S)",
    "S.real",
    "S[0]",
    "(lambda: 1)()",
    "S if N else I",
    "[S for S in N]",
    "(S := 1)",
    "S < 1",
    "S % 2",
    "S // 2",
    "S @ N",
    "~S",
    "'text'",
    "1j",
    "0x10",
    "1_000",
    "S; N",
    "S # remark",
    "exp(x=1)",
    "exp(*S)",
    "2 S",
    "\0",
]


def test_anything_outside_the_whitelist_is_refused_without_effect(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    draw = random.Random(1)
    for foreign in FOREIGN * 20:
        form = draw.choice(["{1}", "{0} + {1}", "({1}) * {0}", "max({0}, {1})"])
        rate = form.format(random_formula(draw, 2), foreign)
        with pytest.raises(jw.InputError, match='rate of "decay"'):
            jw.ProcessMatrix({"A": 1}, {"decay": {"rate": rate, "stoichiometry": {"A": -1}}})
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mu*(S", "expected an operator or '\\)', but found the end"),
        ("mu*/S", "'/' at character 4"),
        ("monad(S, K)", 'Closest: "monod"'),
        ("mu(1 - Y)", r"write mu\*\("),
        ("monod(S)", "takes 2 arguments, not 1"),
        ("1e999", "too large"),
        ("(" * 51 + "S" + ")" * 51, "nest more than 50"),
        ("S" + "+S" * 1000, "2,000 characters"),
    ],
)
def test_an_error_says_what_is_wrong_and_where(text, message):
    with pytest.raises(jw.InputError, match=f"cell B2: .*{message}"):
        parse(text, "cell B2")


def test_formulas_at_the_limits_work_and_a_huge_power_does_not_hang():
    assert parse("(" * 50 + "S" + ")" * 50, "").value(VALUES) == 1.5
    assert parse("S" + "+S" * 999, "").value(VALUES) == 1500
    assert parse("9^9^9^9", "").value({}) == np.inf


def test_a_whole_power_has_derivatives_at_zero():
    assert jax.hessian(lambda s: parse("S^2", "").value({"S": s}))(0.0) == 2
