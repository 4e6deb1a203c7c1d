"""Coverage, and the comparison of models."""

import numpy as np
import pytest
from scipy import stats

import jaxwwtp as jw

from examples import LINE, codes, line_data, line_fit


@pytest.mark.slow
def test_exact_intervals_cover_at_their_level_and_too_narrow_ones_are_caught():
    check = jw.coverage(
        line_fit(line_data()[::4]), 600, ["fisher", "hessian", "profile"], level=0.8
    )
    assert (abs(check.rates - 0.8) < 3 * check.error).all(axis=None)
    assert not check.findings
    assert check.rates.fisher.equals(check.rates.profile)
    assert check.plot().axes
    # Noise twice as large as the fit is told leaves P(|z| < 0.98) of the intervals right.
    wrong = jw.coverage(line_fit(sd=0.2), 400, "fisher", noise=jw.noise.Normal(sd=0.4))
    assert wrong.rates.fisher.b == pytest.approx(0.673, abs=0.07)
    assert "undercovers" in codes(wrong)
    assert "No method" in jw.compare_intervals(jw.sandwich(wrong.fit), wrong).verdict


@pytest.mark.slow
def test_a_bootstrap_of_five_points_is_shown_to_cover_too_seldom():
    check = jw.coverage(line_fit(line_data()[::4]), 150, ["bootstrap", "fisher"])
    assert "bootstrap intervals hold too seldom" in check.verdict
    assert "The fisher intervals hold as" in check.verdict


def test_nested_fits_get_the_f_test_and_akaike_weights():
    data = line_data().assign(y=lambda d: d.y - 0.85)
    full, simple = line_fit(data), line_fit(data, ["b"])
    result = jw.compare({"full": full, "simple": simple})
    t = (full.estimates.a - 1) / full.stderr.a
    assert result.tests.loc["simple in full"].tolist() == [
        "F",
        pytest.approx(t**2),
        1,
        pytest.approx(2 * stats.t.sf(abs(t), 18)),
    ]
    assert result.table().weight.full == pytest.approx(
        1 / (1 + np.exp((full.aicc - simple.aicc) / 2))
    )
    assert result.plot().axes
    assert result.to_dict()["best"] in str(result)


@pytest.mark.slow
def test_fits_whose_fixed_values_differ_are_not_taken_as_nested():
    curve = {"y": lambda t, p: p["a"] + p["b"] * t + p["c"] * t**2}
    model, data = jw.Model.algebraic(curve, {"a": 1, "b": 1, "c": 0}), jw.Experiment(line_data())
    fits = [
        jw.fit(jw.Problem(m, data, e))
        for m, e in ((model.with_values({"c": 1}), ["b"]), (model, ["a", "b"]))
    ]
    assert jw.compare(fits).tests.empty


@pytest.mark.slow
def test_fits_to_different_data_are_refused():
    censored = jw.fit(
        jw.Problem(LINE, jw.Experiment(line_data()), ["a", "b"], noise=jw.noise.Censored(3))
    )
    for other in (line_fit(line_data(1)), line_fit(line_data()[1:]), censored):
        with pytest.raises(jw.InputError, match="different data"):
            jw.compare([line_fit(), other])
