import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxwwtp as jw

from examples import DECAY, andrews_problem, codes
from shared_data import reference

DIGESTER = jw.models.hill_barth()
TWELVE = list(DIGESTER.parameters)[:12]
GAS = jw.Experiment.planned(np.arange(51), "Q")


def analyse(model, outputs, estimate=None, time_limit=0, **conditions):
    planned = jw.Experiment.planned(np.linspace(0, 5, 11), outputs, **conditions)
    problem = jw.Problem(model, planned, estimate or list(model.parameters))
    return jw.structural_identifiability(problem, time_limit=time_limit)


def one_state(rate, **parameters):
    return jw.Model(lambda t, x, p: {"x": rate(t, x["x"], **p)}, {"x": 2.0}, parameters)


def test_gas_flow_identifies_the_digester_from_a_known_state():
    result = jw.structural_identifiability(jw.Problem(DIGESTER, GAS, TWELVE))
    assert (result.rank, result.identifiable, result.unidentifiable) == (12, set(TWELVE), set())
    assert "exact" in str(result)


@pytest.mark.slow
def test_an_unknown_state_leaves_the_digester_four_scalings():
    expected = reference("noykova_2002")["structural_identifiability_from_Q"]
    names = [*TWELVE, *(f"{state}(0)" for state in DIGESTER.states)]
    result = jw.structural_identifiability(jw.Problem(DIGESTER, GAS, names))
    assert result.rank == len(result.combinations) == 13
    assert result.identifiable == set(
        expected["individually_identifiable_when_initial_state_unknown"]
    )
    assert len(result.symmetries) == len(result.to_fix) == 4
    assert all(
        scaling in result.symmetries
        for scaling in expected["scaling_symmetries_exponents"].values()
    )
    rest = [name for name in names if name not in result.to_fix]
    assert jw.structural_identifiability(jw.Problem(DIGESTER, GAS, rest)).rank == 13


def test_three_parameters_have_the_two_solutions_of_the_errata():
    problem = jw.Problem(DIGESTER, GAS, ["kS2", "mu1max", "Y2"])
    found = jw.structural_identifiability(problem, time_limit=300).solutions
    expected = [[5.0858, 0.8313, 0.0127], [5.0858, 2.626834322, 0.003066749394]]
    np.testing.assert_allclose(found[["kS2", "mu1max", "Y2"]], expected, rtol=1e-9)
    assert list(found.matches_all) == [True, False]


@pytest.mark.slow
def test_a_true_twin_solution_is_a_warning_and_a_time_limit_a_note():
    problem = jw.Problem(DIGESTER, GAS, ["mu2max", "kS2", "ki"])
    result = jw.structural_identifiability(problem, time_limit=300)
    twin = result.solutions.iloc[1]
    assert [twin.mu2max, twin.kS2, twin.ki] == pytest.approx([0.4 * 41.85 / 5.0858, 41.85, 5.0858])
    assert codes(result) == {"several_solutions"}
    hurried = jw.structural_identifiability(problem, time_limit=1e-3)
    assert hurried.rank == 3
    assert hurried.solutions.empty
    assert codes(hurried) == {"not_solved"}


@pytest.mark.quick
def test_oxygen_uptake_gives_the_five_combinations_of_andrews_kinetics():
    result = jw.structural_identifiability(
        andrews_problem(["mu_max", "KS", "KI", "Y", "S(0)", "X(0)"])
    )
    assert (result.rank, result.identifiable, result.to_fix) == (5, {"mu_max"}, ["Y"])
    assert set(result.combinations) == {
        "mu_max",
        "(1 - Y)*KS",
        "(1 - Y)*KI",
        "(1 - Y)*S(0)",
        "(1 - Y)*X(0)/Y",
    }


@pytest.mark.slow
@pytest.mark.quick
def test_a_function_on_arrays_gives_the_textbook_compartment_result():
    def exchange(t, x, p):
        flows = jnp.array([[-p["k21"], p["k12"]], [p["k21"], -p["k12"]]])
        amounts = jnp.stack([x["a"], x["b"]])
        rates = jax.jit(jnp.matmul)(flows, amounts).at[0].add(-p["k01"] * amounts[0])
        rates -= (jnp.diag(jnp.array([0.0, p["k02"]])) * amounts[None]).sum(axis=1)
        return {"a": rates[0], "b": jax.lax.cond(t < 0, lambda: 0.0, lambda: rates[-1])}

    model = jw.Model(exchange, {"a": 1, "b": 0}, {"k01": 1, "k21": 2, "k12": 0.5, "k02": 0.3})
    assert set(analyse(model, "a").combinations) == {"k01 + k21", "k02 + k12", "k12*k21"}
    assert analyse(model, ["a", "b"]).rank == 4


