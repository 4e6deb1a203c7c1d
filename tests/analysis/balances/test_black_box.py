import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxwwtp as jw

from examples import codes

AEROBIC = {"S": "CH2O", "O2": "O2", "NH3": "NH3", "X": "CH1.8O0.5N0.2", "CO2": "CO2"}
FERMENTATION = jw.BlackBox(
    {"s": "CH2O", "x": "CH1.61O0.52N0.15", "g": "CH8/3O", "n": "NH3", "e": "CH3O0.5", "c": "CO2"}
)
BALANCES = np.array([[1, 1, 1, 0, 1, 1], [0, 0.15, 0, 1, 0, 0], [4, 4.12, 14 / 3, 0, 6, 0]])
TRUE = dict(zip("sxgnec", [-9, 1.5, 0.9, -0.225, 4.27, 2.33], strict=True))
SD = dict(zip("sxgnec", [0.1, 0.05, 0.03, 0.01, 0.08, 0.05], strict=True))


def measured(random):
    return {name: random.normal(rate, SD[name]) for name, rate in TRUE.items()}


@pytest.mark.quick
def test_example_5_1_of_sin_and_gernaey():
    box = jw.BlackBox(AEROBIC)
    y, found = sympy.Symbol("q_X"), box.expressions(["S", "X"])
    expected = {"O2": -(1 - y * 105 / 100), "NH3": -y / 5, "CO2": 1 - y}
    assert {name: rate.subs("q_S", -1) for name, rate in found.items()} == expected
    assert box.degree_of_reduction.X == 4.2
    assert pytest.approx(24.6, abs=0.05) == box.molar_mass.X
    assert_allclose(box.yields({"S": -4, "X": 2}), [-1, -0.475, -0.1, 0.5, 0.5])
    reaction = "CH2O + 0.475 O2 + 0.1 NH3 -> 0.5 CH1.8O0.5N0.2 + 0.5 CO2 + 0.7 H2O"
    assert box.reaction({"S": -4, "X": 2}) == reaction


def test_example_5_2_of_sin_and_gernaey():
    production, x, g = sympy.symbols("q_s q_x q_g")
    s = -production
    assert FERMENTATION.expressions(["s", "x", "g"]) == {
        "n": -3 * x / 20,
        "e": 2 * s / 3 - 7 * g / 9 - 103 * x / 150,
        "c": s / 3 - 2 * g / 9 - 47 * x / 150,
    }
    assert FERMENTATION.solve({"s": -9, "x": 1.5, "g": 0.9}).to_dict() == pytest.approx(TRUE)


@pytest.mark.parametrize(
    ("formula", "electrons"),
    [
        ("C6H12O6", 24),
        ("CH3COO-", 8),
        ("NH4+", 0),
        ("NO3-", -8),
        ("NO2-", -6),
        ("N2", -6),
        ("HS-", 8),
    ]
    + [(sulphate, 0) for sulphate in ("SO4-2", "SO4^2-", "SO4 2-", "SO4--", "SO₄²⁻", "(NH4)2SO4")]
    + [("Fe+2", 1), ("e-", 1), ("C5H7O2N", 20), ("CH₄", 8)],
)
def test_degree_of_reduction_and_cod(formula, electrons):
    box = jw.BlackBox({"a": formula, "O2": "O2"})
    assert (box.degree_of_reduction.a, box.cod.a) == (electrons, 8 * electrons)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("SO42-", "ambiguous"),
        ("Fe3+", "ambiguous"),
        ("C02", "letter O"),
        ("Co2", 'element "Co"'),
        ("ch4", 'at "ch4"'),
        ("(CH2", "read"),
        ("", "read"),
        ("CH1,8", 'at ",8"'),
    ],
)
def test_a_formula_that_could_be_misread_is_refused(formula, message):
    with pytest.raises(jw.InputError, match=message):
        jw.BlackBox({"a": formula, "O2": "O2"})


def test_rates_in_grams_give_the_familiar_oxygen_demand_of_nitrification():
    units = {"NH4": "g N", "NO3": "g N", "O2": "g COD"}
    box = jw.BlackBox({"NH4": "NH4+", "O2": "O2", "NO3": "NO3-"}, ["N", "redox"], units=units)
    assert_allclose(box.solve({"NH4": -1}), [-1, -4.57, 1], atol=1e-3)
    assert box.reaction({"NH4": -1}) == "NH4+ + 2 O2 -> NO3- + H2O + 2 H+"


