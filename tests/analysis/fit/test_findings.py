"""When an assumption fails, the fit says so; when none does, it stays quiet."""

import json

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import signal

import jaxwwtp as jw

from examples import (
    DECAY,
    DESIGN,
    LINE,
    TIMES,
    TWO_LINES,
    codes,
    decay_data,
    line_data,
    line_fit,
    noise,
)


def fit_curve(curve, values, data=None):
    model = jw.Model.algebraic({"y": curve}, values)
    return jw.fit(
        jw.Problem(model, jw.Experiment(line_data() if data is None else data), [*values])
    )


@pytest.mark.parametrize(("sign", "word"), [(1, "product"), (-1, "ratio")])
def test_parameters_that_act_as_one_get_infinite_errors_and_the_rest_stay_right(sign, word):
    fit = fit_curve(lambda t, p: p["a"] + p["u"] * p["v"] ** sign * t, {"a": 1, "u": 1e3, "v": 2})
    plain = line_fit()
    assert fit.converged
    assert list(np.isinf(fit.stderr)) == [False, True, True]
    assert (fit.stderr.a, fit.dof) == (pytest.approx(plain.stderr.a), 18)
    assert list(fit.intervals().loc["u"]) == [-np.inf, np.inf]
    assert "u and v cannot be told apart" in fit.verdict
    assert f"their {word}" in fit.verdict
    pd.testing.assert_frame_equal(fit.predict([3]), plain.predict([3]))
    assert json.loads(json.dumps(fit.to_dict(), allow_nan=False))["stderr"]["u"] == "inf"


@pytest.mark.slow
def test_the_unidentifiable_set_of_an_ode_model_is_found():
    # From OUR alone only mu_max is identifiable on its own (Guisasola et al. 2006).
    planned = jw.Experiment.planned(np.arange(51), "OUR", time_unit="min")
    names = ["mu_max", "KS", "KI", "Y", "S(0)", "X(0)"]
    problem = jw.Problem(jw.models.andrews(), planned, names, noise=jw.noise.Normal(sd=20))
    fit = jw.fit(jw.synthesize(problem, 0))
    assert list(fit.stderr.index[np.isfinite(fit.stderr)]) == ["mu_max"]
    assert fit.dof == 51 - 5
    bands = fit.predict([0.01]).iloc[0]
    assert np.isfinite(bands.OUR.stderr)
    assert np.isinf(bands.X.stderr)


@pytest.mark.slow
def test_a_parameter_without_effect_is_named():
    fit = fit_curve(lambda t, p: p["a"] + p["b"] * t + 0 * p["c"], {"a": 1, "b": 1, "c": 5})
    assert fit.estimates.c == 5
    assert np.isinf(fit.stderr.c)
    assert "do not depend on c" in fit.verdict


def test_grades_follow_the_relative_error():
    residual = noise(0) - DESIGN @ np.linalg.lstsq(DESIGN, noise(0))[0]
    stderr = line_fit(pd.DataFrame({"t": TIMES, "y": residual})).stderr.b
    for relative, grade in ((0.09, "good"), (0.11, "fair"), (0.49, "fair"), (0.51, "poor")):
        fit = line_fit(pd.DataFrame({"t": TIMES, "y": 50 + stderr / relative * TIMES + residual}))
        assert fit.table().quality.b == grade
        assert ("poorly_determined" in codes(fit)) == (grade == "poor")


@pytest.mark.slow
def test_a_switch_that_autodiff_cannot_see_is_caught():
    def rates(t, x, p):
        return {"S": jnp.where(t < p["lag"], 0.0, -p["k"] * x["S"]) - 0.01 * p["lag"]}

    model = jw.Model(rates, {"S": 12}, {"k": 0.3, "lag": 0.7})
    fit = jw.fit(jw.Problem(model, jw.Experiment(decay_data()), ["k", "lag"]))
    assert "The derivatives for lag miss" in fit.verdict


@pytest.mark.parametrize(("sd", "words"), [(0.05, "too narrow"), (1, "too wide")])
def test_a_given_sd_that_the_residuals_contradict_is_a_warning(sd, words):
    assert words in line_fit(sd=sd).verdict


