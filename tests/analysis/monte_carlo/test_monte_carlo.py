import tracemalloc

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxwwtp as jw

from examples import DECAY, LINE, codes, decay_data, line_data, line_fit

PLAN = jw.Problem(DECAY, jw.Experiment.planned([1, 10], "S"), ["k"])


@pytest.mark.parametrize(
    ("sampling", "count"), [("random", 20_000), ("lhs", 2000), ("sobol", 2048)]
)
def test_a_normal_rate_gives_a_log_normal_output(sampling, count):
    result = jw.monte_carlo(PLAN, {"k": stats.norm(0.5, 0.08)}, count, times=[5], sampling=sampling)
    exact, band = stats.lognorm(0.4, scale=10 * np.exp(-2.5)), result.bands().S.iloc[0]
    room = 4 if sampling == "random" else 0.5  # in the stated errors, which stratifying beats
    assert abs(band["mean"] - exact.mean()) < room * result.error.S[5]
    assert_allclose([band.lower, band.upper], exact.interval(0.95), atol=room * band.error)
    assert band.sd == pytest.approx(exact.std(), rel=0.03)
    assert band.linear_upper == pytest.approx(exact.median() * (1 + 1.96 * 0.4), rel=0.01)
    chance = result.exceedance("S", 1.5).iloc[0]
    assert abs(chance.probability - exact.sf(1.5)) < room * chance.error
    assert "misleads" in result.verdict


def test_a_fits_covariance_gives_the_regression_band_and_its_bootstrap_the_same():
    fit = line_fit()
    expected = fit.predict([0, 20]).y
    for source in (None, jw.bootstrap(fit, 4000)):
        result = jw.monte_carlo(fit, source, 4000, times=[0, 20])
        assert_allclose(result.sd.y, expected.stderr, rtol=4 / np.sqrt(8000))
        assert "agree" in result.verdict
        assert result.to_dict()["bands"]
        assert result.plot().axes
    assert jw.monte_carlo(fit, samples=50).samples.equals(
        jw.monte_carlo(fit, samples=90).samples[:50]
    )


def test_a_covariance_from_few_points_is_said_to_give_bands_that_are_too_narrow():
    widening = stats.t.ppf(0.975, 3) / stats.norm.ppf(0.975)
    assert f"{widening:.2g} times as wide" in jw.monte_carlo(line_fit(line_data()[::4])).verdict


@pytest.mark.slow
def test_an_initial_value_can_be_uncertain_beside_the_fit():
    fit = jw.fit(
        jw.Problem(DECAY.with_values(initial={"S": 12}), jw.Experiment(decay_data()), ["k"])
    )
    result = jw.monte_carlo(fit, {"S(0)": stats.uniform(10, 4)}, 2000, sampling="lhs")
    assert result.sd.S[0] == pytest.approx(4 / np.sqrt(12), rel=1e-3)
    assert result.samples.k.std() == pytest.approx(fit.stderr.k, rel=0.01)
    assert result.ever_exceeds("S", 13).probability.iloc[0] == pytest.approx(0.25, abs=1e-3)


def test_bounds_truncate_a_distribution_and_a_covariance():
    result = jw.monte_carlo(PLAN, {"k": stats.norm(0, 1)}, 2000, sampling="lhs")
    assert result.samples.k.mean() == pytest.approx(np.sqrt(2 / np.pi), rel=1e-3)
    assert "cut_off" in codes(result)
    fit = line_fit(estimate={"a": 1, "b": jw.Parameter(0.1, upper=line_fit().estimates.b + 1e-9)})
    below = (fit.estimates.b - jw.monte_carlo(fit, samples=2000).samples.b) / fit.stderr.b
    assert stats.kstest(below, stats.halfnorm.cdf).pvalue > 1e-3


def test_iman_conover_sets_the_rank_correlation_and_keeps_the_marginals():
    laws = {"a": stats.expon(), "b": stats.uniform()}
    problem = jw.Problem(LINE, jw.Experiment.planned([1], "y"), ["a"])
    target = pd.DataFrame([[1, -0.7], [-0.7, 1]], ["b", "a"], ["b", "a"])
    free, tied = (
        jw.monte_carlo(problem, laws, 3000, correlation=c).samples for c in (None, target)
    )
    assert tied.corr("spearman").a.b == pytest.approx(-0.7, abs=0.015)
    assert_allclose(np.sort(tied, axis=0), np.sort(free, axis=0))


def test_failed_solves_are_counted():
    model = jw.Model.algebraic(
        {"y": lambda t, p: jnp.sqrt(p["a"]) * t}, {"a": jw.Parameter(1, -1, 3)}
    )
    result = jw.monte_carlo(
        jw.Problem(model, jw.Experiment.planned([1, 2], "y"), ["a"]), sampling="lhs"
    )
    assert result.failed == 250
    assert "250 of 1,000 solves failed" in result.verdict


def test_memory_does_not_grow_with_the_trajectories():
    fit, peaks = line_fit(), []
    jw.monte_carlo(fit, samples=10)
    for count in (10_000, 60_000):
        tracemalloc.start()
        jw.monte_carlo(fit, samples=count)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 50_000 * 101 * 8 / 10


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (None, "needs two bounds"),
        ({"K": stats.norm()}, 'Closest: "k"'),
        ({"k": 3}, "needs a distribution"),
        (pd.DataFrame({"k": ["x"]}), "finite numbers"),
        ({"k": stats.norm(-9)}, "outside its bounds"),
    ],
)
def test_a_bad_source_is_refused(source, message):
    with pytest.raises(jw.InputError, match=message):
        jw.monte_carlo(PLAN, source)


def test_a_few_scenarios_keep_their_steps_beyond_the_kept_samples():
    problem = jw.Problem(LINE, jw.Experiment.planned([1], "y"), ["a"])
    result = jw.monte_carlo(problem, pd.DataFrame({"a": [0.1] * 7 + [1.3] * 3}), 10_000, times=[1])
    chances = [result.exceedance("y", limit).probability.item() for limit in (1, 1.2, 2.2, 2.4)]
    assert_allclose(chances, [1, 0.3, 0.3, 0])
    assert_allclose(result.bands().y[["lower", "upper"]].iloc[0], [1.1, 2.3], rtol=1e-6)


def test_a_heavy_negative_tail_leaves_the_middle_exact():
    problem = jw.Problem(LINE, jw.Experiment.planned([0], "y"), ["a"])
    values = pd.DataFrame({"a": -np.exp(6 * np.random.default_rng(0).standard_normal(10_000))})
    band = jw.monte_carlo(problem, values, 10_000, times=[0]).bands(0.5).y.iloc[0]
    assert_allclose([band.lower, band.upper], values.a.quantile([0.25, 0.75]), rtol=0.02)


@pytest.mark.slow
def test_samples_that_turn_stiff_are_not_dropped():
    rates = pd.DataFrame({"k": [0.3, 0.5, 1e7], "feed": [1, 1, 2e7]})
    result = jw.monte_carlo(PLAN, rates, 3, times=[10])
    rest = rates.feed / rates.k
    assert result.failed == 0
    assert_allclose(result.mean.S, (rest + (10 - rest) * np.exp(-10 * rates.k)).mean(), rtol=1e-6)
