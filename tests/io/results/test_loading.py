import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import jaxwwtp as jw

from examples import DECAY, decay_data, line_fit
from shared_data import ROOT


def again(tmp_path, *results, model=None):
    return jw.load(jw.save(*results, path=tmp_path / "saved.json", overwrite=True), model)


def assert_same_fit(loaded, fit):
    assert_frame_equal(loaded.table(), fit.table(), rtol=1e-7)
    assert_frame_equal(loaded.residuals, fit.residuals, atol=1e-9)
    assert loaded.findings == fit.findings
    assert loaded.problem.to_dict() == fit.problem.to_dict()


@pytest.fixture(scope="module")
def awkward():
    """Replicates, weights, a censored value, units, a dose, an input and two experiments."""
    times, random = np.arange(2.0, 40, 3), np.random.default_rng(1)
    curve = 9 - 8.5 * np.exp(-times / 6)
    a, b = (curve + random.normal(0, 0.1, times.size) for _ in range(2))
    frame = pd.DataFrame({"time (min)": times, "a": ["<3", *a[1:]], "b": b, "w": 1 + times / 40})
    first = jw.Experiment(frame, name="one", columns={"DO": ["a", "b"]})
    second = jw.Experiment(
        frame.assign(b=b * 1e3),
        name="two",
        columns={"DO": "b"},
        units={"b": "ug/L"},
        doses=[jw.Dose(20, {"DO": 0.05})],
        inputs={"DO_sat": ([0, 40], [9, 9.1])},
        initial={"DO": 0.4},
        noise=jw.noise.Normal(sd=0.1),
    )
    noise = jw.noise.Normal(weights="w")
    problem = jw.Problem(jw.models.reaeration(), [first, second], ["DO_sat"], ["kLa"], noise)
    return jw.fit(problem, starts=3)


@pytest.mark.slow
def test_a_loaded_fit_is_the_saved_one_and_analyses_alike(awkward, tmp_path):
    boot = jw.bootstrap(awkward, 30, "parametric", seed=3)
    loaded = again(tmp_path, boot)
    assert_same_fit(loaded["fit"], awkward)
    assert_frame_equal(loaded["bootstrap"].intervals(0.8, "bca"), boot.intervals(0.8, "bca"))
    repeated = jw.bootstrap(loaded["fit"], 30, "parametric", seed=3)
    assert_frame_equal(repeated.samples, boot.samples, rtol=1e-6)
    assert_same_fit(again(tmp_path, loaded)["fit"], awkward)


@pytest.mark.slow
def test_other_analyses_come_back_with_their_figures_and_verdict(awkward, tmp_path):
    made = [jw.profile(awkward), jw.diagnose(awkward, propose=False), jw.collinearity(awkward)]
    loaded = again(tmp_path, *made)
    for name, result in zip(["profile", "diagnosis", "collinearity"], made, strict=True):
        assert str(loaded[name]) == str(result)
        assert loaded[name].to_dict() == result.to_dict()
    assert_frame_equal(loaded["profile"].intervals(), made[0].intervals())
    assert "Profile" in jw.report(*loaded.values(), path=tmp_path / "r.html").read_text()


@pytest.mark.slow
@pytest.mark.quick
def test_a_python_model_must_be_given_and_must_be_the_same(tmp_path):
    fit = jw.fit(jw.Problem(DECAY, [jw.Experiment(decay_data())], ["k"]))
    with pytest.raises(jw.InputError, match="Pass the model"):
        again(tmp_path, fit)
    assert_same_fit(again(tmp_path, fit, model=DECAY)["fit"], fit)
    other = jw.Model(lambda t, x, p: {"S": -p["k"]}, DECAY.states, DECAY.parameters, time_unit="h")
    with pytest.raises(jw.InputError, match="not the one that was fitted"):
        again(tmp_path, fit, model=other)


@pytest.mark.slow
def test_regressors_and_infinite_errors_survive_strict_json(tmp_path):
    model = jw.Model.algebraic({"y": lambda t, p: p["a"] * t + p["x"]}, {"a": 1, "x": 0, "idle": 1})
    frame = pd.DataFrame({"time": [1, 1, 2, 3, 3], "x": [0, 5, 1, 2, 7], "y": [2, 7.1, 5, 8.2, 13]})
    fit = jw.fit(jw.Problem(model, [jw.Experiment(frame, inputs={"x": "x"})], ["a", "idle"]))
    assert_same_fit(again(tmp_path, fit, model=model)["fit"], fit)
    saved = json.loads((tmp_path / "saved.json").read_text(), parse_constant=pytest.fail)
    assert saved["fit"]["stderr"]["idle"] == "inf"


@pytest.mark.slow
def test_a_plant_is_rebuilt_from_its_parts(tmp_path):
    planned = jw.Experiment.planned(np.linspace(0.1, 1, 8), ["tank5.SNH"])
    plant = jw.plant.reduced_asm1(euler=True)
    problem = jw.Problem(
        plant, [planned], [plant.spec.main_parameters[0]], noise=jw.noise.Normal(sd=0.05)
    )
    fit = jw.fit(jw.synthesize(problem, 0))
    assert_same_fit(again(tmp_path, fit)["fit"], fit)


@pytest.mark.parametrize("stored", [None, "comparison"])
def test_a_comparison_is_found_under_both_of_its_names(tmp_path, stored):
    ranking = jw.compare({"free": line_fit(), "known sd": line_fit(sd=0.2)})
    loaded = again(tmp_path, {stored: ranking} if stored else ranking)
    assert list(loaded) == [stored or "compare"]
    for name in ("compare", "comparison"):
        assert name in loaded
        assert loaded[name].verdict == ranking.verdict
        assert loaded.get(name) is loaded[name]
    assert "compare_2" not in loaded
    with pytest.raises(KeyError):
        loaded["bootstrap"]


@pytest.mark.slow
def test_results_of_format_1_load_whole():
    path = ROOT / "tests" / "formats" / "results_1.json"
    saved, loaded = json.loads(path.read_text()), jw.load(path)
    assert_allclose(loaded["fit"].stderr, list(saved["fit"]["stderr"].values()), rtol=1e-5)
    assert_allclose(loaded["bootstrap"].stderr, list(saved["bootstrap"]["stderr"].values()))
    assert loaded["fit"].converged


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("{", "not JSON"),
        ("[]", "no results"),
        ('{"format": 3, "problem": null}', "Upgrade"),
        ('{"format": 1, "problem": null, "fit": {}}', "damaged"),
    ],
)
def test_a_file_that_holds_no_results_is_refused(tmp_path, content, message):
    (tmp_path / "results.json").write_text(content)
    with pytest.raises(jw.InputError, match=message):
        jw.load(tmp_path)


def test_a_users_text_stays_text_and_inside_the_folder(tmp_path):
    name = "=1+1 <script>x</script> $\\frac$ \x1b[2J ../../up"
    fit = jw.fit(jw.Problem(DECAY, [jw.Experiment(decay_data(), name=name)], [], ["k"]))
    diagnosis = {"../../out": jw.diagnose(fit, propose=False)}
    folder = jw.save(fit, diagnosis, path=tmp_path / "a" / "b", title=name)
    assert {path.parent for path in tmp_path.rglob("*") if path.is_file()} == {folder}
    assert "\x1b" not in str(fit)
    assert "<script>" not in (folder / "report.html").read_text()
    assert "\n'=1+1" in (folder / "fit_residuals.csv").read_text()
    book = openpyxl.load_workbook(folder / "results.xlsx")
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)
    assert book["fit_estimates"]["B2"].value == pytest.approx(fit.estimates.iloc[0])
