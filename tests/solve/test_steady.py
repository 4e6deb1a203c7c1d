"""Steady states of a chemostat, which have closed forms."""

import jax
import numpy as np
import pandas as pd
import pytest

import jaxwwtp as jw


def chemostat(t, x, p):
    growth = p["mu"] * x["S"] / (p["K"] + x["S"]) * x["X"]
    return {"S": p["D"] * (100 - x["S"]) - 2 * growth, "X": growth - p["D"] * x["X"]}


MODEL = jw.Model(
    chemostat, {"S": 100, "X": 1}, {"mu": jw.Parameter(2, 0), "K": jw.Parameter(10, 0), "D": 1}
)


@pytest.mark.parametrize("biomass", [0, 1e-9, 1, 1e4])
@pytest.mark.parametrize("dilution", [0.01, 1, 1.8, 1.9])
def test_it_finds_washout_only_where_that_is_stable(biomass, dilution):
    state = jw.steady_state(MODEL, {"D": dilution}, {"X": biomass})
    substrate = min(10 * dilution / (2 - dilution), 100)
    assert state.to_list() == pytest.approx([substrate, (100 - substrate) / 2], abs=1e-7)


@pytest.mark.slow
def test_its_derivatives_are_implicit():
    def substrate(mu):
        return jw.solve(MODEL, [0.0], {"mu": mu}, start="steady")["S"][0]

    assert jax.grad(substrate)(3.0) == pytest.approx(-10 / 4)
    assert jax.hessian(substrate)(3.0) == pytest.approx(20 / 8)


@pytest.mark.slow
def test_a_table_of_steady_states_is_fitted():
    rates = np.array([0.2, 0.5, 0.9, 1.2])
    data = pd.DataFrame({"rate": rates, "S": 7 * rates / (1.6 - rates)})
    experiment = jw.Experiment(data, inputs={"D": "rate"}, at_steady_state=True)
    fit = jw.fit(jw.Problem(MODEL, experiment, ["mu", "K"]))
    assert fit.estimates.to_list() == pytest.approx([1.6, 7], rel=1e-6)


def test_growth_without_limit_is_refused():
    with pytest.raises(jw.SolveError, match="steady state"):
        jw.steady_state(jw.Model(lambda t, x, p: {"X": x["X"] + 1}, {"X": 1}, {}))


def test_am2_rests_where_growth_equals_loss():
    model = jw.models.am2()
    p, state = {k: q.value for k, q in model.parameters.items()}, jw.steady_state(model)
    loss = p["alpha"] * p["D"]
    assert state["S1"] == pytest.approx(p["KS1"] * loss / (p["mu1max"] - loss))
    roots = np.roots([1 / p["KI2"], 1 - p["mu2max"] / loss, p["KS2"]])
    assert state["S2"] == pytest.approx(roots.min())


def test_a_run_cannot_start_at_the_centre_of_a_limit_cycle():
    def brusselator(t, x, p):
        made = x["a"] ** 2 * x["b"]
        return {"a": 1 + made - (p["B"] + 1) * x["a"], "b": p["B"] * x["a"] - made}

    model = jw.Model(brusselator, {"a": 1.0, "b": 2.0}, {"B": 2.1})  # stable below B = 2
    assert jw.simulate(model, [1], {"B": 1.9}, start="steady").b.iloc[0] == pytest.approx(1.9)
    with pytest.raises(jw.SolveError, match="no stable steady state"):
        jw.simulate(model, [1], start="steady")
