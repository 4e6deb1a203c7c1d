import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import interpolate, optimize, stats

import jaxwwtp as jw

from examples import (
    DECAY,
    DESIGN,
    TIMES,
    codes,
    decay_data,
    least_squares,
    line_data,
    line_fit,
    noise,
)
from shared_data import shared


def fit_curve(curve, values, data):
    return jw.fit(
        jw.Problem(jw.Model.algebraic({"y": curve}, values), jw.Experiment(data), [*values])
    )


@pytest.mark.slow
def test_bods_profile_matches_rs():
    expected = pd.read_csv(shared("data/bod_marske/BOD_profile_R.csv"))
    data = pd.read_csv(shared("data/bod_marske/BOD.csv")).rename(columns={"demand": "y"})
    fit = fit_curve(
        lambda t, p: p["A"] * (1 - jnp.exp(-jnp.exp(p["lrc"]) * t)), {"A": 20, "lrc": -1}, data
    )
    result = jw.profile(fit)
    for name, rows in expected.groupby("profiled"):
        curve = result.curves.loc[name].query("abs(tau) < 3.6")
        assert_allclose(
            interpolate.CubicSpline(curve.value, curve.tau)(rows[name]), rows.tau, atol=0.01
        )
    assert "misleads for A" in result.verdict
    assert np.inf == result.intervals(0.99).upper.A


@pytest.mark.parametrize("level", [0.5, 0.95, 0.999])
def test_a_ratio_gets_fiellers_interval_and_a_prediction_the_linear_one(level):
    fit, (estimates, covariance, _) = line_fit(), least_squares(DESIGN, line_data().y)
    found = jw.profile(
        fit, [], derived={"ratio": "a/b"}, predictions={"late": ("y", 20)}
    ).intervals(level)
    form = np.outer(estimates, estimates) - stats.f.ppf(level, 1, 18) * covariance
    assert_allclose(
        found.loc["ratio"], np.sort(np.roots([form[1, 1], -2 * form[0, 1], form[0, 0]])), rtol=2e-4
    )
    assert_allclose(
        found.loc["late"], fit.predict([20], level=level).y[["lower", "upper"]].iloc[0], rtol=1e-4
    )


@pytest.mark.slow
def test_the_profile_of_an_ode_prediction_matches_a_reparameterised_fit():
    fit, y = jw.fit(jw.Problem(DECAY, jw.Experiment(decay_data()), ["k", "S(0)"])), decay_data().S
    result = jw.profile(
        fit, derived={"half-life": "log(2)/k + 0*S(0)"}, predictions={"S9": ("S", 9)}
    )
    limits = result.intervals()
    assert_allclose(limits.loc["half-life"], np.log(2) / limits.loc["k"][::-1], rtol=1e-5)
    for value in limits.loc["S9"]:
        least = optimize.minimize_scalar(
            lambda k, v=value: ((y - v * np.exp(k * (9 - TIMES))) ** 2).sum(), (0.3, 0.5)
        )
        assert (least.fun - fit.sse) / (fit.sse / 18) == pytest.approx(
            stats.f.ppf(0.95, 1, 18), rel=1e-3
        )
    assert len(result.plot().axes) == 4
    assert set(result.to_dict()["curves"]) == set(limits.index)


@pytest.mark.slow
def test_of_two_parameters_that_act_as_one_only_the_product_has_ends():
    values = {"a": 1, "u": jw.Parameter(1, 0), "v": jw.Parameter(1, 0)}
    fit = fit_curve(lambda t, p: p["a"] + p["u"] * p["v"] * t, values, line_data())
    result = jw.profile(fit, derived={"b": lambda p: p["u"] * p["v"]})
    assert np.isinf(result.intervals().loc[["u", "v"]].upper).all()
    assert "open_end" in codes(result)
    assert_allclose(result.intervals().loc[["a", "b"]], line_fit().intervals(), rtol=1e-4)


@pytest.mark.slow
def test_a_derived_profile_leaves_the_plateau_that_a_runaway_fit_lies_on():
    s = np.linspace(0.1, 1.5, 10)
    y = 10 * s / (4 + s) + 0.25 * noise(3, 10)
    values = {"V": jw.Parameter(10, 0), "K": jw.Parameter(4, 0)}
    fit = fit_curve(lambda t, p: p["V"] * t / (p["K"] + t), values, pd.DataFrame({"t": s, "y": y}))
    upper = jw.profile(fit, [], derived={"r": "V/K"}).intervals().upper.r
    least = (
        ((y - upper * s / (1 + s / np.geomspace(0.01, 1e6, 20_000)[:, None])) ** 2)
        .sum(axis=1)
        .min()
    )
    assert "runaway" in codes(fit)
    assert (least / fit.sse - 1) * fit.dof == pytest.approx(stats.f.ppf(0.95, 1, fit.dof), rel=0.01)


def test_an_end_that_only_a_bound_sets_is_open_and_the_bound_is_named():
    upper = round(line_fit().estimates.b + 0.005, 3)
    result = jw.profile(line_fit(estimate={"a": 1, "b": jw.Parameter(0.1, upper=upper)}))
    assert result.intervals().upper.b == np.inf
    assert f"upper end for b ({upper})" in result.verdict


def test_a_better_optimum_on_the_way_is_reported():
    # The slope has a shallow local maximum at w = -1, short of what the data want.
    data = pd.DataFrame({"t": TIMES, "y": 0.1 * TIMES + noise(0)})
    fit = fit_curve(
        lambda t, p: (0.05 + 0.002 * (p["w"] ** 3 - 3 * p["w"])) * t, {"w": -1.01}, data
    )
    result = jw.profile(fit)
    assert fit.estimates.w == pytest.approx(-1, abs=0.02)
    assert "better_optimum" in codes(result)
    assert result.best_fit.sse == pytest.approx(
        data.y @ data.y - (TIMES @ data.y) ** 2 / (TIMES @ TIMES)
    )


def test_a_misspelt_name_in_a_derived_quantity_is_refused():
    with pytest.raises(jw.InputError, match='"bb".*Closest: "b"'):
        jw.profile(line_fit(), derived={"r": "a/bb"})
