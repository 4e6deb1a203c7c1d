"""A problem's record builds the same problem again, without a fit."""

import json

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import jaxwwtp as jw
from jaxwwtp._io.results.problem_record import problem_from, problem_record

REAERATION = jw.models.reaeration()
CURVE = jw.Model.algebraic({"y": lambda t, p: p["a"] * t + p["x"]}, {"a": 1, "x": 0})
LAYERS = jw.Model(lambda t, x, p: {"S": -p["k"] * x["S"]}, {"S": [4.0, 2.0]}, {"k": np.ones(2)})
EXPLICIT = jw.Solver("tsit5")  # "auto" would compile a probe for stiffness.


def awkward():
    """Replicates, gaps, weights, a limit, other units, thinning, clock times and conditions."""
    frame = pd.DataFrame(
        {
            "time (min)": [9, 2, 5, 5, 14, 20],
            "a (ug/L)": [7100, "<3000", 5300, "n.a.", 8200, 8700],
            "b": [7.0, 2.9, None, 5.4, 8.1, 8.8],
            "DO": [1, 2, 3, 1, 0, 2],  # weights, under the name that a loaded column would take
            "clock (hh:mm)": ["23:50", "23:55", "23:58", "00:04", "00:10", "00:20"],
        }
    )
    first = jw.Experiment(frame, name="one", time="time", columns={"DO": ["a", "b"]})
    second = jw.Experiment(
        frame,
        name="two",
        time="clock",
        time_unit="min",
        columns={"DO": "b"},
        every=2,
        doses=[jw.Dose(12, {"DO": 0.5})],
        inputs={"DO_sat": ([0, 40], [9, 9.1])},
        initial={"DO": 0.4},
        noise=jw.noise.Normal(sd=0.1),
    )
    noise = jw.noise.Normal(weights="DO")
    return jw.Problem(REAERATION, [first, second], ["DO_sat"], ["kLa"], noise, solver=EXPLICIT)


def with_regressors():
    frame = pd.DataFrame({"time": [1, 1, 2, 3], "x": [0, 5, 1, 2], "y (mg/L)": [2, 7.1, None, 8.2]})
    return jw.Problem(CURVE, jw.Experiment(frame, inputs={"x": "x"}), ["a"])


def steady_states():
    frame = pd.DataFrame({"saturation": [8, 9, 10], "DO": [8.1, 8.9, 10.1]})
    experiment = jw.Experiment(frame, inputs={"DO_sat": "saturation"}, at_steady_state=True)
    return jw.Problem(REAERATION, experiment, ["kLa"], solver=EXPLICIT)


def planned():
    experiment = jw.Experiment.planned([2, 4, 8], ["DO"], time_unit="min", start="steady")
    return jw.Problem(REAERATION, experiment, ["kLa"], solver=EXPLICIT)


def with_arrays():
    frame = pd.DataFrame({"time": [1, 2, 3], "S[0]": [1.4, 0.6, 0.2], "S[1]": [0.7, None, 0.1]})
    experiment = jw.Experiment(frame, initial={"S": [3, 1]}, doses=[jw.Dose(2.5, {"S": [1, 2]})])
    return jw.Problem(LAYERS, experiment, ["k", "S[0](0)"], solver=EXPLICIT)


PROBLEMS = [awkward, with_regressors, steady_states, planned, with_arrays]


def stored(problem):
    return json.loads(json.dumps(problem_record(problem), allow_nan=False))


def rebuilt(record):
    model = {CURVE.name: CURVE, LAYERS.name: LAYERS}.get(record["model"]["name"])
    return problem_from({"format": 2, "problem": record}, model)


@pytest.mark.parametrize("make", PROBLEMS)
def test_a_record_gives_the_same_problem_and_the_same_record(make):
    problem = make()
    loaded = rebuilt(stored(problem))
    assert_frame_equal(loaded.data, problem.data, check_exact=True)
    assert loaded.estimate == problem.estimate
    assert stored(loaded) == stored(problem)


@pytest.mark.parametrize("make", PROBLEMS)
def test_loaded_experiments_serve_a_new_problem(make):
    problem = make()
    loaded = rebuilt(stored(problem))
    new = jw.Problem(
        loaded.model, loaded.experiments, loaded.estimate, noise=loaded.noise, solver=EXPLICIT
    )
    assert_frame_equal(new.data, problem.data, check_exact=True)
    for old, again in zip(stored(problem)["experiments"], stored(new)["experiments"], strict=True):
        for key in ("cells", "values", "doses", "mode", "noise", "source", "sha256"):
            assert again[key] == old[key]
    assert {f.code for f in new.spec.findings} <= {f.code for f in problem.spec.findings}


def test_loaded_experiments_keep_their_units_under_another_model():
    loaded = rebuilt(stored(awkward()))
    in_days = jw.Model(
        lambda t, x, p: {"DO": p["kLa"] * (9 - x["DO"])},
        {"DO": jw.Parameter(500, unit="ug/L")},
        {"kLa": 240},
        time_unit="d",
    )
    data = jw.Problem(in_days, loaded.experiments[0], ["kLa"], solver=EXPLICIT).data
    assert data.time[0] == pytest.approx(9 / 1440)
    assert data.observed[0] == pytest.approx(7100)


def test_a_loaded_problem_takes_other_observations():
    loaded = rebuilt(stored(awkward()))
    values = np.arange(len(loaded.data)) + 4.0
    changed = loaded.spec.with_observed(values)
    experiments = [run.experiment for run in changed.runs]
    new = jw.Problem(loaded.model, experiments, ["kLa"], noise=loaded.noise, solver=EXPLICIT)
    assert new.data.observed.tolist() == values.tolist()
    assert {finding.code for finding in changed.findings} == {"synthetic"}


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("observed", [2, None, 8.2], "each needs a time, a value"),
        ("weight", [1, -1, 1], "positive weight"),
        ("outputs", ["z"], 'no output "z"'),
    ],
)
def test_damaged_observations_are_refused(key, value, message):
    record = stored(with_regressors())
    record["experiments"][0]["cells"][key] = value
    with pytest.raises(jw.InputError, match=message):
        rebuilt(record)
