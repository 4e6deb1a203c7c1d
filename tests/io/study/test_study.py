import hashlib
import json

import pandas as pd
import pytest

import jaxwwtp as jw

from shared_data import ROOT, shared

DATA = "time,y\n1,8.3\n2,10.3\n3,19\n4,16\n5,15.6\n7,19.8\n"
STUDY = """format = 1
model = "first_order"
estimate = ["y_max", "k"]
[[experiments]]
data = "bod.csv"
"""


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "bod.csv").write_text(DATA)
        (tmp_path / "study.toml").write_text(text)
        return tmp_path / "study.toml"

    return write


@pytest.mark.slow
def test_the_measured_respirogram_runs_from_a_study_file_to_a_report(tmp_path):
    data = shared("data/respirometry_cierkens/respirogram.csv")
    results = jw.run_study(ROOT / "experiments/cierkens_respirogram/study.toml", tmp_path)
    saved = json.loads((tmp_path / "results.json").read_text())
    # From SciPy: DOP853 at rtol 1e-12 under least_squares, converged to 1e-13.
    expected = {"mu_max": 3.96678495, "K_S": 0.427993152, "tau": 2.19698739e-4}
    assert saved["fit"]["estimates"] == pytest.approx(expected, rel=1e-6)
    assert saved["fit"]["sse"] / 1440**2 == pytest.approx(0.71755, rel=1e-5)
    assert (len(results["bootstrap"].samples), results["bootstrap"].failed) == (1000, 0)
    page = (tmp_path / "report.html").read_text()
    assert hashlib.sha256(data.read_bytes()).hexdigest() in page
    assert "too narrow" in page


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STUDY.replace("estimate", "estimat"), 'unknown key "estimat". Closest: "estimate"'),
        (STUDY + "time_units = 'h'", r'\[experiments.1\].*"time_units". Closest: "time_unit"'),
        (STUDY + "per_experiment = ['k']", "belongs at the top"),
        (STUDY + "[bootstrap]\nsample = 5", 'Closest: "samples"'),
        (STUDY + "[bootstrap]\nsamples = 'many'", "'many' for \"samples\".*integer"),
        (STUDY + "[bootstrap]\nmethod = 'wildest'", "bootstrap's method cannot be"),
        (STUDY.replace('["y_max", "k"]', "{k = {lowr = 1}}"), r'\[estimate.k\].*Closest: "lower"'),
        (STUDY.replace('["y_max", "k"]', "{k = {lower = 1}}"), "k: The value 0.23 is outside"),
        (STUDY.replace('data = "bod.csv"', ""), 'needs the key "data"'),
        (STUDY.replace("first_order", "first-order"), 'Closest: "first_order"'),
        (STUDY.replace("bod.csv", "BOD.csv"), 'Closest: "bod.csv"'),
        (STUDY.replace("format = 1", "format = 2"), "upgrade jaxwwtp"),
        (STUDY + "[monte_carlo]\nsource = 'bootstrap'", 'to draw from called "bootstrap"'),
        (STUDY + "[mcmc]\npriors = { k = { uniform = [2, 1] } }", "impossible distribution"),
        (STUDY + "[performance]", "is for a plant"),
        (STUDY + "time = ", "not valid TOML"),
    ],
)
def test_a_mistake_in_a_study_is_named_and_nothing_is_written(write, tmp_path, text, message):
    with pytest.raises(jw.InputError, match=message):
        jw.run_study(write(text), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_earlier_results_are_replaced_only_on_request_and_then_wholly(write, tmp_path):
    out = tmp_path / "out"
    jw.run_study(write(STUDY + "[bootstrap]\nsamples = 20"), out)
    (out / "my_notes.csv").write_text("mine")
    before = {path.name: path.read_bytes() for path in out.iterdir()}
    with pytest.raises(jw.InputError, match="already holds results"):
        jw.run_study(write(STUDY), out)
    assert before == {path.name: path.read_bytes() for path in out.iterdir()}
    fit = jw.run_study(write(STUDY), out, overwrite=True)["fit"]
    assert {path.name for path in out.iterdir()} == {n for n in before if "bootstrap" not in n}
    saved = pd.read_csv(out / "fit_estimates.csv", index_col=0)
    assert list(saved.stderr) == pytest.approx(list(fit.stderr))


def test_an_analysis_that_cannot_run_leaves_the_fit_saved(write, tmp_path):
    with pytest.raises(jw.Error, match="bootstrap could not be run"):
        jw.run_study(write(STUDY + "[fit]\nmax_iterations = 1\n[bootstrap]"), tmp_path)
    assert "bootstrap could not be run" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_tables_become_arguments_and_a_subset_is_selected_before_the_fit(write, tmp_path):
    more = """
    [sensitivity]
    times = { start = 1, end = 3, step = 1 }
    [collinearity]
    select = true
    threshold = 1.01
    [sandwich]
    [bootstrap]
    samples = 20
    [monte_carlo]
    source = "bootstrap"
    samples = 20
    times = { end = 2, step = 1 }
    [global_sensitivity]
    samples = 16
    parameters = ["y_max", "k"]
    distributions = { y_max = { uniform = [15, 25] }, k = { lognormal = [0.5, 0.1] } }
    [diagnosis]
    propose = false
    """
    results = jw.run_study(write(STUDY + more), tmp_path / "out")
    before, after = ["sensitivity", "collinearity"], ["monte_carlo", "global_sensitivity"]
    assert list(results) == [
        *before,
        "fit",
        "diagnosis",
        "sandwich",
        "bootstrap",
        *after,
        "intervals",
    ]
    assert results["sensitivity"].fit is None
    (selected,) = results["fit"].estimates.index
    assert results["collinearity"].selected == [selected]
    assert "subset" in {finding.code for finding in results["fit"].findings}
    assert set(results["monte_carlo"].samples[selected]) <= set(
        results["bootstrap"].samples[selected]
    )
    assert "The leading parameters over time" in (tmp_path / "out/report.html").read_text()
    saved = jw.load(jw.save(*results.values(), path=tmp_path / "again.json"))
    assert saved.keys() == results.keys()
