"""Many fits at once, against least squares in closed form and against SciPy."""

import json

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import jaxwwtp as jw

from examples import DECAY, DESIGN, LINE, TIMES, TWO_LINES, codes, decay_data, least_squares, noise

PLAN = jw.Problem(LINE, jw.Experiment.planned(TIMES, "y"), ["a", "b"])
# Lines of very different size and sign, and noise that differs too.
SETS = np.array(
    [
        a + b * TIMES + sd * np.random.default_rng(i).standard_normal(TIMES.size)
        for i, (a, b, sd) in enumerate(
            [(2, 0.5, 0.2), (-40, 9, 1), (1e3, -70, 30), (0, 0, 1e-3)] * 5
        )
    ]
)


@pytest.mark.slow
@pytest.mark.quick
def test_each_row_gets_the_textbook_estimates_and_errors(tmp_path):
    batch = jw.fit_batch(PLAN, SETS)
    estimates, covariances, variances = map(
        np.array, zip(*(least_squares(DESIGN, y) for y in SETS), strict=True)
    )
    stderr = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    assert batch.converged.all()
    assert_allclose((batch.estimates - estimates) / stderr, 0, atol=1e-3)
    assert_allclose(batch.stderr, stderr, rtol=1e-6)
    assert_allclose(batch.log_likelihood, -10 * (np.log(2 * np.pi * variances * 18 / 20) + 1))
    assert "20 of 20 searches converged" in str(batch)
    saved = jw.load(jw.save(batch, path=tmp_path / "batch.json"))["batch_fit"]
    assert_allclose(saved.estimates, batch.estimates)
    assert len(batch.plot().axes) == 2


@pytest.mark.slow
def test_outputs_with_their_own_sd_get_the_errors_of_a_single_fit():
    plan = jw.Problem(TWO_LINES, jw.Experiment.planned(TIMES, ["y", "z"]), ["a", "b", "c"])
    sets = np.hstack([SETS[::4], 5 - 0.5 * TIMES + 40 * SETS[3::4]])
    batch = jw.fit_batch(plan, sets)
    data = pd.DataFrame({"time": TIMES, "y": sets[3, :20], "z": sets[3, 20:]})
    single = jw.fit(jw.Problem(TWO_LINES, jw.Experiment(data), ["a", "b", "c"]))
    assert_allclose((batch.estimates.loc[3] - single.estimates) / single.stderr, 0, atol=2e-3)
    assert_allclose(batch.stderr.loc[3], single.stderr, rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("vectorize", [False, True])
def test_fits_of_an_ode_agree_with_scipy(vectorize):
    rates = np.geomspace(0.1, 1.5, 150)
    sets = np.array([decay_data(i, k).S for i, k in enumerate(rates)])
    problem = jw.Problem(DECAY, jw.Experiment(decay_data()), ["k", "S(0)"])
    batch = jw.fit_batch(problem, sets, vectorize=vectorize)
    for i in range(0, 150, 7):
        estimates, covariance = optimize.curve_fit(
            lambda t, k, s: s * np.exp(-k * t), TIMES, sets[i], [rates[i], 12], xtol=1e-13
        )
        stderr = np.sqrt(np.diag(covariance))
        assert_allclose((batch.estimates.loc[i] - estimates) / stderr, 0, atol=2e-3)
        assert_allclose(batch.stderr.loc[i], stderr, rtol=1e-3)


@pytest.mark.slow
def test_a_row_unlike_the_others_finds_the_optimum_that_its_own_fit_would():
    def peak(height, centre):
        return height * np.exp(-((TIMES - centre) ** 2) / 2)

    model = jw.Model.algebraic(
        {"y": lambda t, p: p["a"] * jnp.exp(-((t - p["c"]) ** 2) / 2)},
        {"a": jw.Parameter(1, lower=0), "c": 5.0},
    )
    sets = np.array([peak(1, 3)] * 3 + [peak(1, 3) + peak(1.6, 7.2)]) + 0.03 * noise(0, (4, 20))
    batch = jw.fit_batch(jw.Problem(model, PLAN.experiments, ["a", "c"]), sets)
    assert_allclose(batch.estimates, [[1, 3]] * 3 + [[1.6, 7.2]], atol=0.1)


@pytest.mark.slow
def test_a_row_for_which_the_model_turns_stiff_gets_the_implicit_solver():
    model = jw.Model(
        lambda t, x, p: {"A": -p["k"] * x["A"], "B": p["k"] * x["A"] - 0.1 * x["B"]},
        {"A": 1, "B": 0},
        {"k": jw.Parameter(1, lower=0)},
    )
    times, rates = np.geomspace(1e-6, 30, 30), np.array([[1], [1.2], [5e4]])
    sets = rates / (rates - 0.1) * (np.exp(-0.1 * times) - np.exp(-rates * times))
    plan = jw.Problem(model, jw.Experiment.planned(times, "B"), ["k"])
    batch = jw.fit_batch(plan, sets + 1e-3 * noise(0, sets.shape))
    assert_allclose(batch.estimates, rates, rtol=0.01)
    assert "stiff" in codes(batch)


@pytest.mark.slow
def test_a_frames_index_labels_the_results():
    batch = jw.fit_batch(PLAN, pd.DataFrame(SETS[:2], ["north", "south"]))
    assert list(batch.stderr.index) == ["north", "south"]


def test_a_row_on_a_bound_and_a_row_that_fails_are_named():
    bounded = jw.Problem(LINE, PLAN.experiments, {"a": 1, "b": jw.Parameter(1, lower=0)})
    batch = jw.fit_batch(bounded, [SETS[0], SETS[4], SETS[2], 1e200 * SETS[0], SETS[8]])
    assert batch.estimates.b[2] == 0
    assert list(batch.converged) == [True, True, True, False, True]
    assert batch.estimates.loc[3].isna().all()
    assert codes(batch) == {"on_bound", "not_converged"}
    assert "b is on a bound in 1 data set (2)" in batch.verdict
    json.dumps(batch.to_dict(), allow_nan=False)


@pytest.mark.slow
def test_what_the_data_do_not_determine_has_an_infinite_error():
    plan = jw.Problem(LINE, jw.Experiment.planned([2.0] * 20, "y"), ["a", "b"])
    batch = jw.fit_batch(plan, SETS[::4])
    assert np.isinf(batch.stderr).all(axis=None)
    assert "undetermined" in codes(batch)


def test_a_checkpoint_resumes_only_the_same_data(tmp_path):
    first = jw.fit_batch(PLAN, SETS, checkpoint=tmp_path)
    assert jw.fit_batch(PLAN, SETS, checkpoint=tmp_path).stderr.equals(first.stderr)
    with pytest.raises(jw.InputError, match="another run"):
        jw.fit_batch(PLAN, SETS[::-1], checkpoint=tmp_path)


@pytest.mark.parametrize(
    ("observed", "kind", "message"),
    [
        (SETS[0], None, r"20 columns.*\(20,\)"),
        (SETS[:0], None, "a row for each data set"),
        (np.where(np.isin(SETS, SETS[2, 5]), np.nan, SETS), None, r"observed\[2, 5\] is nan"),
        ([["a"] * 20], None, "table of numbers"),
        (SETS, jw.noise.LogNormal(), r"observed\[1, 0\].*needs positive"),
    ],
)
def test_data_that_do_not_suit_are_refused(observed, kind, message):
    with pytest.raises(jw.InputError, match=message):
        jw.fit_batch(jw.Problem(LINE, PLAN.experiments, ["a", "b"], noise=kind), observed)
