import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxwwtp as jw

from examples import (
    DECAY,
    DESIGN,
    LINE,
    TIMES,
    TWO_LINES,
    codes,
    decay_data,
    least_squares,
    line_data,
    line_fit,
    noise,
)


@pytest.fixture(scope="module")
def decay_fit():
    return jw.fit(jw.Problem(DECAY, jw.Experiment(decay_data()), ["k", "S(0)"]))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["residual", "parametric"])
def test_on_a_weighted_line_the_spread_is_the_textbook_covariance(method):
    weights = np.geomspace(0.1, 100, 20)
    data = pd.DataFrame({"t": TIMES, "y": 2 + TIMES + noise(0) / weights**0.5, "w": weights})
    estimates, covariance, _ = least_squares(DESIGN, data.y, weights)
    result, stderr = (
        jw.bootstrap(line_fit(data, weights="w"), 20_000, method),
        np.sqrt(np.diag(covariance)),
    )
    # Four sampling errors; without rescaling, the residual bootstrap would be ten off.
    assert_allclose(result.stderr, stderr, rtol=4 / np.sqrt(2 * 20_000))
    assert_allclose((result.samples.mean() - estimates) / stderr, 0, atol=4 / np.sqrt(20_000))
    assert result.correlation.a.b == pytest.approx(covariance[0, 1] / stderr.prod(), abs=0.002)
    assert result.failed == 0
    assert "agrees" in result.verdict


@pytest.mark.slow
@pytest.mark.quick
def test_each_sample_is_the_optimum_of_its_own_data(decay_fit):
    result = jw.bootstrap(decay_fit, 30)
    for i, sample in result.samples.iterrows():
        y = result.problem(i).data.observed
        expected = optimize.curve_fit(lambda t, k, s: s * np.exp(-k * t), TIMES, y, ftol=1e-14)[0]
        assert_allclose((sample - expected) / decay_fit.stderr, 0, atol=0.005)


@pytest.mark.slow
def test_residuals_are_centred_and_stay_within_their_output_and_experiment():
    def experiment(seed, size):
        z = 3 - 0.5 * TIMES + size * noise(seed + 10)
        return jw.Experiment(line_data(seed).assign(z=z), name=str(seed))

    fit = jw.fit(jw.Problem(TWO_LINES, [experiment(1, 0.01), experiment(2, 0.1)], ["a", "b", "c"]))
    result, residuals = jw.bootstrap(fit, 30), fit.residuals
    drawn = np.array([result.problem(i).data.observed - residuals.fitted for i in range(30)])
    for rows in residuals.groupby(["experiment", "output"]).indices.values():
        own = np.sort(residuals.residual[rows] - residuals.residual[rows].mean())
        ratios = np.unique(drawn[:, rows].round(11)) / own
        assert_allclose(ratios, ratios[0], rtol=1e-5)


@pytest.mark.slow
def test_a_sample_depends_on_the_seed_and_its_number_alone(decay_fit):
    first = jw.bootstrap(decay_fit, 150, seed=5).samples
    with ThreadPoolExecutor(3) as threads:
        assert jw.bootstrap(decay_fit, 7, seed=5, executor=threads).samples.equals(first[:7])
    assert not np.isin(jw.bootstrap(decay_fit, 7, seed=6).samples, first).any()


@pytest.mark.slow
def test_other_processes_give_the_same_samples():
    fit = line_fit()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert jw.bootstrap(fit, 20, executor=pool).samples.equals(jw.bootstrap(fit, 20).samples)


@pytest.mark.slow
def test_intervals_of_a_skewed_mean_agree_with_scipys_bootstrap():
    y = np.random.default_rng(0).lognormal(size=20)
    level = jw.Model.algebraic({"y": lambda t, p: p["m"]}, {"m": 1.0})
    fit = jw.fit(jw.Problem(level, jw.Experiment(pd.DataFrame({"t": TIMES, "y": y})), ["m"]))
    result, rescaled = jw.bootstrap(fit, 40_000), y.mean() + (y - y.mean()) * np.sqrt(20 / 19)
    for method in ("percentile", "bca"):
        theirs = stats.bootstrap([rescaled], np.mean, n_resamples=200_000, method=method, rng=0)
        found = result.intervals(method=method).loc["m"]
        assert_allclose(found, theirs.confidence_interval, atol=0.07 * fit.stderr.m)
    assert (result.intervals(method="bca") - result.intervals()).upper.m > 0.15 * fit.stderr.m


