"""Stiff problems with default settings, against SciPy's Radau."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import jaxwwtp as jw

from examples import codes
from shared_data import shared


def robertson(y, k=0.04):
    slow, fast, faster = k * y[0], 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
    return [fast - slow, slow - fast - faster, faster]


def hires(y, k=1.71):
    bound = 280 * y[5] * y[7]
    return [
        -k * y[0] + 0.43 * y[1] + 8.32 * y[2] + 0.0007,
        k * y[0] - 8.75 * y[1],
        -10.03 * y[2] + 0.43 * y[3] + 0.035 * y[4],
        8.32 * y[1] + 1.71 * y[2] - 1.12 * y[3],
        -1.745 * y[4] + 0.43 * y[5] + 0.43 * y[6],
        -bound + 0.69 * y[3] + 1.71 * y[4] - 0.43 * y[5] + 0.69 * y[6],
        bound - 1.81 * y[6],
        -bound + 1.81 * y[6],
    ]


def as_model(rates, start):
    names = [f"y{i}" for i in range(len(start))]

    def rhs(t, x, p):
        return dict(zip(names, rates([x[name] for name in names], p["k"]), strict=True))

    return jw.Model(rhs, dict(zip(names, start, strict=True)), {"k": rates.__defaults__[0]})


def radau(rates, start, times, *k):
    span = (0, times[-1])
    return solve_ivp(
        lambda t, y: rates(y, *k), span, start, "Radau", times, rtol=1e-10, atol=1e-16
    ).y.T


ROBERTSON, TIMES = as_model(robertson, [1, 0, 0]), np.geomspace(1e-2, 1e5, 8)


@pytest.mark.quick
def test_robertson_switches_to_the_implicit_method():
    run = jw.simulate(ROBERTSON, TIMES)
    assert run.attrs["solver"]["method"] == "rodas4"
    np.testing.assert_allclose(run, radau(robertson, [1, 0, 0], TIMES), rtol=1e-6, atol=1e-12)


def test_hires():
    start, times = [1, 0, 0, 0, 0, 0, 0, 0.0057], [1, 50, 321.8122]
    run = jw.simulate(as_model(hires, start), times)
    np.testing.assert_allclose(run, radau(hires, start, times), rtol=1e-5)


@pytest.mark.slow
def test_a_stiff_model_is_differentiated_and_fitted():
    slope = jax.jacfwd(lambda k: jw.solve(ROBERTSON, TIMES, {"k": k})["y0"])(0.04)
    up, down = (radau(robertson, [1, 0, 0], TIMES, k)[:, 0] for k in (0.04001, 0.03999))
    np.testing.assert_allclose(slope, (up - down) / 2e-5, rtol=1e-4)
    data = jw.Experiment(pd.DataFrame({"time": TIMES, "y0": up}))
    fit = jw.fit(jw.Problem(ROBERTSON, data, {"k": 0.1}))
    assert fit.estimates["k"] == pytest.approx(0.04001, rel=1e-6)
    assert "stiff" in codes(fit)


@pytest.mark.slow
def test_adm1_reaches_the_benchmarks_steady_state_both_ways():
    expected = pd.read_csv(shared("data/adm1_bsm2/steady_state_output.csv"), index_col=0).value
    model = jw.models.adm1()
    known = expected.index.intersection(model.outputs)
    assert "pH" in known
    assert len(known) > 30
    for found in (jw.steady_state(model), jw.simulate(model, [200]).iloc[0]):
        np.testing.assert_allclose(found[known], expected[known], rtol=1e-4)


@pytest.mark.slow
def test_adm1s_trajectory_has_sensitivities_that_pass_through_its_ph():
    model, names = jw.models.adm1(), ["k_m_ac", "S_cat_in", "T_op"]
    point = np.array([model.parameters[name].value for name in names])

    def curves(vector, gradient="auto"):
        values = dict(zip(names, vector, strict=True))
        solver = jw.Solver(rtol=1e-11, gradient=gradient)
        solution = jw.solve(model, np.array([1.0, 10.0]), values, solver=solver)
        return jnp.stack([solution[name] for name in ("pH", "q_gas", "S_ac")], axis=1)

    shifts = 1e-5 * np.diag(point)
    differences = np.stack([curves(point + h) - curves(point - h) for h in shifts], -1) / 2e-5
    forward = jax.jacfwd(curves)(point) * point
    np.testing.assert_allclose(forward, differences, rtol=1e-4, atol=1e-7)
    adjoint = jax.jacrev(curves)(point, "adjoint") * point
    np.testing.assert_allclose(adjoint, differences, rtol=1e-4, atol=1e-7)
