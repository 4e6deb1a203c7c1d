"""Methods that do not trust the noise model."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import jaxwwtp as jw

from examples import DESIGN, LINE, TIMES, codes, line_data, line_fit, noise
from shared_data import shared


@pytest.mark.parametrize("lags", [0, 3])
def test_the_sandwich_and_the_wild_bootstrap_give_the_textbook_hc2(lags):
    fit = line_fit(pd.DataFrame({"t": TIMES, "y": 1 + TIMES + 0.03 * TIMES**2 * noise(0)}))
    solver = np.linalg.pinv(DESIGN)
    residuals = fit.residuals.residual.to_numpy() / np.sqrt(1 - np.diag(DESIGN @ solver))
    kernel = np.maximum(1 - np.abs(np.subtract.outer(range(20), range(20))) / (lags + 1), 0)
    expected = solver @ (np.outer(residuals, residuals) * kernel) @ solver.T
    assert_allclose((result := jw.sandwich(fit, lags)).covariance, expected, rtol=1e-6)
    assert result.plot().axes
    assert "stderr" in str(result)
    if not lags:
        assert_allclose(
            jw.bootstrap(fit, 8000, "wild").stderr, np.sqrt(np.diag(expected)), rtol=0.03
        )


def test_a_point_that_alone_sets_a_parameter_keeps_the_models_variance():
    experiments = [jw.Experiment(line_data()), jw.Experiment(line_data(1)[9:10])]
    fit = jw.fit(jw.Problem(LINE, experiments, ["b"], per_experiment=["a"]))
    assert jw.sandwich(fit).stderr.iloc[-1] == pytest.approx(fit.stderr.iloc[-1], rel=0.05)


@pytest.mark.slow
def test_a_block_bootstrap_recovers_most_of_the_error_that_autocorrelation_hides():
    t = np.linspace(0, 10, 2000)
    fit = line_fit(pd.DataFrame({"t": t, "y": t + signal.lfilter([1], [1, -0.7], noise(0, 2000))}))
    true_error = 1 / (1 - 0.7) / np.sqrt(((t - 5) ** 2).sum())
    result = jw.bootstrap(fit, 500, "block")
    assert fit.stderr.b < 0.5 * true_error
    assert result.stderr.b == pytest.approx(true_error, rel=0.2)
    assert "autocorrelated" not in codes(result)
    assert jw.compare_intervals(fit, result, jw.profile(fit)).recommended == "block bootstrap"


@pytest.mark.slow
def test_o2ks_bootstrap_matches_the_published_one():
    def uptake(t, p):
        return p["rest"] + (t > 5.883) * (p["peak"] - p["rest"]) * (
            1 - jnp.exp(-(t - 5.883) / p["mu"])
        )

    model = jw.Model.algebraic({"VO2": uptake}, {"rest": 400, "peak": 1600, "mu": 1})
    fit = jw.fit(
        jw.Problem(
            model, jw.Experiment(shared("data/r_nls_references/O2K.csv")), [*model.parameters]
        )
    )
    published = np.array([[335.17, 376.94], [1591.97, 1671.81], [1.0566, 1.3460]])
    # Baty et al. drew 999 samples, whose 2.5% point has a sampling error of 0.085 standard errors.
    apart = (jw.bootstrap(fit, 10_000).intervals() - published).div(fit.stderr, axis=0)
    assert apart.abs().max(axis=None) < 3 * 0.085
