import numpy as np
import pytest
from scipy import stats

import jaxwwtp as jw

from examples import DECAY, LINE, TWO_LINES, codes, decay_data

BATCH = jw.Experiment(decay_data(), name="A")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"estimate": ["K"]}, 'no parameter "K". Closest: "k"'),
        ({"estimate": ["S"]}, r'write "S\(0\)"'),
        ({"estimate": {"k": -1}}, "k = -1 is outside its bounds"),
        ({"estimate": []}, "Name something"),
        ({"per_experiment": ["fed"]}, 'Closest: "feed"'),
        ({"noise": jw.noise.Normal(sd={"s": 1})}, 'no output "s"'),
        ({"noise": jw.noise.Normal(weights="w")}, 'no column "w"'),
        ({"experiments": [BATCH, BATCH]}, 'Two experiments are named "A"'),
        ({"experiments": [decay_data()]}, "must be an Experiment"),
        ({"experiments": jw.Experiment(decay_data()[:1])}, "1 data point cannot determine 2"),
        ({"experiments": jw.Experiment.planned([1, 2, 3], "S")}, "call synthesize"),
        ({"model": jw.models.monod}, "call it"),
    ],
)
def test_a_bad_problem_gets_one_message_with_the_cause(arguments, message):
    defaults = {"model": DECAY, "experiments": [BATCH], "estimate": ["k", "S(0)"]}
    with pytest.raises(jw.InputError, match=message):
        jw.fit(jw.Problem(**defaults | arguments))


@pytest.mark.slow
def test_an_experiments_own_value_stays_fixed_while_the_others_estimate_it():
    held = jw.Experiment(decay_data(1, k=0.9), parameters={"k": 0.9})
    fit = jw.fit(jw.Problem(DECAY, [BATCH, held], ["k", "S(0)"]))
    assert abs(fit.estimates.k - 0.4) < 4 * fit.stderr.k < 0.03
    assert "held_fixed" in codes(fit)


def test_a_per_experiment_start_comes_from_the_most_specific_place():
    others = [jw.Experiment(decay_data(), name=name, parameters={"k": 0.7}) for name in "BC"]
    estimate = {"k": jw.Parameter(0.5, 0.1, 2), "k[C]": 0.9}
    starts = jw.Problem(DECAY, [BATCH, *others], estimate, per_experiment=["k"]).estimate
    assert [(s.value, s.upper) for s in starts.values()] == [(0.5, 2), (0.7, 2), (0.9, 2)]


@pytest.mark.slow
def test_one_experiment_can_have_an_estimate_of_its_own_while_the_rest_share_one():
    runs = [jw.Experiment(decay_data(i, k), name=str(i)) for i, k in enumerate([0.4, 0.4, 0.9])]
    fit = jw.fit(jw.Problem(DECAY, runs, ["k", "k[2]", "S(0)"]))
    assert fit.estimates.to_dict() == pytest.approx({"k": 0.4, "k[2]": 0.9, "S(0)": 12}, rel=0.04)


def test_synthetic_data_follow_the_model_and_the_noise_and_are_labelled():
    times = np.linspace(1, 10, 4000)
    noise = jw.noise.Normal(sd={"y": 0.1, "z": 0.02}, power=1)
    planned = jw.Experiment.planned({"y": times, "z": times[:2000] + 1})
    problem = jw.Problem(TWO_LINES, planned, {"b": 7.0}, noise=noise)
    made = jw.synthesize(problem, seed=3)
    y, z = (rows for _, rows in made.data.groupby("output"))
    assert (len(y), len(z)) == (4000, 2000)
    for relative, sd in (
        (y.observed / (1 + y.time) - 1, 0.1),
        (z.observed / (1 - z.time) - 1, 0.02),
    ):
        assert stats.kstest(relative / sd, "norm").pvalue > 1e-3
    assert made.data.equals(jw.synthesize(problem, seed=3).data)
    assert not made.data.equals(jw.synthesize(problem, seed=4).data)
    reused = jw.Problem(TWO_LINES, made.experiments, ["a"])
    assert reused.data.equals(made.data)
    assert "synthetic" in repr(reused)


def test_synthetic_data_need_a_known_noise_level():
    with pytest.raises(jw.InputError, match="known noise level"):
        jw.synthesize(jw.Problem(LINE, jw.Experiment.planned([1, 2], "y"), ["a"]), 0)