@pytest.mark.slow
def test_streaky_residuals_are_a_warning():
    t = np.linspace(0, 10, 400)
    fit = line_fit(
        pd.DataFrame({"t": t, "y": 20 + t + signal.lfilter([1], [1, -0.8], noise(0, 400))})
    )
    assert "autocorrelated" in codes(fit)
    assert set(fit.table().quality) == {"doubtful"}


@pytest.mark.slow
def test_clean_data_seldom_draw_a_warning():
    fits = (line_fit(line_data(seed), sd=0.2) for seed in range(100))
    assert sum(any(f.severity != "note" for f in fit.findings) for fit in fits) <= 5


@pytest.mark.slow
@pytest.mark.parametrize(("points", "code"), [(1, "noise_undetermined"), (3, "few_points")])
def test_an_output_with_too_few_points_for_its_own_noise_level_is_named(points, code):
    data = line_data().assign(z=pd.Series(3 - 0.5 * TIMES + noise(1))[:points])
    fit = jw.fit(jw.Problem(TWO_LINES, jw.Experiment(data), ["a", "b", "c"]))
    assert code in codes(fit)
    assert np.isinf(fit.stderr.c) == (points == 1)


def test_a_header_that_hints_at_another_time_unit_is_a_warning():
    data = decay_data().rename(columns={"time": "time_min"})
    assert "time_unit" in codes(jw.fit(jw.Problem(DECAY, jw.Experiment(data), ["k", "S(0)"])))


@pytest.mark.parametrize("stacked", [False, True])
def test_replicates_that_differ_throughout_are_a_warning(stacked):
    low, high = line_data(1), line_data(2).assign(y=lambda data: data.y + 2)
    data = pd.concat([low, high]) if stacked else low.assign(other=high.y)
    experiment = jw.Experiment(data, columns={"y": ["y"] if stacked else ["y", "other"]})
    assert "autocorrelated" in codes(jw.fit(jw.Problem(LINE, experiment, ["a", "b"])))


@pytest.mark.slow
def test_a_point_that_proportional_noise_would_make_exact_is_named():
    data = pd.concat([pd.DataFrame({"time": [0.0], "y": 0.0}), line_data()])
    noise = jw.noise.Normal(power=1)
    fit = jw.fit(
        jw.Problem(jw.models.first_order(), jw.Experiment(data), ["y_max", "k"], noise=noise)
    )
    assert "vanishing_noise" in codes(fit)
    assert "y at t = 0 " in fit.verdict


@pytest.mark.parametrize(
    ("table", "arguments", "code"),
    [
        ({"time": [1, 2], "S (ug/L)": 1}, {"columns": {"S": "S (ug/L)"}}, "unit_converted"),
        ({"time": [1, 2], "S": 1}, {"doses": [jw.Dose(90, {"S": 1})]}, "late_dose"),
        ({"time": [15.3, 15.4], "S": 1}, {}, "late_start"),
        ({"id": [1, 2], "age": [1, 5], "S": 1}, {}, "time_column"),
        ({"time": ["00:00", "00:30"], "S": 1}, {}, "clock"),
        ({"time": ["14:00", "15:00", "14:30"], "S": 1}, {}, "clock"),
        ({"time": [1, 2], "S": 1, "r": np.nan}, {"columns": {"S": ["S", "r"]}}, "empty_column"),
        ({"time": [1, 2], "S (g/m3)": 1}, {"columns": {"S": "S (g/m3)"}}, None),
    ],
)
def test_a_likely_misreading_of_the_data_is_pointed_out(table, arguments, code):
    problem = jw.Problem(DECAY, jw.Experiment(pd.DataFrame(table), **arguments), ["k"])
    assert [finding.code for finding in problem.spec.findings] == [code] * bool(code)


def test_an_inherited_warning_keeps_an_output_name_with_a_full_stop():
    times = np.arange(60.0)
    data = pd.DataFrame({"t": times, "eff. NH4": 5 + np.sin(times / 5)})
    model = jw.Model.algebraic({"eff. NH4": lambda t, p: p["a"] + 0 * t}, {"a": 1.0})
    errors = jw.sandwich(jw.fit(jw.Problem(model, jw.Experiment(data), ["a"])))
    (warning,) = [finding for finding in errors.findings if finding.code == "autocorrelated"]
    assert warning.message.startswith("The residuals of eff. NH4 are autocorrelated (")
    assert warning.message.endswith(" at lag 1). This method does not allow for it.")
