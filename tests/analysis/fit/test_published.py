"""Fits to measured data, against R and the literature."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxwwtp as jw

from shared_data import reference, shared


@pytest.mark.slow
def test_alpha_pinene_reaches_the_best_known_sum_of_squares():
    def rates(t, x, p):
        pinene, allo = x["a.pin"], x["alloo"]
        to_dimer = p["k4"] * allo - p["k5"] * x["dimer"]
        return {
            "a.pin": -(p["k1"] + p["k2"]) * pinene,
            "dipen": p["k1"] * pinene,
            "alloo": p["k2"] * pinene - p["k3"] * allo - to_dimer,
            "pyron": p["k3"] * allo,
            "dimer": to_dimer,
        }

    constants = {f"k{i}": jw.Parameter(1e-4, lower=0) for i in range(1, 6)}
    states = {"a.pin": 100, "dipen": 0, "alloo": 0, "pyron": 0, "dimer": 0}
    model = jw.Model(rates, states, constants, time_unit="min")
    data = jw.Experiment(shared("data/alpha_pinene/Pinene.csv"))
    fit = jw.fit(jw.Problem(model, data, [*constants], noise=jw.noise.Normal(pooled=True)))
    assert fit.sse == pytest.approx(19.872167, abs=1e-5)


def test_bod_matches_r():
    data = jw.Experiment(shared("data/bod_marske/BOD.csv"), columns={"y": "demand"})
    fit = jw.fit(jw.Problem(jw.models.first_order(), data, ["y_max", "k"]))
    (a, k), (a_error, k_error) = fit.estimates, fit.stderr
    assert_allclose([a, np.log(k), fit.sse], [19.14258, -0.63282, 25.990], rtol=2e-5)
    assert_allclose([a_error, k_error / k], [2.496, 0.382], atol=5e-4)


@pytest.mark.parametrize(
    ("state", "estimates", "stderr"),
    [
        ("treated", [212.7, 0.06412], [6.947, 0.008281]),
        ("untreated", [160.3, 0.04771], [6.480, 0.007782]),
    ],
)
def test_puromycin_matches_r(state, estimates, stderr):
    curve = {"rate": lambda c, p: jnp.asarray(p["Vm"] * c / (p["K"] + c))}
    model = jw.Model.algebraic(curve, {"Vm": 200, "K": 0.05})
    data = jw.Experiment(
        shared("data/puromycin/Puromycin.csv"), time="conc", where={"state": state}
    )
    fit = jw.fit(jw.Problem(model, data, ["Vm", "K"]))
    assert [float(f"{x:.4g}") for x in (*fit.estimates, *fit.stderr)] == [*estimates, *stderr]


@pytest.mark.slow
def test_nitrification_errors_match_the_reference_fisher_matrix():
    expected = reference("sin_gernaey_2016")["batch_1_fim_at_generating_parameters"]
    model = jw.models.nitrification().with_values(expected["parameters"])
    noise = jw.noise.Normal(sd={"NH4": 0.05, "NO2": 0.05, "O2": 0.01})
    batch = jw.Experiment.planned(
        np.arange(0, 171, 5), [*noise.sd], time_unit="min", parameters={"mu_NOO": 0}
    )
    at = jw.evaluate(
        jw.synthesize(jw.Problem(model, batch, [*expected["parameters"]], noise=noise))
    )
    assert_allclose(at.stderr, expected["weighted_fim_sd"], rtol=1e-6)
    assert_allclose(at.correlation, expected["weighted_fim_correlation"], atol=1e-6)


@pytest.mark.slow
def test_andrews_errors_under_proportional_noise_match_the_reference():
    expected = reference("guisasola_2006")["fim"]["sd_3pct_of_each_value"]["dt_1_min"]
    batch = jw.Experiment.planned(np.arange(51), "OUR", time_unit="min")
    noise = jw.noise.Normal(sd=0.03, power=1)
    problem = jw.Problem(jw.models.andrews(), batch, ["mu_max", "KS", "KI"], noise=noise)
    found = jw.evaluate(jw.synthesize(problem)).table().relative_error
    assert_allclose(found, expected["relative_standard_errors"], rtol=1e-4)
