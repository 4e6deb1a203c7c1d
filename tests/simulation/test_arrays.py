"""Array states and parameters, against the matrix exponential of a linear model."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import jaxwwtp as jw

LAPLACIAN = np.eye(3, k=1) + np.eye(3, k=-1) - 2 * np.eye(3)
K, START, TIMES = np.array([0.1, 0.3, 0.5]), np.array([4.0, 2.0, 1.0]), np.array([0.5, 1.0, 2.0])
LAYERS = jw.Model(
    lambda t, x, p: {"S": p["D"] * LAPLACIAN @ x["S"] - p["k"] * x["S"] + p["feed"]},
    {"S": jw.Parameter(START, lower=0)},
    {"D": 0.4, "k": jw.Parameter(K, lower=0), "feed": 0.0},
    outputs={"uptake": lambda t, x, p: p["k"] * x["S"], "total": lambda t, x, p: x["S"].sum()},
)


def exact(times=TIMES, k=K, start=START):
    return np.array([expm(t * (0.4 * LAPLACIAN - np.diag(k))) @ start for t in times])


def exact_jacobian():
    steps = 1e-6 * np.eye(3)
    return np.stack([(exact(k=K + h) - exact(k=K - h)) / 2e-6 for h in steps], axis=-1)


def test_solve_gives_arrays_whole_and_simulate_by_element():
    whole, table = jw.solve(LAYERS, TIMES), jw.simulate(LAYERS, TIMES)
    np.testing.assert_allclose(whole["S"], exact(), rtol=1e-7)
    np.testing.assert_allclose(whole["uptake"], K * exact(), rtol=1e-7)
    np.testing.assert_allclose(whole["total"], exact().sum(1), rtol=1e-7)
    np.testing.assert_allclose(table["uptake[2]"], K[2] * exact()[:, 2], rtol=1e-7)


def test_values_are_given_whole_or_by_element():
    found = jw.solve(LAYERS, TIMES, {"k": 2 * K, "k[0]": 1, "S(0)[1]": 7}, {"S[2]": 0})["S"]
    np.testing.assert_allclose(found, exact(k=[1, 0.6, 1], start=[4, 7, 0]), rtol=1e-7)


def test_a_matrix_state_takes_a_scalar_rate_beside_a_scalar_state():
    start = np.arange(6.0).reshape(2, 3)
    model = jw.Model(lambda t, x, p: {"a": x["M"][1, 0], "M": 2}, {"a": 0, "M": start}, {})
    found = jw.solve(model, [1.0])
    np.testing.assert_allclose(found["M"][0], start + 2)
    np.testing.assert_allclose(found["a"], [3 + 1])


def test_doses_are_given_whole_or_by_element():
    doses = [jw.Dose(1, {"S": [1, 2, 3]}), jw.Dose(1, {"S[0]": 4})]
    expected = exact([2]) + exact([1], start=[5, 2, 3])
    np.testing.assert_allclose(jw.solve(LAYERS, [2], doses=doses)["S"], expected, rtol=1e-7)


@pytest.mark.slow
def test_traced_arrays_have_the_derivatives_of_the_exact_solution():
    def last(k, start, amounts):
        return jw.solve(LAYERS, TIMES, {"k": k}, {"S": start}, [jw.Dose(1, {"S": amounts})])["S"][2]

    by_k, by_start, by_dose = jax.jit(jax.jacfwd(last, (0, 1, 2)))(K, START, np.zeros(3))
    np.testing.assert_allclose(by_k, exact_jacobian()[2], atol=1e-7)
    np.testing.assert_allclose(by_start, exact([2], start=np.eye(3))[0], atol=1e-7)
    np.testing.assert_allclose(by_dose, exact([1], start=np.eye(3))[0], atol=1e-7)


def test_the_steady_state_of_an_array_solves_the_linear_system():
    found = jw.steady_state(LAYERS, {"feed": 1, "k": 2 * K}, {"S": 1})
    expected = np.linalg.solve(np.diag(2 * K) - 0.4 * LAPLACIAN, np.ones(3))
    np.testing.assert_allclose(found[["S[0]", "S[1]", "S[2]"]], expected, rtol=1e-8)


def test_an_augmented_model_gives_each_jacobian_whole():
    found = jw.solve(jw.augment(LAYERS, ["k", "S(0)[1]"]), TIMES)
    np.testing.assert_allclose(found["dS/dk"], exact_jacobian(), atol=1e-7)
    np.testing.assert_allclose(found["dtotal/dk"], exact_jacobian().sum(1), atol=1e-7)
    np.testing.assert_allclose(found["dS/dS[1](0)"], exact(start=[0, 1, 0]), atol=1e-7)


@pytest.mark.slow
def test_a_fit_of_arrays_can_be_simulated_saved_and_loaded(tmp_path):
    times, truth, start = np.linspace(0.25, 3, 12), np.array([0.2, 0.4, 0.3]), [5, 1, 2]
    data = pd.DataFrame(exact(times, truth, start), columns=["S[0]", "S[1]", "S[2]"])
    data += 1e-4 * np.random.default_rng(0).standard_normal(data.shape)
    doses = [jw.Dose(0, {"S": [1, 0, 0]})]
    experiment = jw.Experiment(data.assign(time=times), initial={"S": [3, 3, 3]}, doses=doses)
    fit = jw.fit(jw.Problem(LAYERS, experiment, ["k", "S(0)"]))
    values = LAYERS.with_values(fit.estimates).values
    np.testing.assert_allclose(values["k"], truth, atol=1e-3)
    np.testing.assert_allclose(values["S(0)"], [4, 1, 2], atol=1e-3)
    table = jw.simulate(LAYERS, times, fit.estimates, doses=doses)
    np.testing.assert_allclose(table[data.columns], data, atol=1e-3)

    jw.save(fit, path=tmp_path / "results")
    loaded = jw.load(tmp_path / "results", LAYERS)["fit"]
    pd.testing.assert_series_equal(loaded.estimates, fit.estimates)
    pd.testing.assert_frame_equal(loaded.predict(times=times), fit.predict(times=times))


@pytest.mark.slow
def test_a_network_is_a_rate_term_with_derivatives_by_its_weights():
    net = eqx.nn.MLP("scalar", "scalar", 3, 1, jnp.tanh, key=jax.random.key(0))
    model = jw.Model(lambda t, x, p: {"S": p["net"](x["S"]) - x["S"]}, {"S": 1}, {"net": net})

    def by_scipy(shift):
        first, second = net.layers

        def rate(t, y):
            hidden = np.tanh((np.asarray(first.weight) + shift) @ y + np.asarray(first.bias))
            return np.asarray(second.weight) @ hidden + np.asarray(second.bias) - y

        return solve_ivp(rate, (0, 1), [1.0], "DOP853", rtol=1e-12, atol=1e-12).y[0, -1]

    def last(net):
        return jw.solve(model, [1.0], {"net": net})["S"][0]

    value, gradient = eqx.filter_jit(eqx.filter_value_and_grad(last))(net)
    steps = 1e-5 * np.eye(3)[..., None]
    assert value == pytest.approx(by_scipy(0), rel=1e-7)
    np.testing.assert_allclose(
        gradient.layers[0].weight[:, 0],
        [(by_scipy(h) - by_scipy(-h)) / 2e-5 for h in steps],
        atol=1e-6,
    )
