"""Each noise model against a likelihood written with SciPy, and the tests of the residuals."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxwwtp as jw
from jaxwwtp._analysis.intervals.small_sample import small_sample_correction
from jaxwwtp.noise import AR1, Censored, Combined, LogNormal, StudentT

from examples import LINE, codes, line_fit, noise
from shared_data import shared

T = np.random.default_rng(0).permutation(np.cumsum(np.random.default_rng(1).uniform(0.05, 0.5, 60)))
MEAN = 1 + T


def correlation(tau):
    return np.exp(-np.abs(T[:, None] - T) / tau)


def censored(y, mean, sd, limit):
    return np.where(y <= limit, stats.norm.logcdf(limit, mean, sd), stats.norm.logpdf(y, mean, sd))


# The noise to draw from, the noise to fit, its parameters, and the log-likelihood.
CASES = {
    "combined": (
        Combined(0.3, 0.1),
        Combined(),
        [0.3, 0.1],
        lambda y, m, a, b: stats.norm.logpdf(y, m, np.hypot(a, b * m)),
    ),
    "lognormal": (
        LogNormal(0.2),
        LogNormal(),
        [0.2],
        lambda y, m, s: stats.lognorm.logpdf(y, s, scale=np.abs(m)),
    ),
    "student": (StudentT(0.3), StudentT(), [0.3], lambda y, m, s: stats.t.logpdf(y, 4, m, s)),
    "ar1": (
        AR1(0.3, 0.5),
        AR1(),
        [0.3, 0.5],
        lambda y, m, s, tau: stats.multivariate_normal.logpdf(y, m, s**2 * correlation(tau)),
    ),
    "censored": (
        Censored(5, jw.noise.Normal(1)),
        Censored(5),
        [1],
        lambda y, m, s: censored(y, m, s, 5),
    ),
}


def made(truth, seed=0, times=T):
    return jw.synthesize(
        jw.Problem(LINE, jw.Experiment.planned(times, "y"), ["a", "b"], noise=truth), seed
    )


def fitted(case):
    return jw.fit(
        jw.Problem(LINE, made(CASES[case][0]).experiments, ["a", "b"], noise=CASES[case][1])
    )


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_a_fit_and_its_profile_follow_the_likelihood(case):
    fit, (*_, start, log_density) = fitted(case), CASES[case]
    y = fit.problem.data.observed.to_numpy()

    def loss(v):
        return -np.sum(log_density(y, v[0] + v[1] * T, *np.exp(v[2:])))

    options = {"xatol": 1e-7, "fatol": 1e-10}
    best = optimize.minimize(loss, [1, 1, *np.log(start)], method="Nelder-Mead", options=options)
    assert fit.converged
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-6)
    assert_allclose((fit.estimates - best.x[:2]) / fit.stderr, 0, atol=1e-3)
    assert fit.aic == pytest.approx(2 * (best.fun + best.x.size))

    upper, dof = jw.profile(fit, "b").intervals().upper.b, 59 - len(start)
    held = optimize.minimize(
        lambda v: loss(np.insert(v, 1, upper)),
        np.delete(best.x, 1),
        method="Nelder-Mead",
        options=options,
    )
    if case == "ar1":  # Its further correction has a test of its own.
        assert dof * np.expm1(2 * (held.fun - best.fun) / 60) > stats.f.ppf(0.95, 1, dof)
    else:
        assert dof * np.expm1(2 * (held.fun - best.fun) / 60) == pytest.approx(
            stats.f.ppf(0.95, 1, dof), rel=2e-3
        )

    # With 60 points, the other methods agree with the Fisher error to within their own scatter.
    for method in ("residual", "parametric"):
        assert jw.bootstrap(fit, 300, method).stderr.b == pytest.approx(fit.stderr.b, rel=0.3)
    assert jw.curvature(fit).hessian_covariance.b.b == pytest.approx(fit.stderr.b**2, rel=0.3)


@pytest.mark.parametrize("case", ["combined", "lognormal", "student"])
def test_synthetic_noise_has_the_stated_distribution(case):
    data = made(CASES[case][0], times=np.tile(T, 100)).data
    y, mean = data.observed, 1 + data.time
    shares = {
        "combined": stats.norm.cdf(y, mean, np.hypot(0.3, 0.1 * mean)),
        "lognormal": stats.lognorm.cdf(y, 0.2, scale=mean),
        "student": stats.t.cdf(y, 4, mean, 0.3),
    }
    assert stats.kstest(shares[case], "uniform").pvalue > 1e-3


def test_ar1_on_uneven_steps_draws_and_weighs_with_the_exponential_covariance():
    fit, covariance = jw.fit(made(AR1(0.3, 0.5))), 0.09 * correlation(0.5)
    design = np.column_stack([np.ones(60), T])
    assert_allclose(fit.covariance, np.linalg.inv(design.T @ np.linalg.solve(covariance, design)))
    information = fit.linearization
    responses = (
        information.noise.observations(information.noise_parameters, MEAN, np.eye(60)) - MEAN
    )
    assert_allclose(responses.T @ responses, covariance, atol=1e-12)


@pytest.mark.slow
def test_an_estimated_correlation_costs_a_mean_the_degrees_of_freedom_that_theory_gives():
    # A mean's variance goes as 1 / (1 - rho)^2, and rho is estimated with variance (1 - rho^2) / n.
    level = jw.Model.algebraic({"y": lambda t, p: p["m"]}, {"m": 1.0})
    planned = jw.Problem(level, jw.Experiment.planned(range(2000), "y"), ["m"], noise=AR1(1, 2))
    fit = jw.fit(jw.Problem(level, jw.synthesize(planned).experiments, ["m"], noise=AR1()))
    rho = np.exp(-1 / fit.noise_parameters.tau.y)
    dof, found = 2000 / (1 + 2 * (1 + rho) / (1 - rho)), small_sample_correction(fit, np.ones(1))
    assert_allclose([found.dof, 1 - found.variance_ratio], [dof, 1 / dof + 1 / 2000], rtol=0.02)


def test_a_log_normal_band_is_multiplicative():
    band = jw.fit(made(LogNormal(0.2))).predict([10]).y.iloc[0]
    half = 1.959964 * np.hypot(0.2, band.stderr / band.value)
    assert_allclose([band.new_lower, band.new_upper], band.value * np.exp([-half, half]), rtol=1e-6)


@pytest.mark.parametrize(
    ("y", "time", "kind", "message"),
    [(0, 3, LogNormal(), "row 2.*needs positive"), (1, 2, AR1(), "one value for each time")],
)
def test_data_that_a_noise_model_cannot_have_are_refused(y, time, kind, message):
    data = pd.DataFrame({"time": [1, 2, time, 4, 5], "y": [1, 2, y, 4, 5]})
    with pytest.raises(jw.InputError, match=message):
        jw.fit(jw.Problem(LINE, jw.Experiment(data), ["a"], noise=kind))


def test_a_quiet_stretch_gives_its_sample_sd():
    problem = made(jw.noise.Normal(0.3))
    quiet = problem.data.query("2 <= time <= 9")
    assert jw.noise.from_quiet_stretch(problem, 2, 9).sd["y"] == pytest.approx(quiet.observed.std())
    line = stats.linregress(quiet.time, quiet.observed)
    about_line = line.stderr * np.sqrt(((quiet.time - quiet.time.mean()) ** 2).sum())
    assert jw.noise.from_quiet_stretch(problem, 2, 9, drift=True).sd["y"] == pytest.approx(
        about_line
    )


X = np.linspace(1, 10, 300)
FAULTS = {
    "changing_variance": 0.1 * X * noise(0, 300),
    "outlier": noise(0, 300) + 9 * (np.arange(300) == 100),
    "not_normal": np.random.default_rng(0).uniform(-1, 1, 300),
}


@pytest.mark.parametrize("code", FAULTS)
def test_each_fault_in_the_residuals_is_named(code):
    assert code in codes(line_fit(pd.DataFrame({"t": X, "y": 20 + X + FAULTS[code]})))


@pytest.mark.slow
def test_the_tests_p_values_are_small_no_more_often_than_they_should_be():
    fits = (
        line_fit(pd.DataFrame({"t": X[::6], "y": 1 + X[::6] + noise(i, 50)}), ["b"])
        for i in range(300)
    )
    rates = (pd.concat([fit.diagnostics for fit in fits]).filter(like="p_") < 0.1).mean()
    assert rates.between(0.03, 0.1 + 3 * np.sqrt(0.09 / 300)).all(), rates


@pytest.mark.slow
def test_the_respirogram_is_autocorrelated_and_biased_and_ar1_widens_its_intervals():
    data = jw.Experiment(
        shared("data/respirometry_cierkens/respirogram.csv"),
        time_unit="min",
        columns={"OUR": "OURex_mg_L_min"},
        units={"OURex_mg_L_min": "mg/L/min"},
    )
    names = ["mu_max", "K_S", "tau"]
    plain, ar1 = (
        jw.fit(jw.Problem(jw.models.respirometry(), data, names, noise=n)) for n in (None, AR1())
    )
    assert {"autocorrelated", "biased"} <= codes(plain)
    assert "noise.AR1" in plain.verdict
    assert ar1.converged
    assert (ar1.stderr > plain.stderr).all()
    assert ar1.aic < plain.aic
    residuals = plain.residuals.residual.to_numpy()
    assert plain.autocorrelation().OUR.value[5] == pytest.approx(
        residuals[5:] @ residuals[:-5] / plain.sse
    )
