import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxwwtp as jw
from jaxwwtp import kinetics

from shared_data import reference

TERMS = {
    kinetics.monod: lambda s, k: s / (k + s),
    kinetics.inhibition: lambda s, k: k / (k + s),
    (lambda s, k: kinetics.andrews(s, k, 7.0)): lambda s, k: s / (k + s + s**2 / 7),
    (lambda s, k: kinetics.haldane(s, k, 7.0)): lambda s, k: s / (k + s + s**2 / 7),
    (lambda s, k: kinetics.noncompetitive(s, k, 7.0)): lambda s, k: s / (k + s) / (1 + s / 7),
    (lambda s, k: kinetics.contois(s, 3.0, k)): lambda s, k: s / (3 * k + s),
    kinetics.temperature: lambda celsius, theta: theta ** (celsius - 20),
}


def to_second_order(function, *point):
    derivatives = (jax.grad(function, (0, 1)), jax.hessian(function, (0, 1)))
    return np.array(jax.tree.leaves([function(*point), *(d(*point) for d in derivatives)]))


@pytest.mark.parametrize("term", TERMS)
def test_each_term_is_the_textbook_one_down_to_zero_and_stays_finite_below(term):
    for s in (0.0, 2.5):
        assert_allclose(
            to_second_order(term, s, 1.1), to_second_order(TERMS[term], s, 1.1), atol=1e-14
        )
    assert_allclose(
        to_second_order(term, -1e-9, 1.1)[:3], to_second_order(term, 0.0, 1.1)[:3], atol=1e-7
    )
    assert np.isfinite(to_second_order(term, -1.1, 1.1)).all()


def test_nothing_over_nothing_is_zero():
    assert kinetics.monod(0.0, 0.0) == 0
    assert not to_second_order(lambda s, x: x * kinetics.contois(s, x, 0.1), 0.0, 0.0).any()


@pytest.mark.parametrize(
    ("ks", "ki", "case", "error"),
    [
        (100, 2, "1", 2 / 100),
        (100, 50, "1.1", 1.02 * 1.04 - 1),
        (100, 0.05, "1.2", 1.01 * 1.05 - 1),
        (0.05, 100, "2.1", 1.05 * 1.01 - 1),
        (0.05, 2, "2.2", 0.05),
        (1, 10, "3.1", 0.2),
        (1, 2, "3.2", 0),
    ],
)
def test_each_case_of_the_table_and_the_error_of_its_law(ks, ki, case, error):
    regime = kinetics.inhibition_regime(ks, ki, [1, 2])
    assert (regime.case, regime.error) == (case, pytest.approx(error))
    assert regime.to_dict()["case"] in str(regime)


def test_the_verdict_names_a_simpler_law_that_holds_though_the_table_has_none():
    regime = kinetics.inhibition_regime(1, 1e4, [0, 101])
    assert regime.case == "3.2"
    assert "about mu_max S/(ks + S)" in regime.verdict


def test_a_substrate_that_builds_up_past_its_optimum_is_not_classed_as_monod():
    values = {"mu1max": 0.4263, "kS2": 22.5625}
    run = jw.simulate(
        jw.models.hill_barth(), np.linspace(0, 58, 2000), values, {"S0": 48, "S1": 30}
    )
    assert run.S2.max() == pytest.approx(
        reference("noykova_2002")["beta_0.4"]["experiment_3"]["S2_max"], rel=1e-4
    )
    assert kinetics.inhibition_regime(22.5625, 41.85, [0, 3]).case == "3.1"
    assert (regime := kinetics.inhibition_regime(22.5625, 41.85, run.S2)).case == "3.2"
    assert len(regime.plot().axes[0].lines) == 2
