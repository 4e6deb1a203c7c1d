import json

import numpy as np
import pandas as pd
import pytest

import jaxwwtp as jw

from examples import TIMES, andrews_problem, codes, line_data, line_fit, noise

NOO = ["Y_NOO", "mu_NOO", "Ks_NOO", "Ko_NOO"]


@pytest.mark.slow
def test_batch_2_ties_yield_to_growth_and_the_proposal_gains_what_it_promises():
    model = jw.models.nitrification().with_values({"mu_AOO": 1.5, "Ks_AOO": 0.5, "Ko_AOO": 0.7})
    sd = jw.noise.Normal(sd={"NH4": 0.05, "NO2": 0.05, "NO3": 0.05, "O2": 0.01})
    wide = {name: jw.Parameter(model.parameters[name].value, lower=0) for name in NOO}
    batch = jw.Experiment.planned(np.arange(0, 286, 5), list(sd.sd), time_unit="min")

    def simulated(*experiments):
        return jw.fit(jw.synthesize(jw.Problem(model, experiments, wide, noise=sd)))

    fit = simulated(batch)
    diagnosis = jw.diagnose(fit)
    found = diagnosis.parameters
    assert list(found.status) == ["tied", "tied", "determined", "determined"]
    assert (found.tied_to.Y_NOO, found.tied_to.mu_NOO) == (["mu_NOO"], ["Y_NOO"])
    assert "ratio" in found.reason.Y_NOO
    assert "proposed experiment" in found.remedy.Y_NOO
    both, promised = simulated(batch, diagnosis.design.experiment), diagnosis.design.gain[:2]
    assert promised.min() > 2
    np.testing.assert_allclose((fit.stderr / both.stderr)[:2], promised, rtol=0.2)
    spreads = [jw.bootstrap(each, 1000, "parametric").stderr for each in (fit, both)]
    np.testing.assert_allclose((spreads[0] / spreads[1])[:2], promised, rtol=0.2)


@pytest.mark.slow
def test_a_flaw_of_structure_is_named_with_what_to_fix_or_measure():
    fit = jw.fit(jw.synthesize(andrews_problem(["mu_max", "KS", "KI", "Y", "S(0)", "X(0)"], sd=5)))
    diagnosis = jw.diagnose(fit)
    found = diagnosis.parameters
    assert list(found.index[found.status != "structurally unidentifiable"]) == ["mu_max"]
    assert "(1 - Y)*KS" in found.reason.KS
    assert "Fix Y" in found.remedy.KS
    assert "Measuring S" in found.remedy.KS
    assert diagnosis.findings[0].severity == "failure"


def test_a_weak_parameter_is_told_from_a_determined_one():
    data = line_data().assign(y=0.3 + 0.5 * TIMES + 0.2 * noise(0))
    diagnosis = jw.diagnose(line_fit(data))
    assert list(diagnosis.status) == ["weak", "determined"]
    assert diagnosis.design.stderr.a < line_fit(data).stderr.a / np.sqrt(2)
    sound = jw.diagnose(line_fit())
    assert not codes(sound)
    with pytest.raises(jw.Error, match="No experiment"):
        _ = sound.design


@pytest.mark.slow
def test_errors_that_the_fit_doubts_are_not_called_determined():
    times = np.linspace(0, 10, 100)
    wavy = pd.DataFrame({"time": times, "y": 2 + times + 0.2 * np.sin(2 * times)})
    assert set(jw.diagnose(line_fit(wavy)).status) == {"doubtful"}
    elsewhere = jw.evaluate(line_fit().problem, {"a": 5, "b": 1})
    assert set(jw.diagnose(elsewhere).status) == {"doubtful"}


def test_the_diagnosis_leads_the_report(tmp_path):
    page = jw.report(line_fit(), path=tmp_path / "report.html").read_text()
    assert page.index("<b>Diagnosis.") < page.index("<b>Fit.")
    assert page.index("<h2>Diagnosis") < page.index("<h2>Estimates")


PLAN = """
model = "first_order"
estimate = { y_max = { value = 200, lower = 100, upper = 300 }, k = 0.3 }
noise = { sd = 5 }
experiments = [{ times = { end = 10, step = 1 }, outputs = ["y"] }]
sensitivity = { times = [1, 2] }
collinearity = {}
structural_identifiability = {}
global_sensitivity = { samples = 256, distributions = { k = { uniform = [0.1, 0.5] } } }
expected_errors = {}
optimal_design = { samples = 2, window = [0, 100] }
sampling_sweep = { intervals = [1, 2], noise_factors = [1, 2], refits = 50 }
"""


@pytest.mark.slow
def test_a_study_without_data_runs_every_analysis_of_a_plan(command, tmp_path):
    (tmp_path / "plan.toml").write_text(PLAN)
    assert command("check", "plan.toml")[0] == 0
    assert command("run", "plan.toml", "--out", "out")[0] == 0
    saved = json.loads((tmp_path / "out/results.json").read_text())
    assert "fit" not in saved
    assert saved["structural_identifiability"]["rank"] == 2
    assert saved["optimal_design"]["times"][0] == pytest.approx(1 / 0.3, rel=1e-3)
    assert (tmp_path / "out/report.html").read_text().count("<img") == 8
    (tmp_path / "plan.toml").write_text(PLAN + "bootstrap = {}")
    status, _, err = command("run", "plan.toml")
    assert status == 2
    assert "[bootstrap] needs data" in err
