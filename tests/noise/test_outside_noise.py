"""Noise models written outside the package, with public names only."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxwwtp as jw

from examples import LINE

T = np.cumsum(np.random.default_rng(1).uniform(0.05, 0.5, 80))
DESIGN = np.column_stack([np.ones_like(T), T])


@dataclass(frozen=True)
class Logistic(jw.noise.Noise):
    sd: float | None = None
    kind = "logistic"

    def log_density(self, z):
        return -z - 2 * jax.nn.softplus(-z)


@dataclass(frozen=True)
class Gumbel(jw.noise.Noise):
    sd: float | None = None

    def log_density(self, z):
        return -z - jnp.exp(-z)


@dataclass(frozen=True)
class SquareRoot(jw.noise.Noise):
    sd: float | None = None

    def transform(self, values):
        return jnp.sqrt(values)

    def inverse_transform(self, values):
        return values**2


@dataclass(frozen=True)
class GrowingWander(jw.noise.Noise):
    """Correlated, and growing with the signal: two parameters that need a search."""

    sd: float | None = None
    rate: float | None = None
    power: float | None = None
    parameters = ("sd", "rate", "power")

    def relative_sd(self, parameters, predicted, typical):
        return jnp.abs(predicted) ** parameters["power"]

    def correlation(self, parameters, series):
        return jnp.where(series.elapsed > 0, jnp.exp(-parameters["rate"] * series.elapsed), 0)

    def whiten(self, parameters, errors, series):
        rho = self.correlation(parameters, series)
        sd = jnp.sqrt(1 - rho**2)
        return (errors - rho * errors[..., series.previous]) / sd, sd

    def color(self, parameters, innovations, series):
        rho = np.asarray(self.correlation(parameters, series))
        errors = innovations * np.sqrt(1 - rho**2)
        for i in range(1, len(rho)):  # The times of these tests are sorted.
            errors[..., i] += rho[i] * errors[..., i - 1]
        return errors

    def search_range(self, name, group):
        return (0.01, 3) if name == "power" else (0.01, 100)


def wander(y, mean, sd, rate, power):
    sds, correlation = sd * np.abs(mean) ** power, np.exp(-rate * np.abs(T[:, None] - T))
    return stats.multivariate_normal.logpdf(y, mean, np.outer(sds, sds) * correlation)


# The noise, its parameters, and the log-likelihood by SciPy.
CASES = {
    "logistic": (Logistic, [0.2], stats.logistic.logpdf),
    "skewed": (Gumbel, [0.2], stats.gumbel_r.logpdf),
    "transformed": (
        SquareRoot,
        [0.1],
        lambda y, m, sd: stats.norm.logpdf(y**0.5, np.abs(m) ** 0.5, sd) - np.log(2 * y**0.5),
    ),
    "correlated": (GrowingWander, [0.05, 2.0, 0.8], wander),
}


def made(noise, times=T):
    return jw.synthesize(jw.Problem(LINE, jw.Experiment.planned(times, "y"), ["a"], noise=noise))


def fitted(case):
    kind, truth, _ = CASES[case]
    return jw.fit(jw.Problem(LINE, made(kind(*truth)).experiments, ["a", "b"], noise=kind()))


@pytest.mark.parametrize(
    "case", [x if x == "logistic" else pytest.param(x, marks=pytest.mark.slow) for x in CASES]
)
def test_a_fit_finds_the_maximum_of_the_likelihood_and_a_bootstrap_agrees(case):
    fit, (_, truth, log_density) = fitted(case), CASES[case]
    y = fit.problem.data.observed.to_numpy()
    best = optimize.minimize(
        lambda v: -np.sum(log_density(y, v[0] + v[1] * T, *np.exp(v[2:]))),
        [1, 1, *np.log(truth)],
        method="Nelder-Mead",
        options={"xatol": 1e-7, "fatol": 1e-10, "maxfev": 10_000},
    )
    assert fit.converged
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-6)
    assert_allclose((fit.estimates - best.x[:2]) / fit.stderr, 0, atol=1e-3)
    assert_allclose(fit.noise_parameters.iloc[0, 1:], np.exp(best.x[3:]), rtol=1e-3)
    for method in ("residual", "parametric"):
        bootstrap = jw.bootstrap(fit, 300, method)
        assert_allclose(bootstrap.stderr, fit.stderr, rtol=0.3)
        assert_allclose(bootstrap.table().bias / fit.stderr, 0, atol=0.3)


def test_its_information_draws_scores_and_band_follow_from_the_density():
    fit = fitted("logistic")
    scale = fit.noise_sd.y
    # A logistic distribution has the Fisher information 1 / (3 scale^2) about its centre.
    assert_allclose(fit.covariance, 3 * scale**2 * np.linalg.inv(DESIGN.T @ DESIGN), rtol=1e-5)
    rows = fit.residuals
    assert_allclose(
        rows.scaled, stats.norm.ppf(stats.logistic.cdf(rows.residual / scale)), atol=1e-5
    )
    band = fit.predict([5.0]).y.iloc[0]
    half = np.hypot(band.upper - band.value, stats.logistic.ppf(0.975) * scale)
    assert_allclose(
        [band.new_lower, band.new_upper], band.value + half * np.array([-1, 1]), rtol=1e-5
    )
    data = made(Logistic(0.2), np.tile(T, 50)).data
    assert stats.kstest(data.observed - 1 - data.time, stats.logistic(0, 0.2).cdf).pvalue > 1e-3


@pytest.mark.slow
def test_it_is_reported_saved_and_loaded_with_its_bootstrap(tmp_path):
    bootstrap = jw.bootstrap(fitted("logistic"), 200)
    jw.save(bootstrap, path=tmp_path / "saved")
    assert "logistic" in (tmp_path / "saved/report.html").read_text()
    loaded = jw.load(tmp_path / "saved", LINE)
    assert loaded["fit"].problem.noise == Logistic()
    assert_allclose(loaded["fit"].stderr, bootstrap.fit.stderr)
    assert loaded["bootstrap"].samples.equals(bootstrap.samples)


@pytest.mark.slow
def test_a_study_file_names_it_by_its_kind(tmp_path):
    data = pd.DataFrame({"time": [1, 2, 3, 4, 5, 7], "y": [8.3, 10.3, 19, 16, 15.6, 19.8]})
    data.to_csv(tmp_path / "bod.csv", index=False)
    (tmp_path / "study.toml").write_text(
        'model = "first_order"\nestimate = ["y_max", "k"]\nexperiments = [{ data = "bod.csv" }]\n'
        'diagnosis = { propose = false }\nnoise = { kind = "logistic", sd = 1.5 }\n'
    )
    fit = jw.run_study(tmp_path / "study.toml")["fit"]
    assert fit.log_likelihood == pytest.approx(
        stats.logistic.logpdf(fit.residuals.residual, 0, 1.5).sum()
    )


def test_kinds_can_differ_between_experiments():
    y = 1 + T + np.random.default_rng(2).normal(0, 0.3, (3, T.size))
    kinds = [Logistic(0.2), jw.noise.AR1(0.3, 0.5), Logistic(0.4)]
    experiments = [
        jw.Experiment(pd.DataFrame({"t": T, "y": own}), noise=kind)
        for own, kind in zip(y, kinds, strict=True)
    ]
    expected = stats.logistic.logpdf(y[::2], 1 + T, [[0.2], [0.4]]).sum()
    expected += wander(y[1], 1 + T, 0.3, 2.0, 0)
    objective = jw.Problem(LINE, experiments, ["a"]).objective()
    assert_allclose(objective.log_likelihood({"a": 1.0}), expected)


@dataclass(frozen=True)
class Unnormalised(jw.noise.Noise):
    def log_density(self, z):
        return -0.5 * z**2


@dataclass(frozen=True)
class OneWay(jw.noise.Noise):
    def transform(self, values):
        return jnp.log(values)


@dataclass(frozen=True)
class DrawsOnly(jw.noise.Noise):
    def sample(self, random, shape):
        return random.laplace(size=shape)


@dataclass(frozen=True)
class InNumpy(jw.noise.Noise):
    def log_density(self, z):
        return stats.logistic.logpdf(z)


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        (Unnormalised, "integrates to 2.507"),
        (OneWay, "both `transform` and `inverse_transform`"),
        (DrawsOnly, "needs its `log_density`"),
        (InNumpy, "`log_density` of InNumpy.*jax.numpy"),
    ],
)
def test_a_noise_model_that_cannot_work_is_refused(kind, message):
    with pytest.raises(jw.InputError, match=message):
        jw.Problem(LINE, jw.Experiment.planned(T, "y"), ["a"], noise=kind())


def test_a_shipped_kind_cannot_be_replaced():
    with pytest.raises(jw.InputError, match='"normal" is taken'):
        type("Mine", (jw.noise.Noise,), {"kind": "normal"})
