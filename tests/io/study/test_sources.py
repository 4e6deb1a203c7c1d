"""Studies whose model is a file or Python, and studies of element balances."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import jaxwwtp as jw

from examples import TIMES, decay_data
from shared_data import ROOT, shared

PYTHON = """
import jaxwwtp as jw
def rates(t, x, p):
    return {"S": -p["k"] * x["S"]}
def make():
    return jw.Model(rates, {"S": 1}, {"k": 1})
def broken():
    return 1 / 0
"""
STUDY = """estimate = ["k"]
[model]
name = "{}"
parameters = {{ k = {{ value = 0.2, lower = 0 }} }}
initial = {{ S = 12 }}
[[experiments]]
data = "data.csv"
"""
BALANCE = """[balance]
data = "rates.csv"
species = { S = "CH2O", O2 = "O2", NH3 = "NH3", X = "CH1.8O0.5N0.2", CO2 = "CO2" }
sd = 0.01
"""


@pytest.fixture
def study(command):
    decay_data().to_csv("data.csv", index=False)
    Path("mine.py").write_text(PYTHON)
    Path("bare.tsv").write_text("\tS\t\ndecay\t-1\tk*S\n")

    def run(text):
        Path("study.toml").write_text(text)
        return command("run", "study.toml", "--json")

    return run


@pytest.mark.slow
@pytest.mark.parametrize("source", ["bare.tsv", "mine.py:rates", "mine.py:make"])
def test_a_study_takes_its_model_from_a_table_or_from_python(study, source):
    expected = optimize.curve_fit(lambda t, k: 12 * np.exp(-k * t), TIMES, decay_data().S)[0][0]
    saved = json.loads(study(STUDY.format(source))[1])
    assert saved["fit"]["estimates"]["k"] == pytest.approx(expected)
    assert saved["problem"]["model"]["file"] == source.partition(":")[0]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("mine.py:mak", 'Closest: "make"'),
        ("mine.py:broken", "line 8, raised ZeroDivisionError"),
        ("data.csv", "data and not a model"),
    ],
)
def test_a_bad_model_source_is_one_message(study, source, message):
    status, _, err = study(STUDY.format(source))
    assert status == 2
    assert message in err


def test_check_exits_with_2_for_a_matrix_that_does_not_balance(command):
    assert command("models", "monod", "--out", "m.csv")[0] == command("check", "m.csv")[0] == 0
    Path("m.csv").write_bytes(Path("m.csv").read_bytes().replace(b"1 - 1/Y", b"-1/Y"))
    status, out, _ = command("check", "m.csv")
    assert status == 2
    assert '"growth" does not conserve COD: it is off by +1' in out


def test_a_study_reconciles_a_list_of_rates(study):
    Path("rates.csv").write_text("Species,Rate,SD\nS,-1,0.02\nX,0.5,\n")
    saved = json.loads(study(BALANCE)[1])["balance"]
    assert saved["rates"]["O2"] == pytest.approx(-0.475)
    assert saved["stderr"]["CO2"] == pytest.approx(np.hypot(0.02, 0.01))
    assert "0.475 O2" in Path("results/report.html").read_text()
    Path("rates.csv").write_text("species,rate,std\nS,-1,0.02\nX,0.5,1\n")
    assert 'column "std" that would be ignored' in study(BALANCE)[2]


def test_a_study_reconciles_each_row_of_a_wide_table(study):
    rows = "day,S,X,O2,CO2,NH3,S sd\n1,-1,0.5,-0.475,0.5,-0.1,0.02\n2,-1,0.5,-0.475,0.8,-0.1,\n"
    Path("rates.csv").write_text(rows)
    saved = json.loads(study(BALANCE)[1])
    assert [saved[key]["suspects"] for key in ("balance_1", "balance_2")] == [[], ["CO2"]]
    assert [saved[key]["sd"]["S"] for key in ("balance_1", "balance_2")] == [0.02, 0.01]
    Path("rates.csv").write_text(rows.replace("CO2", "C02"))
    assert 'Closest: "CO2"' in study(BALANCE)[2]


@pytest.mark.parametrize(
    "rows",
    [
        "species,rate,sd,Remarks\nS,-1,0.02,new probe\nX,0.5,0.01,\n",
        "S,X,Notes\n-1,0.5,new probe\n",
    ],
)
def test_a_rate_table_may_have_a_column_of_remarks(study, rows):
    Path("rates.csv").write_text(rows)
    saved = json.loads(study(BALANCE)[1])["balance"]
    assert saved["rates"]["O2"] == pytest.approx(-0.475)
    assert "reading" not in [finding["code"] for finding in saved["findings"]]


def assert_is_scipys_optimum(fit, residuals):
    assert fit.converged
    assert np.isfinite(fit.stderr).all()
    start = [parameter.value for parameter in fit.problem.estimate.values()]
    found = optimize.least_squares(
        lambda v: residuals(pd.Series(v, fit.estimates.index)),
        start,
        x_scale="jac",
        ftol=1e-14,
        xtol=1e-14,
    )
    assert_allclose((fit.estimates - found.x) / fit.stderr, 0, atol=1e-3)


@pytest.mark.slow
def test_twelve_methane_curves_fit_from_one_study():
    volumes = pd.read_csv(shared("data/bmp_ampts_dbfz/feedVol.csv"), index_col=0)
    t = volumes.index.to_numpy()

    def residuals(p):
        curves = []
        for bottle in volumes:
            curve = p.inoculum_max * -np.expm1(-p.inoculum_k * t)
            if int(bottle) > 3:
                y_max, r_max = p[f"y_max[{bottle}]"], p[f"r_max[{bottle}]"]
                curve += y_max * np.exp(
                    -np.exp(np.e * r_max / y_max * (p[f"lag[{bottle}]"] - t) + 1)
                )
            curves.append(curve - volumes[bottle])
        return np.concatenate(curves)

    fit = jw.run_study(ROOT / "experiments/methane_potential/study.toml")["fit"]
    assert (len(fit.problem.experiments), len(fit.estimates)) == (12, 29)
    assert_is_scipys_optimum(fit, residuals)


@pytest.mark.slow
def test_nineteen_algal_cultures_fit_from_one_study():
    data = pd.read_csv(shared("data/algae_nannochloropsis/growth.csv"))

    def residuals(p):
        k = p[[f"K[{culture}]" for culture in data.culture]].to_numpy()
        growth = k * (1 + ((k / p["G(0)"]) ** p.n - 1) * np.exp(-p.r * data.time_h)) ** (-1 / p.n)
        return growth - data.OD

    fit = jw.run_study(ROOT / "experiments/algal_growth/study.toml")["fit"]
    assert (len(fit.problem.experiments), len(fit.estimates)) == (19, 22)
    assert_is_scipys_optimum(fit, residuals)
