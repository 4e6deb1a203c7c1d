"""Whatever the library can do, a study can ask for."""

import inspect
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxwwtp as jw
from jaxwwtp._io.study.schema import study_schema

TIMES = np.linspace(0.1, 6, 40)
FEED = """time_unit = "h"
[components]
S = { initial = 10, lower = 0, composition = { COD = 1 } }
P = { initial = 0, composition = { COD = 1 } }
[parameters]
k = { value = 1.0, lower = 0.2, upper = 3 }
feed = { value = 2.0, lower = 0.5, upper = 5 }
ks = 5
ki = 400
[processes]
uptake = { rate = "k * S", stoichiometry = { S = -1, P = 1 } }
inflow = { rate = "feed", stoichiometry = { S = 1 }, exchange = true }
outflow = { rate = "2 * P", stoichiometry = { P = -1 }, exchange = true }
"""
STUDY = """model = "feed.toml"
estimate = ["k", "feed"]
experiments = [{ data = "run.csv" }]
diagnosis = { propose = false }
"""
FURTHER = """
[compare."fixed feed"]
estimate = ["k"]
[compare."heavy tails"]
noise = { kind = "student-t" }
[steady_state]
[continuity]
[inhibition_regime]
ks = "ks"
ki = "ki"
substrate = "S"
"""


@pytest.fixture
def run(tmp_path):
    scatter = np.random.default_rng(0).normal(0, 0.05, TIMES.size)
    data = pd.DataFrame({"time": TIMES, "S": 2 + 8 * np.exp(-1.5 * TIMES) + scatter})
    data.to_csv(tmp_path / "run.csv", index=False)
    (tmp_path / "feed.toml").write_text(FEED)

    def run(text, out=None):
        (tmp_path / "study.toml").write_text(text)
        return jw.run_study(tmp_path / "study.toml", out)

    run.data = data
    return run


def test_every_public_analysis_has_a_table():
    functions = {
        name
        for space in (jw, jw.kinetics, jw.plant)
        for name in space.__all__
        if inspect.isfunction(function := getattr(space, name))
        and re.search(
            "fit|problem|substrate|plant", next(iter(inspect.signature(function).parameters))
        )
    }
    tables = study_schema().model_fields.keys()
    # The first makes data, the second takes an array of them, and the third is "diagnosis".
    assert functions - tables == {"synthesize", "fit_batch", "diagnose"}
    assert len(functions) > 15
    assert {"steady_state", "inhibition_regime"} <= tables


@pytest.mark.slow
def test_rivals_rest_and_regimes_are_computed_reported_and_saved(run, tmp_path):
    results = run(STUDY + FURTHER, tmp_path / "out")
    fit, ranking = results["fit"], results["compare"]
    k, feed = fit.estimates
    assert results["steady_state"].outputs.to_dict() == pytest.approx(
        {"S": feed / k, "P": feed / 2}
    )
    fixed = ranking.to_dict()["estimates"]["fixed feed"]["k"]
    sse = ((2 / fixed + (10 - 2 / fixed) * np.exp(-fixed * TIMES) - run.data.S) ** 2).sum()
    test = ranking.tests.loc["fixed feed in main"]
    assert test.statistic == pytest.approx((sse / fit.sse - 1) * 38, rel=1e-5)
    assert test.p_value == pytest.approx(stats.f.sf(test.statistic, 1, 38))
    lowest = feed / k + (10 - feed / k) * np.exp(-6 * k)
    assert results["inhibition_regime"].to_dict()["range"] == pytest.approx([lowest, 10])
    page, loaded = (tmp_path / "out/report.html").read_text(), jw.load(tmp_path / "out")
    for title in ("Model comparison", "Steady state", "Continuity", "Inhibition regime of run"):
        assert re.search(f"<h2[^>]*>{title}</h2>", page)
    assert {k: x.verdict for k, x in loaded.items()} == {k: x.verdict for k, x in results.items()}


def test_a_model_alone_has_a_steady_state(run):
    results = run('model = "feed.toml"\n[steady_state]\nparameters = { k = 0.5 }')
    assert pytest.approx(4) == results["steady_state"].outputs.S


@pytest.mark.slow
def test_a_given_point_is_judged_with_noise_from_a_quiet_stretch(run):
    results = run(STUDY + "[noise]\nquiet = [4, 6]\n[evaluate]\nparameters = { k = 1.4 }")
    assert list(results["fit"].estimates) == [1.4, 2.0]
    assert not results["fit"].converged
    assert pytest.approx(run.data.S[TIMES >= 4].std()) == results["fit"].noise_sd.S


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[compare.main]", "study's own fit"),
        ("[compare.a]\nestimate = ['kk']", r"In \[compare.a\]: .*kk"),
        ("[compare.a]\nspecial_case_of = 'b'", 'no fit "b"'),
        ("[fit]\n[evaluate]", "both"),
        ("[simulate]\ntimes = [1]\noutputs = ['T']", 'output "T"'),
        ("[[expected_errors.experiments]]\ndata = 'run.csv'", "takes planned"),
        ("[[expected_errors.experiments]]\ntimes = [1]\noutputs = ['T']", '"T"'),
        ("[evaluate]\nparameters = { ks = 1 }", 'estimated parameter "ks"'),
        ("[noise]\nquiet = [4, 6]\nsd = 1", 'cannot have "sd"'),
        ("[noise]\ndrift = true", 'goes with "quiet"'),
        ("[steady_state]\nparameters = { fed = 1 }", '"fed"'),
        ("[inhibition_regime]\nks = 'ks'\nki = 'ki'\nsubstrate = 'T'", 'output "T"'),
    ],
)
def test_mistakes_are_refused_before_the_fit(run, text, message):
    with pytest.raises(jw.InputError, match=message):
        run(STUDY + text)


@pytest.mark.slow
def test_a_fit_is_simulated_stressed_and_extended_by_a_plan(run, tmp_path):
    more = """
    [simulate]
    times = { end = 2, step = 0.5 }
    initial = { S = 0 }
    outputs = ["S"]
    [coverage]
    samples = 40
    methods = ["fisher"]
    noise = { kind = "ar1", sd = 0.05, tau = 50 }
    [[expected_errors.experiments]]
    times = { start = 0.1, end = 6, step = 0.15128205128205 }
    outputs = ["S"]
    """
    results = run(STUDY + more, tmp_path / "out")
    (k, feed), times = results["fit"].estimates, np.arange(5) / 2
    np.testing.assert_allclose(
        results["simulate"].outputs.S, feed / k * -np.expm1(-k * times), 1e-6
    )
    assert results["coverage"].rates.fisher.max() < 0.7
    np.testing.assert_allclose(results["expected_errors"].gain, np.sqrt(2), 1e-4)  # a repeat
    assert "<h2>Simulation</h2>" in (tmp_path / "out/report.html").read_text()
    assert jw.load(tmp_path / "out")["simulate"].verdict == results["simulate"].verdict