def test_refits_that_fail_are_counted_and_shown():
    # The model is undefined for slopes below 0.5, where about half of the optima lie.
    curve = {"y": lambda t, p: 2 + p["b"] * t + jnp.where(p["b"] < 0.5, jnp.nan, 0)}
    residual = noise(0) - TIMES * (TIMES @ noise(0)) / (TIMES @ TIMES)
    data = jw.Experiment(pd.DataFrame({"t": TIMES, "y": 2 + 0.501 * TIMES + residual}))
    fit = jw.fit(jw.Problem(jw.Model.algebraic(curve, {"b": 1.0}), data, ["b"]))
    result = jw.bootstrap(fit, 200, "parametric")
    assert 70 < result.failed < 130
    assert len(result.samples) == 200 - result.failed
    assert f"{result.failed} of 200 refits failed" in result.verdict


@pytest.mark.slow
def test_an_undetermined_parameter_keeps_its_infinite_interval():
    model = jw.Model.algebraic(
        {"y": lambda t, p: p["a"] + p["u"] * p["v"] * t}, dict.fromkeys("auv", 1.0)
    )
    result = jw.bootstrap(jw.fit(jw.Problem(model, jw.Experiment(line_data()), [*"auv"])), 200)
    assert list(np.isinf(result.stderr)) == list(np.isinf(result.intervals().upper)) == [0, 1, 1]


def test_a_bound_that_sets_an_end_and_a_small_sample_are_warnings():
    slope = line_fit().estimates.b
    bounded = line_fit(estimate={"a": 1, "b": jw.Parameter(0.1, upper=slope + 0.005)})
    assert "on_bound" in codes(jw.bootstrap(bounded, 300))
    assert {"few_points", "few_samples"} <= codes(jw.bootstrap(line_fit(line_data()[::4]), 50))


def test_progress_goes_to_standard_error(decay_fit, capsys):
    jw.bootstrap(decay_fit, 20, progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert "20/20" in err


def test_bad_requests_are_refused(decay_fit):
    with pytest.raises(jw.InputError, match='Closest: "residual"'):
        jw.bootstrap(decay_fit, method="residuals")
    with pytest.raises(jw.InputError, match="converged fit"):
        jw.bootstrap(jw.evaluate(decay_fit.problem))
    with pytest.raises(jw.InputError, match="between 0 and 1"):
        decay_fit.intervals(95)


@pytest.mark.slow
def test_refits_leave_a_plateau_and_an_end_that_runs_away_is_infinite():
    # Data on a straight line: the curve fits best as y_max goes to infinity and k to zero.
    t = np.arange(1.0, 11)
    data = jw.Experiment(pd.DataFrame({"t": t, "y": 5 * t + 0.05 * t**2 + 3 * (-1) ** t}))
    fit = jw.fit(jw.Problem(jw.models.first_order(), data, ["y_max", "k"]))
    result = jw.bootstrap(fit, 200)
    assert "runaway" in codes(fit) & codes(result)
    assert result.intervals().upper.y_max == np.inf
    assert result.intervals().lower.y_max < 300
    shapes = -np.expm1(-np.geomspace(1e-9, 2, 4000)[:, None] * t)
    for i, (y_max, k) in result.samples[:40].iterrows():
        y = result.problem(i).data.observed.to_numpy()
        least = y @ y - ((shapes @ y) ** 2 / (shapes**2).sum(axis=1)).max()
        assert ((y + y_max * np.expm1(-k * t)) ** 2).sum() < 1.001 * least


@pytest.mark.slow
def test_short_series_with_one_noise_level_share_it():
    # Each series has about three residuals' worth of information on its own variance.
    experiments = [jw.Experiment(line_data(seed)[::5]) for seed in range(8)]
    fit = jw.fit(jw.Problem(LINE, experiments, ["b"], per_experiment=["a"]))
    assert_allclose(jw.bootstrap(fit, 4000).stderr, fit.stderr, rtol=4 / np.sqrt(8000))


def test_a_parametric_bootstrap_repeats_that_the_given_sd_is_wrong():
    fit = line_fit(sd=0.01)
    assert "sd_too_small" in codes(jw.bootstrap(fit, 200, "parametric"))
    assert jw.bootstrap(fit, 2000).stderr.b == pytest.approx(line_fit().stderr.b, rel=0.07)
