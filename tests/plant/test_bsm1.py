"""The benchmark plant against the benchmark's own results."""

import numpy as np
import pandas as pd
import pytest

import jaxwwtp as jw

from examples import codes
from shared_data import shared


def table(name, **options):
    return pd.read_csv(shared(f"data/bsm1/{name}.csv"), **options)


@pytest.fixture(scope="module")
def at_rest():
    return jw.steady_state(jw.plant.bsm1())


@pytest.fixture(scope="module")
def dry():
    return jw.plant.bsm1(shared("data/bsm1/influent_dry.csv"))


@pytest.mark.slow
def test_the_steady_effluent_and_settler_are_the_benchmarks(at_rest):
    assert len(jw.plant.bsm1().states) == 145
    effluent = table("steady_state_effluent").iloc[0]
    np.testing.assert_allclose(at_rest["effluent." + effluent.index], effluent, rtol=1e-5)
    layers = at_rest[[f"layer{i}.TSS" for i in range(1, 11)]]
    np.testing.assert_allclose(layers, table("steady_state_settler").TSS, rtol=1e-5)


def test_the_steady_tanks_agree_to_their_printed_digits(at_rest):
    printed = table("steady_state_tanks", dtype=str, index_col="tank").drop(columns="Q").stack()
    for (tank, name), text in printed.items():
        mantissa, _, exponent = text.partition("e")
        last_digit = 10.0 ** (int(exponent or 0) - len(mantissa.partition(".")[2]))
        assert at_rest[f"tank{tank}.{name}"] == pytest.approx(float(text), abs=last_digit), name


@pytest.mark.slow
def test_dry_weather_gives_the_published_averages_and_closes_its_balances(dry):
    result = jw.plant.performance(dry)
    published = table("dry_openloop_effluent_secondhand", index_col=0).g_per_m3
    averages, p95 = result.averages, result.table().p95
    ours = [*averages[["COD", "TN", "S_NH", "TSS", "BOD5"]], *p95[["S_NH", "TN", "TSS"]]]
    np.testing.assert_allclose(ours, published, rtol=0.01)
    assert result.energy["aeration"] == pytest.approx(8 / 1800 * 1333 * (240 + 240 + 84))
    assert result.energy["pumping"] == pytest.approx(0.004 * 55338 + 0.008 * 18446 + 0.05 * 385)
    assert result.balances.closure[["COD", "N"]].abs().max() < 1e-3
    assert "open_balance" not in codes(result)
    run = result.outputs.filter(like="effluent.").rename(columns=lambda name: name[9:])
    load = (2 * run.TSS + run.COD + 30 * run.TKN + 10 * run.S_NO + 2 * run.BOD5) * run.Q
    assert result.quality_index == pytest.approx(np.trapezoid(load, run.index) / 7000)
    assert result.violations.fraction["S_NH"] == pytest.approx((run.S_NH > 4).mean(), abs=1e-3)


@pytest.mark.slow
def test_rain_brings_more_water_and_solids(dry):
    rain = jw.plant.performance(jw.plant.bsm1(shared("data/bsm1/influent_rain.csv")), before=dry)
    flow = table("influent_rain").query("t >= 7").Q.mean()
    assert pytest.approx(flow - 385, rel=1e-3) == rain.averages.Q
    assert rain.averages.TSS > 15
    assert rain.balances.closure.abs().max() < 1e-3


@pytest.mark.slow
def test_the_controllers_hold_their_setpoints():
    state = jw.steady_state(jw.plant.bsm1(control=True))
    assert state[["tank5.S_O", "tank2.S_NO"]].to_list() == pytest.approx([2, 1])
    run = jw.simulate(jw.plant.bsm1(jw.plant.diurnal_influent(), control=True), np.arange(97) / 48)
    assert (run["tank5.S_O"] - 2).abs().max() < 0.3
    assert run["internal.Q"].between(0, 5 * 18446).all()
    assert np.ptp(run["tank5.kLa"]) > 50


@pytest.mark.slow
def test_sensitivities_from_rest_agree_with_central_differences():
    plant, times, names = jw.plant.bsm1(), [0.2, 1.0], ["mu_A", "Y_H", "waste.Q", "tank3.V"]
    outputs, solver = ["effluent.S_NH", "effluent.TSS"], jw.Solver(rtol=1e-7)
    rest = jw.steady_state(plant)[list(plant.states)]
    still = plant.with_values(initial=rest)
    planned = jw.Experiment.planned(times, outputs, start="initial")
    exact = jw.sensitivity(jw.Problem(still, planned, names, solver=solver), times).scaled
    for name in names:
        value = plant.parameters[name].value
        up, down = (
            jw.simulate(plant, times, {name: value * factor}, rest, solver=solver)[outputs]
            for factor in (1.002, 0.998)
        )
        expected = ((up - down) / 0.004).unstack()
        found = exact[name].droplevel("experiment")[expected.index]
        np.testing.assert_allclose(found, expected, atol=2e-3 * expected.abs().max())


def test_an_edited_standard_influent_keeps_its_own_means():
    dry = pd.read_csv(shared("data/bsm1/influent_dry.csv"))
    levels = jw.plant.bsm1(dry.assign(X_S=2 * dry.X_S)).parameters
    assert levels["influent.X_S"].value == pytest.approx(2 * 202.32, rel=1e-3)
