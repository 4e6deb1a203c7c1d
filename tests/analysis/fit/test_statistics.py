"""A fit's figures against linear theory and against SciPy."""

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


@pytest.mark.quick
def test_a_straight_line_gives_the_textbook_statistics():
    fit, y = line_fit(), line_data().y
    estimates, covariance, variance = least_squares(DESIGN, y)
    assert_allclose(fit.estimates, estimates, rtol=1e-8)
    assert_allclose(fit.covariance, covariance, rtol=1e-8)
    assert fit.correlation.a.b == pytest.approx(-TIMES.mean() / np.sqrt(np.mean(TIMES**2)))
    half = stats.t.ppf(0.95, 18) * np.sqrt(np.diag(covariance))
    assert_allclose(fit.intervals(0.9), np.column_stack([estimates - half, estimates + half]))
    assert (fit.dof, fit.sse) == (18, pytest.approx(18 * variance))
    likelihood = stats.norm.logpdf(y, DESIGN @ estimates, np.sqrt(fit.sse / 20)).sum()
    assert fit.log_likelihood == pytest.approx(likelihood)
    criteria = np.array([6, 6 + 24 / 16, 3 * np.log(20)]) - 2 * likelihood
    assert_allclose([fit.aic, fit.aicc, fit.bic], criteria)


def test_prediction_bands_are_those_of_linear_regression():
    estimates, covariance, variance = least_squares(DESIGN, line_data().y)
    rows = np.array([[1, 12.0], [1, 3.0]])
    spread, t = np.diag(rows @ covariance @ rows.T), stats.t.ppf(0.975, 18)
    band = line_fit().predict([12, 3]).y
    assert_allclose(band.upper, rows @ estimates + t * np.sqrt(spread))
    assert_allclose(band.new_lower, rows @ estimates - t * np.sqrt(spread + variance))
    other = jw.Experiment.planned([3], "y", noise=jw.noise.Normal(sd=50))
    half = t * np.sqrt(spread[1] + 2500)
    assert_allclose(line_fit().predict([3], other).y.new_upper, rows[1] @ estimates + half)


def test_a_known_sd_sets_the_errors_and_uses_normal_quantiles():
    fit = line_fit(sd=0.2)
    stderr = 0.2 * np.sqrt(np.diag(np.linalg.inv(DESIGN.T @ DESIGN)))
    assert_allclose(fit.stderr, stderr)
    assert_allclose(fit.intervals().upper - fit.estimates, 1.959964 * stderr, rtol=1e-6)
    assert fit.aic == pytest.approx(4 - 2 * stats.norm.logpdf(fit.residuals.residual, 0, 0.2).sum())


def test_weights_multiply_squared_residuals_and_zero_drops_a_point():
    data = line_data().assign(w=np.arange(20.0))
    fit = line_fit(data, weights="w")
    estimates, covariance, variance = least_squares(DESIGN[1:], data.y[1:], np.arange(1.0, 20))
    assert_allclose(fit.estimates, estimates, rtol=1e-8)
    assert_allclose(fit.covariance, covariance, rtol=1e-8)
    assert fit.sse == pytest.approx(17 * variance)


def maximize(log_likelihood, start):
    options = {"xatol": 1e-10, "fatol": 1e-13, "maxiter": 20_000, "maxfev": 20_000}
    found = optimize.minimize(
        lambda v: -log_likelihood(*v), start, method="Nelder-Mead", options=options
    )
    return found.x, -found.fun


@pytest.mark.parametrize("power", [0.5, 1])
def test_power_noise_maximises_the_likelihood(power):
    data = line_data()

    def log_likelihood(a, b, sd):
        mean = a + b * TIMES
        return stats.norm.logpdf(data.y, mean, abs(sd) * np.abs(mean) ** power).sum()

    (a, b, _), best = maximize(log_likelihood, [2, 0.5, 0.1])
    fit = line_fit(power=power)
    assert_allclose([*fit.estimates, fit.log_likelihood], [a, b, best], rtol=1e-6)


def two_outputs():
    return line_data().assign(z=3 - 0.5 * TIMES + 0.01 * noise(1))


@pytest.mark.slow
def test_each_output_gets_its_own_noise_level_by_default():
    data = two_outputs()

    def log_likelihood(a, b, c, sd_y, sd_z):
        y = stats.norm.logpdf(data.y, a + b * TIMES, abs(sd_y))
        return (y + stats.norm.logpdf(data.z, c - b * TIMES, abs(sd_z))).sum()

    best, value = maximize(log_likelihood, [2, 0.5, 3, 0.2, 0.01])
    fit = jw.fit(jw.Problem(TWO_LINES, jw.Experiment(data), ["a", "b", "c"]))
    assert_allclose([*fit.estimates, fit.log_likelihood], [*best[:3], value], rtol=1e-6)
    # The precise output alone determines the slope, so it pays for two parameters and y for one.
    assert_allclose(fit.noise_sd, np.abs(best[3:]) * np.sqrt([20 / 19, 20 / 18]), rtol=1e-3)


