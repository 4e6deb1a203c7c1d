"""Plants with first-order kinetics, whose steady states follow from balances by hand."""

import numpy as np
import pandas as pd
import pytest

import jaxwwtp as jw
from jaxwwtp.plant import Controller, IdealSettler, Stream, Tank, build

PROCESS = jw.Model(
    lambda t, x, p: {"S": -p["k"] * x["S"], "X": 0.0, "S_O": -p["k"] * x["S"]},
    {"S": 1.0, "X": 1.0, "S_O": 1.0},
    {"k": 2.0},
)
FEED = {"Q": 100, "S": 6, "X": 10}


@pytest.mark.slow
@pytest.mark.quick
def test_step_feed_recycle_and_an_ideal_settler():
    streams = [
        Stream("step", "influent", "tank2", ratio=0.25),
        Stream("return", "settler", "tank1", flow=50),
        Stream("waste", "settler", flow=5),
    ]
    plant = build(PROCESS, [Tank(50, kLa=20), Tank(100, DO=2)], FEED, IdealSettler(), streams)
    state = jw.steady_state(plant)
    first, second = np.linalg.solve([[125 + 100, -50], [-125, 150 + 200]], [75 * 6, 25 * 6])
    assert state[["tank1.S", "effluent.S"]].to_list() == pytest.approx([first, second])
    assert state["underflow.X"] == pytest.approx(100 * 10 / 5)
    oxygen = (50 * 2 + 20 * 50 * 8 - 100 * first) / (125 + 20 * 50)
    assert state["tank1.S_O"] == pytest.approx(oxygen)
    assert state["tank2.kLa"] == pytest.approx((150 * 2 + 200 * second - 125 * oxygen) / 600)


@pytest.mark.parametrize(("most", "oxygen"), [(100, 4.0), (1, 2.0)])
def test_a_controller_reaches_its_setpoint_or_its_limit(most, oxygen):
    loop = Controller(
        "air", "tank1.S_O", "tank1.kLa", setpoint=4, gain=5, integral_time=0.1, limits=(0, most)
    )
    state = jw.steady_state(build(PROCESS, [Tank(100)], FEED, controllers=[loop]))
    assert state["tank1.S_O"] == pytest.approx(oxygen)


@pytest.mark.slow
def test_a_volume_is_estimated_from_the_response_to_an_influent_table():
    influent = pd.DataFrame({"time": [0, 1, 1, 2], "Q": 100, "X": [15, 15, 5, 5.01]})
    times = np.linspace(0.1, 0.9, 9)
    data = pd.DataFrame({"time": times, "effluent.X": 15 * (1 - np.exp(-times * 100 / 40))})
    experiment = jw.Experiment(data, initial={"tank1.X": 0})
    fit = jw.fit(jw.Problem(build(PROCESS, [Tank(70)], influent), experiment, ["tank1.V"]))
    assert fit.estimates["tank1.V"] == pytest.approx(40, rel=2e-3)


def test_flows_that_do_not_balance_are_refused_by_name():
    with pytest.raises(jw.InputError, match='20 m3/d more is drawn from tank1 by "drain"'):
        build(PROCESS, [Tank(10)], FEED, streams=[Stream("drain", "tank1", flow=120)])
    plant = build(PROCESS, [Tank(10)], FEED, streams=[Stream("drain", "tank1", flow=20)])
    with pytest.raises(jw.InputError, match='"drain" has a negative flow'):
        jw.simulate(plant, [1], {"drain.Q": -1})
    with pytest.raises(jw.InputError, match="Nothing leaves the bottom"):
        build(PROCESS, [Tank(10)], FEED, IdealSettler())


@pytest.mark.slow
def test_a_cascade_settles_on_its_outer_setpoint_and_an_overflow_is_not_pumped():
    Controller, Stream = jw.plant.Controller, jw.plant.Stream
    outer = Controller(
        "nh", "tank1.S_NH", "air.setpoint", setpoint=2, gain=-0.1, integral_time=1, limits=(0.1, 6)
    )
    inner = Controller("air", "tank1.S_O", "tank1.kLa", setpoint=2, gain=25, integral_time=0.002)
    streams = [
        Stream("back", "settler", "tank1", ratio=1),
        Stream("waste", "settler", flow=200),
        Stream("over", "influent", ratio=0.1),
    ]
    influent = {"Q": 10_000, "S_S": 70, "S_NH": 30, "S_ALK": 7}
    parts = ([jw.plant.Tank(6000, kLa=100)], influent, jw.plant.IdealSettler(), streams)
    rest = jw.steady_state(jw.plant.build(jw.models.asm1(), *parts, [outer, inner]))
    assert rest["tank1.S_NH"] == pytest.approx(2)
    assert rest["energy.pumping"] == pytest.approx(0.008 * 10_000 + 0.05 * 200)
    assert rest["influent.BOD5"] == pytest.approx(0.65 * 70)
