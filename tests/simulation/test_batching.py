"""`vmap` over `solve` does no more work for each member than a single solve does."""

import jax
import numpy as np
import pytest
from jax.extend.core import jaxprs_in_params

import jaxwwtp as jw

from examples import DECAY, TIMES

RATES = np.linspace(0.2, 0.4, 37)  # No other axis has this length.


def curve(k, gradient="forward"):
    return jw.solve(DECAY, TIMES, {"k": k}, solver=jw.Solver("tsit5", gradient=gradient))["S"]


def loop_shapes(jaxpr):
    """The shape of every array that a `while` loop carries."""
    for equation in jaxpr.eqns:
        if equation.primitive.name == "while":
            yield from (x.aval.shape for x in equation.outvars)
        for inner in jaxprs_in_params(equation.params):
            yield from loop_shapes(inner)


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="Accelerators run a batch together.")
@pytest.mark.parametrize(
    "function",
    [
        curve,
        jax.jacfwd(curve),
        jax.grad(lambda k: curve(k).sum()),
        jax.grad(lambda k: curve(k, "adjoint").sum()),
    ],
    ids=["solve", "jacobian", "gradient", "adjoint"],
)
def test_no_loop_carries_the_batch(function):
    shapes = set(loop_shapes(jax.make_jaxpr(jax.vmap(function))(RATES).jaxpr))
    assert shapes
    assert not [shape for shape in shapes if RATES.size in shape]


def test_traced_solves_save_only_the_times_asked_for():
    shapes = set(loop_shapes(jax.make_jaxpr(jax.jacfwd(curve))(0.3).jaxpr))
    assert max(max(shape, default=0) for shape in shapes) == TIMES.size


def test_a_batch_of_jacobians_matches_the_closed_form():
    found = jax.jit(jax.vmap(jax.jacfwd(curve)))(RATES)
    np.testing.assert_allclose(found, -10 * TIMES * np.exp(-np.outer(RATES, TIMES)), rtol=1e-6)
