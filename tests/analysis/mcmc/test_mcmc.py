import numpy as np
import numpyro.distributions as dist
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxwwtp as jw

from examples import LINE, TIMES, codes, least_squares, line_data, line_fit, noise


@pytest.mark.slow
def test_on_a_linear_gaussian_problem_all_five_intervals_are_the_closed_form(tmp_path):
    t = np.linspace(0.5, 10, 200)
    data = line_data()[:0].reindex(range(200)).assign(time=t, y=2 + t + noise(0, 200))
    fit, (estimates, covariance, _) = line_fit(data), least_squares(np.vander(t, 2, True), data.y)
    stderr, posterior = np.sqrt(np.diag(covariance))[:, None], jw.mcmc(fit, draws=4000)
    exact = estimates[:, None] + stats.t.ppf([0.025, 0.975], 198) * stderr
    results = [jw.curvature(fit), jw.profile(fit), jw.bootstrap(fit, 16_000), posterior]
    both = jw.compare_intervals(fit, *results)
    for method, room in {
        "Fisher": 1e-6,
        "Hessian": 1e-6,
        "profile": 1e-3,
        "bootstrap": 0.1,
        "posterior": 0.1,
    }.items():
        assert_allclose((both.intervals()[method] - exact) / stderr, 0, atol=room, err_msg=method)
    assert "any of them will do" in both.verdict

    levels = posterior.noise_samples["sd[y]"].quantile([0.1, 0.9])
    assert_allclose(levels, np.sqrt(fit.sse / stats.chi2.ppf([0.9, 0.1], 198)), rtol=0.005)
    assert_allclose(posterior.predict([3, 20]), fit.predict([3, 20]), rtol=0.04)
    page = jw.report(*results, path=tmp_path / "r.html").read_text()
    assert "Intervals compared" in page
    assert "sd[y] uniform in the logarithm" in page


@pytest.mark.slow
@pytest.mark.quick
def test_a_prior_and_a_bound_shape_the_posterior_as_theory_says():
    # With a known sd and a normal prior, the posterior is a normal, here cut by the bound.
    y, precision = line_data().y - 1, TIMES @ TIMES / 4 + 1 / 0.1**2
    mean, sd = (TIMES @ y / 4 + 0.5 / 0.1**2) / precision, precision**-0.5
    fit = line_fit(estimate={"b": jw.Parameter(0.1, upper=0.6)}, sd=2)
    prior = dist.Normal(0.5, 0.1)
    posterior = jw.mcmc(fit, {"b": prior}, draws=2000)
    exact = stats.truncnorm(-np.inf, (0.6 - mean) / sd, mean, sd)
    assert stats.kstest(posterior.samples.b[::8], exact.cdf).pvalue > 1e-3
    assert posterior.priors == {"b": "Normal(loc=0.5, scale=0.1)"}
    short = jw.mcmc(fit, {"b": prior}, draws=10, chains=2)
    assert short.samples.equals(posterior.samples.loc[(slice(1), slice(9)), :])
    assert "low_ess" in codes(short)


@pytest.mark.slow
def test_each_noise_model_can_be_sampled():
    kinds = {k: getattr(jw.noise, k)() for k in ("Combined", "AR1", "StudentT", "LogNormal")}
    kinds["Censored"] = jw.noise.Censored(3.0)
    # A line of its own under each kind, in one problem, since compiling is what takes the time.
    each = [jw.Experiment(line_data(), name=name, noise=kind) for name, kind in kinds.items()]
    fit = jw.fit(jw.Problem(LINE, each, ["b", "a"], per_experiment=["b", "a"]))
    posterior = jw.mcmc(fit, draws=300, chains=2, warmup=150)
    limits = posterior.intervals(0.5)
    assert (limits.lower < fit.estimates).all()
    assert (fit.estimates < limits.upper).all()
    assert posterior.noise_samples.shape[1] == len(kinds) + 2  # Combined and AR1 have two each.


@pytest.mark.slow
def test_default_chains_mix_on_nitrification_batch_1():
    truth = {"Y_AOO": 0.15, "mu_AOO": 1.5, "Ks_AOO": 0.5, "Ko_AOO": 0.7}
    model, sd = jw.models.nitrification(), {"NH4": 0.05, "NO2": 0.05, "O2": 0.01}
    batch = jw.Experiment.planned(
        np.arange(0, 171, 5), [*sd], time_unit="min", parameters={"mu_NOO": 0}
    )
    made = jw.synthesize(
        jw.Problem(model.with_values(truth), batch, [*truth], noise=jw.noise.Normal(sd))
    )
    posterior = jw.mcmc(jw.fit(jw.Problem(model, made.experiments, [*truth])))
    assert posterior.diagnostics.r_hat.max() < 1.01
    assert posterior.diagnostics.ess_bulk.min() > 400
    assert posterior.divergences < 0.005 * 4000
    assert "converged" in posterior.verdict
    assert posterior.to_arviz().posterior["sd[O2]"].shape == (4, 1000)


def test_a_flat_prior_on_what_the_data_leave_open_is_refused():
    model = jw.Model.algebraic({"y": lambda t, p: p["u"] * p["v"] * t}, {"u": 1, "v": 1})
    with pytest.raises(jw.InputError, match="u and v, so under a flat prior"):
        jw.mcmc(jw.fit(jw.Problem(model, jw.Experiment(line_data()), ["u", "v"])))


def test_without_the_extra_one_line_says_what_to_install(monkeypatch):
    monkeypatch.setattr("jaxwwtp._analysis.mcmc.mcmc.find_spec", lambda name: None)
    with pytest.raises(jw.InputError, match=r'^[^\n]*pip install "jaxwwtp\[bayes\]".$'):
        jw.mcmc(line_fit())