def test_too_few_rates_say_what_is_determined_and_what_to_measure():
    with pytest.raises(jw.InputError, match=r"any one of g, e and c. So far, n = -0.225"):
        FERMENTATION.solve({"s": -9, "x": 1.5})
    result = FERMENTATION.reconcile({"s": -9, "x": 1.5}, 0.1)
    assert result.stderr.n == pytest.approx(0.015)
    assert np.isinf(result.stderr.e)
    assert np.isnan([result.rates.e, result.p_value]).all()
    assert "undetermined" in codes(result)
    assert result.to_dict()["stderr"]["e"] == "inf"
    assert "cannot be checked" in str(result)


def test_an_element_without_a_balance_is_pointed_out():
    box = jw.BlackBox({"acetate": "CH3COO-", "SO4": "SO4-2", "HS": "HS-", "HCO3": "HCO3-"})
    assert "No balance conserves S" in box.reconcile({"acetate": -1, "SO4": -0.2}, 0.01).verdict


def test_solve_takes_redundant_rates_only_if_they_agree():
    assert FERMENTATION.solve(TRUE).to_dict() == TRUE
    with pytest.raises(jw.InputError, match="reconcile"):
        FERMENTATION.solve(TRUE | {"c": 2.4})


def test_reconciliation_is_the_constrained_least_squares_solution():
    rates = measured(np.random.default_rng(0))
    del rates["g"]
    y, sd, known = np.array([*rates.values()]), np.array([SD[k] for k in rates]), [0, 1, 3, 4, 5]
    expected = optimize.minimize(
        lambda q: np.sum(((q[known] - y) / sd) ** 2),
        [*TRUE.values()],
        constraints=optimize.LinearConstraint(BALANCES, 0, 0),
        tol=1e-12,
    )
    result = FERMENTATION.reconcile(rates, SD)
    assert_allclose([*result.rates, result.statistic], [*expected.x, expected.fun], atol=1e-5)
    assert result.p_value == pytest.approx(stats.chi2.sf(expected.fun, 2), rel=1e-4)


@pytest.mark.slow
def test_clean_data_fail_5_percent_of_tests_and_scatter_as_the_errors_say():
    random, count = np.random.default_rng(0), 2000
    results = [FERMENTATION.reconcile(measured(random), SD) for _ in range(count)]
    rejected = np.mean([result.p_value < 0.05 for result in results])
    assert abs(rejected - 0.05) < 3 * np.sqrt(0.05 * 0.95 / count)
    tolerance = 4 / np.sqrt(2 * count)
    assert_allclose(np.std([r.rates for r in results], axis=0), results[0].stderr, rtol=tolerance)
    spread = np.std([r.rates / -r.rates.s for r in results], axis=0)
    assert_allclose(
        spread, FERMENTATION.reconcile(TRUE, SD).yields().stderr, rtol=tolerance, atol=1e-12
    )


@pytest.mark.parametrize("culprit", "xnec")
def test_a_planted_gross_error_is_found(culprit):
    random, found = np.random.default_rng(0), []
    for _ in range(50):
        rates = measured(random)
        rates[culprit] += 30 * SD[culprit]
        found.append(FERMENTATION.reconcile(rates, SD).suspects == [culprit])
    assert np.mean(found) >= 0.95
    exact = FERMENTATION.reconcile(TRUE | {culprit: TRUE[culprit] + 3}, SD)
    assert f"The suspect is {culprit}, which seems to read 3 too high" in exact.verdict


def test_suspects_that_the_balances_see_alike_are_said_to_be():
    # Acetate and glucose have one composition per carbon, so no balance tells them apart.
    box = jw.BlackBox(AEROBIC | {"acetate": "C2H4O2"})
    rates = {"S": -1.0, "acetate": -0.5, "X": 1, "CO2": 1, "O2": -0.95, "NH3": -0.2}
    result = box.reconcile(rates | {"S": -1.5}, 0.01)
    assert sorted(result.suspects) == ["S", "acetate"]
    assert "cannot be told apart" in result.verdict
    two_errors = box.reconcile(rates | {"S": -1.5, "NH3": -0.5}, 0.01)
    assert not two_errors.suspects
    assert codes(two_errors) == {"unexplained"}
    assert not box.reconcile(rates, 0.01).findings
    assert result.plot().axes
