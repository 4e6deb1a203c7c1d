"""Solutions and derivatives against closed forms."""

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxwwtp as jw

from examples import DECAY

T = np.array([0.0, 1.0, 2.0, 3.5, 6.0])
POINT = jnp.array([0.4, 12.0, 5.0])


def dosed(v):
    doses = [jw.Dose(2.0, {"S": v[2]})]
    return jw.solve(DECAY, T, {"k": v[0]}, {"S": v[1]}, doses)["S"]


def dosed_exactly(v):
    return v[1] * jnp.exp(-v[0] * T) + jnp.where(T >= 2, v[2] * jnp.exp(-v[0] * (T - 2)), 0)


@pytest.mark.quick
@pytest.mark.parametrize(
    "transform",
    [
        lambda f: f,
        jax.jit,
        jax.jacfwd,
        lambda f: jax.grad(lambda v: (f(v) ** 2).sum()),
        jax.hessian,
        lambda f: lambda v: jax.vmap(f)(jnp.stack([v, 2 * v])),
        lambda f: (
            lambda v: jax.jit(jax.vmap(jax.grad(lambda w: f(w).sum())))(jnp.stack([v, v / 2]))
        ),
    ],
    ids=["plain", "jit", "jacfwd", "grad", "hessian", "vmap", "jit-vmap-grad"],
)
def test_solve_is_right_across_a_dose_under_each_transformation(transform):
    found = transform(dosed)(POINT)
    assert found.dtype == np.float64
    assert_allclose(found, transform(dosed_exactly)(POINT), rtol=1e-7, atol=1e-8)


@pytest.mark.slow
def test_a_state_at_rest_has_accurate_first_and_second_derivatives():
    # At feed = k S the state never moves, so only the sensitivities can limit the step.
    times = np.array([0.01, 0.05, 0.2, 50.0])

    def numeric(k):
        return jw.solve(DECAY, times, {"k": k, "feed": 200.0})["S"]

    def exact(k):
        return 200 / k + (10 - 200 / k) * jnp.exp(-k * times)

    for derive in (jax.jacfwd, jax.hessian):
        assert_allclose(derive(numeric)(20.0), derive(exact)(20.0), rtol=1e-6)


@pytest.mark.slow
def test_derivatives_stay_right_after_the_substrate_is_gone():
    # Without decay, X ends at X0 + Y S0 whatever the kinetics.
    def final(factors):
        v = factors * jnp.array([0.5, 0.01, 0.5])
        values = {"Y": v[0], "Ks": v[1], "mu_max": v[2], "Kd": 0.0}
        return jw.solve(jw.models.monod(), [500.0], values)["X"][0]

    point = jnp.ones(3)
    assert_allclose(jax.grad(final)(point), [5, 0, 0], atol=1e-7)
    assert_allclose(jax.hessian(final)(point), 0, atol=1e-6)


def test_an_input_ramps_steps_and_holds_its_last_value():
    feed = pd.Series([0.0, 2.0, 5.0], index=[0.0, 2.0, 2.0])
    found = jw.simulate(DECAY, [1, 2, 4], {"k": 0}, inputs={"feed": feed})
    assert_allclose(found.S, [10.5, 12, 22], rtol=1e-10)


def test_a_short_pulse_in_an_input_is_not_stepped_over():
    pulse = ([50, 50, 50.001, 50.001], [0, 1000, 1000, 0])
    assert jw.simulate(DECAY, [100], {"k": 0}, inputs={"feed": pulse}).S[100] == pytest.approx(11)


def test_times_and_input_values_can_be_differentiated():
    def final(t, level):
        inputs = {"feed": ([0.0, 4.0], jnp.stack([0.0, level]))}
        return jw.solve(DECAY, t[None], {"k": 0}, inputs=inputs)["S"][0]

    # S = 10 + level t^2 / 8
    assert_allclose(jax.grad(final, (0, 1))(jnp.array(2.0), jnp.array(3.0)), [1.5, 0.5])


def test_simulate_keeps_the_order_of_the_times_and_starts_at_zero():
    found = jw.simulate(DECAY, [5, 1, 5, 3])
    assert list(found.index) == [5, 1, 5, 3]
    assert_allclose(found.S, 10 * np.exp(-0.3 * found.index), rtol=1e-7)


@pytest.mark.parametrize("size", [1e-12, 1e12])
def test_accuracy_does_not_depend_on_the_units(size):
    found = jw.simulate(DECAY, T, initial={"S": size}).S
    assert_allclose(found, size * np.exp(-0.3 * T), rtol=1e-7)


@pytest.mark.parametrize("method", ["dopri5", "dopri8", "bosh3", "kvaerno5", diffrax.Heun()])
def test_each_solver_gives_the_solution_and_its_derivative(method):
    def end(k):
        return jw.solve(DECAY, [2.0], {"k": k}, solver=jw.Solver(method, rtol=1e-7))["S"][0]

    assert_allclose(jax.value_and_grad(end)(0.3), np.array([10, -20]) * np.exp(-0.6), rtol=1e-5)


def test_a_stiff_model_switches_solver_unless_one_is_named():
    stiff = {"k": 1e7, "feed": 2e7}
    with pytest.raises(jw.SolveError, match=r"stiff.*rodas4.*k = 1e\+07"):
        jw.simulate(DECAY, [10], stiff, solver=jw.Solver("tsit5"))
    assert jw.simulate(DECAY, [10], stiff).attrs["solver"]["method"] == "rodas4"
    assert jw.simulate(DECAY, [10], stiff, solver=jw.Solver("kvaerno5")).S[10] == pytest.approx(2)


@pytest.mark.slow
def test_a_nan_rate_is_an_error_outside_jit_and_nan_inside():
    model = jw.Model(lambda t, x, p: {"S": jnp.sqrt(p["end"] - t)}, {"S": 0}, {"end": 1})
    with pytest.raises(jw.SolveError, match=r"at t = 1 d.*NaN.*end = 1"):
        jw.simulate(model, [0.5, 2])
    traced = jax.jit(lambda end: jw.solve(model, [0.5, 2], {"end": end})["S"])(1.0)
    assert list(np.isnan(traced)) == [False, True]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"times": [-1]}, "before the model starts"),
        ({"parameters": {"K": 1}}, 'Closest: "k"'),
        ({"parameters": {"S": 1}}, "is a state"),
        ({"doses": [jw.Dose(1, {"X": 1})]}, 'no state "X"'),
        ({"inputs": {"feed": [1, 2, 3]}}, "pandas Series"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(jw.InputError, match=message):
        jw.simulate(DECAY, **{"times": [1]} | arguments)