@pytest.mark.slow
def test_pooled_noise_is_plain_least_squares():
    data, zero = two_outputs(), np.zeros((20, 1))
    design = np.block([[DESIGN, zero], [zero, -DESIGN[:, ::-1] * [1, -1]]])
    estimates, covariance, _ = least_squares(design, np.concatenate([data.y, data.z]))
    pooled = jw.noise.Normal(pooled=True)
    fit = jw.fit(jw.Problem(TWO_LINES, jw.Experiment(data), ["a", "b", "c"], noise=pooled))
    assert_allclose(fit.estimates, estimates, rtol=1e-8)
    assert_allclose(fit.covariance, covariance, rtol=1e-7)


@pytest.mark.slow
def test_an_experiment_can_have_noise_of_its_own():
    first = jw.Experiment(line_data(1), noise=jw.noise.Normal(sd=0.1))
    problem = jw.Problem(
        LINE, [first, jw.Experiment(line_data(2))], ["a", "b"], noise=jw.noise.Normal(sd=0.4)
    )
    y, weights = np.concatenate([line_data(1).y, line_data(2).y]), np.repeat([100, 6.25], 20)
    estimates, covariance, variance = least_squares(np.vstack([DESIGN, DESIGN]), y, weights)
    fit = jw.fit(problem)
    assert_allclose(fit.estimates, estimates, rtol=1e-8)
    assert_allclose(fit.covariance, covariance / variance, rtol=1e-8)


@pytest.mark.slow
def test_experiments_of_different_shape_share_a_rate_and_keep_their_own_start():
    first, second = decay_data(1), decay_data(2, start=6).iloc[::2]
    second = second.assign(
        S=second.S + np.where(second.time >= 4, 3 * np.exp(-0.4 * (second.time - 4)), 0)
    )

    def closed_form(_, k, s1, s2):
        dose = np.where(second.time >= 4, 3 * np.exp(-k * (second.time - 4)), 0)
        return np.concatenate([s1 * np.exp(-k * TIMES), s2 * np.exp(-k * second.time) + dose])

    y = pd.concat([first.S, second.S])
    estimates, covariance = optimize.curve_fit(closed_form, None, y, [0.3, 10, 10], ftol=1e-14)
    in_minutes = second.assign(time=60 * second.time)
    experiments = [
        jw.Experiment(first, name="A"),
        jw.Experiment(in_minutes, name="B", time_unit="min", doses=[jw.Dose(240, {"S": 3})]),
    ]
    fit = jw.fit(jw.Problem(DECAY, experiments, ["k", "S(0)"], per_experiment=["S(0)"]))
    assert list(fit.estimates.index) == ["k", "S(0)[A]", "S(0)[B]"]
    assert_allclose(fit.estimates, estimates, rtol=1e-6)
    assert_allclose(fit.covariance, covariance, rtol=1e-4)

    k, _, start = estimates
    assert fit.predict([1, 2]).loc[("B", 2.0), ("S", "value")] == pytest.approx(
        start * np.exp(-2 * k)
    )
    new = fit.predict([2], jw.Experiment.planned([2], "S", initial={"S": 50})).S.iloc[0]
    assert new.stderr == pytest.approx(100 * np.exp(-2 * k) * covariance[0, 0] ** 0.5, rel=1e-4)


@pytest.mark.slow
def test_an_input_can_be_a_column_and_drive_one_experiment_only():
    # With feed = t, S = t/k - 1/k^2 + (10 + 1/k^2) exp(-k t).
    t = np.append(0, TIMES)
    fed = pd.DataFrame({"time": t, "S": 2 * t - 4 + 14 * np.exp(-0.5 * t), "pump": t})
    level = pd.DataFrame({"time": t, "S": 6 + 4 * np.exp(-0.5 * t)})
    experiments = [jw.Experiment(fed, inputs={"feed": "pump"}), jw.Experiment(level)]
    fit = jw.fit(jw.Problem(DECAY, experiments, ["k", "feed"]))
    assert_allclose(fit.estimates, [0.5, 3], rtol=1e-6)
    assert fit.converged
    assert "exact_fit" in codes(fit)


def test_evaluate_reports_a_given_point_and_says_it_is_no_optimum():
    at = jw.evaluate(line_fit().problem, {"a": 2.5, "b": 0.5})
    assert at.sse == pytest.approx(((line_data().y - 2.5 - 0.5 * TIMES) ** 2).sum())
    assert not at.converged
    assert "not_at_optimum" in codes(at)


def test_changing_what_a_fit_returns_does_not_change_the_fit():
    fit = line_fit()
    before = fit.to_dict()
    for table in (fit.estimates, fit.covariance, fit.noise_sd, fit.starts, fit.problem.data):
        table.iloc[0] = table.iloc[-1] * 2
    assert fit.to_dict() == before
    with pytest.raises(AttributeError):
        fit.sse = 0
