"""The shipped models against reference values, closed forms and finite differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxwwtp as jw

from examples import codes
from shared_data import reference, shared

DURATIONS = {
    "am2": 10,
    "andrews": 50 / 1440,
    "asm1": 0.2,
    "first_order": 10,
    "gompertz": 20,
    "hill_barth": 50,
    "monod": 60,
    "nitrification": 0.2,
    "reaeration": 0.3,
    "respirometry": 0.03,
    "richards": 200,
}


def assert_matches(found, expected):
    expected = np.asarray(expected)
    assert_allclose(found, expected, rtol=1e-7, atol=1e-9 * np.abs(expected).max())


def curves(model, times, names, outputs, solver=None, **fixed):
    """The outputs as (times, outputs), as a function of a vector of the named values."""

    def function(vector):
        values = fixed | dict(zip(names, vector, strict=True))
        solution = jw.solve(model, np.array(times, float), values, solver=solver)
        return jnp.stack([solution[name] for name in outputs], axis=1)

    return function


TIGHT = jw.Solver(rtol=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted({*jw.models.__all__} - {"adm1"}))
def test_autodiff_agrees_with_finite_differences(name):
    model = getattr(jw.models, name)()
    values = {key: q.value for key, q in model.spec.quantities.items() if q.value}
    times = np.linspace(0, DURATIONS[name], 8)
    function = curves(model, times, values, model.outputs, jw.Solver(rtol=1e-13))
    point = np.array([*values.values()])
    scaled = jax.jacfwd(function)(point) * point
    shifts = 1e-5 * np.diag(point)
    differences = np.stack([function(point + h) - function(point - h) for h in shifts], -1) / 2e-5
    size = np.abs(function(point)).max(axis=0)[:, None]
    assert_allclose(scaled / size, differences / size, rtol=1e-5, atol=1e-7)


@pytest.mark.slow
def test_adm1s_derivatives_pass_through_its_ph():
    # Of the rates alone, since compiling its sensitivity equations takes half a minute.
    model = jw.models.adm1()
    p = {name: q.value for name, q in model.parameters.items()}
    start = np.array([q.value for q in model.states.values()])
    rates = jax.jit(lambda factors: model.spec.equations.rates(0.0, start * factors, p))
    slopes, shifts = jax.jit(jax.jacfwd(rates))(np.ones(29)), 1e-6 * np.eye(29)
    differences = np.stack([rates(1 + h) - rates(1 - h) for h in shifts], -1) / 2e-6
    size = np.abs(differences).max(axis=1, keepdims=True)
    assert_allclose(slopes / size, differences / size, atol=1e-6)


@pytest.mark.parametrize("name", jw.models.__all__)
def test_each_model_has_a_source_a_time_unit_and_described_parameters(name):
    model = getattr(jw.models, name)()
    assert model.name == name
    assert model.time_unit
    assert any(f"{century}" in model.description for century in (19, 20))
    assert all(parameter.description for parameter in model.parameters.values())


@pytest.mark.slow
@pytest.mark.parametrize("batch", [1, 2])
def test_nitrification_matches_the_reference(batch):
    paper = reference("sin_gernaey_2016")
    expected = paper[f"batch_{batch}_at_generating_parameters"]
    values = paper["settings"]["generating_parameters"] | ({"mu_NOO": 0} if batch == 1 else {})
    model = jw.models.nitrification()
    states = jw.simulate(model, np.array(expected["t_min"]) / 1440, values, solver=TIGHT)
    assert_matches(states, expected["states"])
    for moment, by_output in expected["absolute_sensitivities"].items():
        names, time = list(by_output["NH4"]), float(moment.removesuffix("_min")) / 1440
        function = curves(model, [time], names, by_output, TIGHT, **values)
        found = jax.jacfwd(function)(np.array([values[name] for name in names]))[0]
        assert_matches(found, [list(row.values()) for row in by_output.values()])


@pytest.mark.slow
def test_monod_matches_the_reference_to_second_order_with_default_settings():
    expected = reference("marsili_libelli_2003")["monod"]
    first, second = expected["absolute_sensitivities"], expected["second_derivatives_at_30_h"]
    names, model = first["parameter_order"], jw.models.monod()
    point = np.array([expected["settings"]["parameters"][name] for name in names])
    function = curves(model, first["t_h"], names, "SX")
    assert_matches(function(point).T, [expected["trajectory"][name] for name in "SX"])
    assert_matches(jax.jacfwd(function)(point).swapaxes(0, 1), [first["dS_dp"], first["dX_dp"]])
    hessians = jax.hessian(curves(model, [30], names, "SX"))(point)[0]
    assert_matches(hessians, [second["d2S_dp2"], second["d2X_dp2"]])


@pytest.mark.slow
def test_richards_matches_its_closed_form_through_n_equal_to_zero():
    expected = reference("marsili_libelli_2003")["richards"]
    function = curves(jw.models.richards(), expected["t_h"], "rKn", "G", TIGHT)
    for case in expected["cases"].values():
        point = np.array([case[name] for name in "rKn"], float)
        assert_matches(function(point)[:, 0], case["G"])
        assert_matches(jax.jacfwd(function)(point)[:, 0], case["dG_d_r_K_n"])


@pytest.mark.slow
def test_andrews_matches_the_reference():
    expected = reference("guisasola_2006")["trajectory"]
    times, outputs = np.array(expected["t_min"]) / 1440, ["S", "X", "OUR"]
    function = curves(jw.models.andrews(), times, ["mu_max", "KS", "KI"], outputs, TIGHT)
    point = np.array([6.0, 20.0, 100.0])
    assert_matches(function(point).T, [expected[name] for name in outputs])
    assert_matches(jax.jacfwd(function)(point)[:, 2], expected["dOUR_dp"])


def test_reaeration_is_an_exponential_approach():
    found = jw.simulate(jw.models.reaeration(), [0.05, 0.2]).DO
    assert_allclose(found, 9 - 8.5 * np.exp(-10 * found.index), rtol=1e-7)


def test_respirometry_takes_up_the_oxygen_that_the_substrate_demands():
    found = jw.simulate(jw.models.respirometry(), np.linspace(0, 0.05, 4001))
    demand = (1 - 0.78) * 58.48
    assert np.trapezoid(found.OUR, found.index) == pytest.approx(demand, rel=1e-4)
    assert np.trapezoid(369.73 * (8.4 - found.DO), found.index) == pytest.approx(demand, rel=1e-3)


@pytest.mark.parametrize(
    "name", sorted({*jw.models.__all__} - {"am2", "first_order", "gompertz", "richards"})
)
def test_each_matrix_passes_its_continuity_check(name):
    check = getattr(jw.models, name)().matrix.continuity()
    # ADM1's product fractions are parameters that sum to 1.
    assert check.balanced
    assert set(codes(check)) == ({"balanced_by_values"} if name == "adm1" else set())


@pytest.mark.parametrize("beta", ["0.4", "0.029"])
def test_hill_barth_matches_the_reference(beta):
    paper, model = reference("noykova_2002"), jw.models.hill_barth()
    for number in (1, 2, 3):
        expected = paper[f"beta_{beta}"][f"experiment_{number}"]
        values = dict(
            zip(paper["settings"]["parameter_order"], expected["parameters"], strict=True)
        )
        initial = dict(
            zip(paper["settings"]["state_order"], expected["initial_state"], strict=True)
        )
        found = jw.simulate(model, expected["t_d"], values, initial, solver=TIGHT)
        assert_matches(found[list(initial)], expected["states"])
        assert_matches(found.Q, expected["Q"])


def test_a_continuous_digester_settles_where_growth_matches_its_losses():
    end = jw.simulate(jw.models.hill_barth(), [4000], {"D": 0.02, "S0in": 40}).iloc[0]
    assert pytest.approx(0.024) == 0.8313 * end.S1 / (160 + end.S1)
    assert pytest.approx(0.024) == 0.4 * end.S2 / (5.0858 + end.S2) / (1 + end.S2 / 41.85)
    assert pytest.approx(0.4 * end.X1 * end.S0) == 0.02 * (40 - end.S0)


@pytest.mark.slow
def test_asm1_closes_the_balances_of_the_benchmark_plants_steady_state():
    tanks, model = pd.read_csv(shared("data/bsm1/steady_state_tanks.csv")), jw.models.asm1()
    for number, volume, kla in ((2, 1000, 0), (3, 1333, 240), (4, 1333, 240), (5, 1333, 84)):
        inflow, state = (tanks.loc[i, list(model.states)] for i in (number - 2, number - 1))
        rates = jax.jacfwd(lambda t, s=state, a=kla: jw.solve(model, t, {"kLa": a}, s))(
            jnp.zeros(1)
        )
        change = np.array([rates[name][0, 0] for name in model.states]) * volume / 92230
        assert_allclose(change, state - inflow, atol=1e-3)


def test_asm1s_uptake_rate_is_the_oxygen_that_aeration_supplies():
    found = jw.simulate(jw.models.asm1(), np.linspace(0, 0.2, 8001))
    supplied = np.trapezoid(240 * (8 - found.S_O), found.index) - (found.S_O.iloc[-1] - 2)
    assert np.trapezoid(found.OUR, found.index) == pytest.approx(supplied, rel=1e-4)


def test_gompertz_has_its_greatest_slope_on_the_tangent_through_the_lag():
    steepest = 1 + 300 / (np.e * 40)
    value, slope = jax.jvp(
        lambda t: jw.solve(jw.models.gompertz(), t)["y"], (jnp.array([steepest]),), (jnp.ones(1),)
    )
    assert_allclose([value[0], slope[0]], [40 * (steepest - 1), 40])