@pytest.mark.slow
def test_a_second_experiment_separates_what_one_cannot():
    model = one_state(lambda t, x, k, theta, T: -k * theta ** (T - 20) * x, k=0.3, theta=1.07, T=22)
    assert analyse(model, "x", ["k", "theta"]).combinations == ["k*theta^2"]
    runs = [jw.Experiment.planned([1, 2], "x", parameters={"T": T}) for T in (12.5, 22)]
    assert jw.structural_identifiability(jw.Problem(model, runs, ["k", "theta"])).rank == 2
    varied = analyse(model, "x", ["k", "theta"], inputs={"T": ([0, 5], [12, 22])})
    assert varied.rank == 2
    assert "rich_inputs" in codes(varied)
    assert analyse(model, "x", ["k", "theta"], inputs={"T": ([0, 5], [12, 12])}).rank == 1


def test_a_model_that_is_not_rational_is_analysed_in_high_precision():
    def rate(t, x, a, b, c, n):
        return -jnp.exp(-a * t) * jnp.exp(-b * t) * jnp.tanh(c * x) * x**n

    result = analyse(one_state(rate, a=0.1, b=0.2, c=0.5, n=1.3), "x")
    assert result.combinations == ["c", "n", "a + b"]
    assert "1024-bit" in str(result)


@pytest.mark.slow
def test_a_known_dose_breaks_a_scaling():
    model = jw.Model(
        lambda t, x, p: {"x": -p["k"] * x["x"]},
        {"x": 2},
        {"k": 1, "g": 3},
        {"y": lambda t, x, p: p["g"] * x["x"]},
    )
    names = ["k", "g", "x(0)"]
    assert analyse(model, "y", names).symmetries == [{"g": -1, "x(0)": 1}]
    assert analyse(model, "y", names, doses=[jw.Dose(2, {"x": 1})]).rank == 3


def test_a_guard_against_zero_does_not_make_a_model_identifiable():
    model = one_state(
        lambda t, x, v, K, g: -v * jnp.maximum(x, 0) / (g * K + g * x + 1e-12), v=1, K=1, g=1
    )
    result = analyse(model, "x")
    assert result.rank == 2
    assert "guard_dropped" in codes(result)


def test_a_state_at_rest_hides_its_rate():
    assert analyse(DECAY, "S", ["k"], initial={"S": 0}).unidentifiable == {"k"}


@pytest.mark.parametrize(
    ("rate", "words"),
    [
        (lambda t, x, k: jnp.where(t < 1, 0.0, -k * x), "switch"),
        (lambda t, x, k: k * jnp.sqrt(t), "root or logarithm of zero"),
        (lambda t, x, k: -jax.scipy.special.gammaln(k + x), "lgamma"),
    ],
)
def test_what_has_no_series_is_refused(rate, words):
    with pytest.raises(jw.InputError, match=words):
        analyse(one_state(rate, k=0.3), "x")


def test_an_effect_that_shows_only_in_a_late_term_is_found():
    model = jw.Model(
        lambda t, x, p: {"y": p["V"] * t**8 / (p["K"] ** 8 + t**8)}, {"y": 0}, {"V": 1, "K": 2}
    )
    problem = jw.Problem(model, jw.Experiment.planned([0, 5], "y"), ["V", "K"])
    assert jw.structural_identifiability(problem, time_limit=0).rank == 2


@pytest.mark.parametrize("event", ["dose", "switch"])
def test_what_happens_before_the_first_sample_does_not_count_as_seen(event):
    def rates(t, x, p):
        return {"x": -(jnp.where(t < 1, p["k"], 0.3) if event == "switch" else p["k"]) * x["x"]}

    doses = [jw.Dose(1, {"x": 1})] * (event == "dose")
    planned = jw.Experiment.planned([2, 5], "x", doses=doses)
    problem = jw.Problem(jw.Model(rates, {"x": 2}, {"k": 0.5}), planned, ["k", "x(0)"])
    with pytest.raises(jw.InputError, match=f"{event} before its first sample"):
        jw.structural_identifiability(problem)
