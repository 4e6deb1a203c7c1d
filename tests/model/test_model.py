import math

import jax.numpy as jnp
import pytest

import jaxwwtp as jw
from jaxwwtp._startup import with_loop_fusion

from examples import DECAY

pytestmark = pytest.mark.quick


@pytest.mark.parametrize(
    ("rhs", "message"),
    [
        (lambda t, x, p: {"S": -x["S"]}, 'no rate for "X"'),
        (lambda t, x, p: {"S": 0, "X": 0, "Xb": 0}, 'no state "Xb". Closest: "X"'),
        (lambda t, x, p: {"S": p["mu_mx"], "X": 0}, 'Closest: "mu_max"'),
        (lambda t, x, p: {"S": p["X"], "X": 0}, r'Write x\["X"\]'),
        (lambda t, x, p: {"S": 1 if x["S"] > 0 else 0, "X": 0}, "jnp.where"),
        (lambda t, x, p: {"S": math.exp(x["S"]), "X": 0}, "jax.numpy"),
        (lambda t, x, p: {"S": jnp.ones(2), "X": 0}, "single number"),
        (lambda t, x, p: [0, 0], "must return a dict"),
        (lambda x, p: {}, r"function of \(t, x, p\)"),
    ],
)
def test_a_mistake_in_the_equations_is_named_when_the_model_is_made(rhs, message):
    with pytest.raises(jw.InputError, match=message):
        jw.Model(rhs, {"S": 1, "X": 1}, {"mu_max": 1})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: jw.Parameter(2, 0, 1), "outside its bounds"),
        (lambda: jw.Parameter(1, 1, 1), "must be below"),
        (lambda: jw.Parameter(math.nan), "finite number"),
        (lambda: jw.Dose(-1, {"S": 1}), "before the model starts"),
        (lambda: jw.Solver("tsit"), 'Closest: "tsit5"'),
        (lambda: jw.noise.Normal(sd=0), "positive"),
        (lambda: jw.noise.Normal(sd=1, pooled=True), "Drop one"),
        (lambda: DECAY.with_values({"kk": 1}), 'Closest: "k"'),
    ],
)
def test_a_bad_setting_is_refused(make, message):
    with pytest.raises(jw.InputError, match=message):
        make()


def test_with_values_keeps_bounds_and_leaves_the_original():
    changed = DECAY.with_values({"k": 2}, {"S": 3})
    assert changed.parameters["k"] == jw.Parameter(2, lower=0, unit="1/h")
    assert (changed.states["S"].value, DECAY.states["S"].value) == (3, 10)


def test_loop_fusion_is_asked_of_old_jax_only_and_never_over_a_users_choice():
    own = "--xla_backend_extra_options=a=1"
    assert "small_while_loop" in with_loop_fusion("--other", "0.10.2")
    assert with_loop_fusion("--other", "0.12.1") == "--other"
    assert with_loop_fusion(own, "0.10.2") == own


def test_every_public_name_resolves_and_is_documented():
    assert all(getattr(jw, name).__doc__ for name in jw.__all__)
