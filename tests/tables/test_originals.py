"""Files as loggers and a plant's laboratory saved them, against their tidied copies."""

import json
import shutil

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxwwtp as jw

from examples import codes
from shared_data import shared


def line(unit, time_unit):
    return jw.Model(
        lambda t, x, p: {"y": p["rate"]},
        states={"y": jw.Parameter(20, unit=unit)},
        parameters={"rate": -1.0},
        time_unit=time_unit,
    )


def test_the_respirogram_reads_with_the_units_of_its_second_row(read):
    folder = shared("data/respirometry_cierkens")
    clean = pd.read_csv(folder / "respirogram.csv")
    original = folder / "original" / "respirometer_data.txt"
    data = read(original, line("mg/L/d", "d"), columns={"y": "OURex"})
    assert_allclose(data.time, clean.time_min / 1440)
    assert_allclose(data.observed, clean.OURex_mg_L_min * 1440)


@pytest.mark.slow
def test_all_reaeration_logs_fit_in_one_study(command, tmp_path):
    folder = shared("data/kla_reaeration_cornell")
    shutil.copytree(folder / "original", tmp_path / "logs")
    (tmp_path / "study.toml").write_text(STUDY)
    status, _, err = command("run", "study.toml")
    assert status == 0, err
    fit = json.loads((tmp_path / "results" / "results.json").read_text())["fit"]
    found = pd.DataFrame(fit["residuals"])
    clean = pd.read_csv(folder / "reaeration.csv")
    assert found.experiment.nunique() == 24
    for flow, rows in clean.groupby("airflow_umol_s"):
        own = found[found.experiment == str(flow)]
        assert_allclose(own.observed, rows.DO_mg_L)
        assert_allclose(own.time * 3600, rows.time_s, atol=0.051)


STUDY = """
format = 1
model = "reaeration"
estimate = ["kLa", "DO(0)"]
per_experiment = ["kLa", "DO(0)"]

[[experiments]]
data = "logs/*.xls"
columns = { DO = "DO probe" }

[diagnosis]
propose = false
"""


@pytest.mark.slow
def test_the_anammox_logs_give_about_the_authors_removal_rates():
    folder = shared("data/anammox_sbr_ugent")
    authors = pd.read_csv(folder / "authors_slopes.csv", parse_dates=["window_end"])
    logs, runs = sorted((folder / "original").glob("*.csv")), []
    for path in logs:
        raw = pd.read_csv(path, sep="\t")
        clock = pd.to_datetime(raw.TheTime, unit="D", origin="1899-12-30").dt.strftime("%H:%M:%S")
        for end in authors.window_end:
            window = [f"{x:%H:%M:%S}" for x in (end - pd.Timedelta(minutes=10), end)]
            if clock.iloc[0] <= window[0] and window[1] <= clock.iloc[-1]:
                options = {"time_format": "excel", "window": window, "columns": {"y": "B_NH4"}}
                runs.append(jw.Experiment(path, name=str(len(runs)), **options))
    problem = jw.Problem(line("mg/L", "d"), runs, ["rate", "y(0)"], ["rate", "y(0)"])
    rates = jw.fit(problem).estimates.filter(like="rate")
    assert len(rates) >= len(logs) == 4
    assert np.mean(rates) == pytest.approx(authors["mean"].mean(), rel=0.15)


@pytest.mark.slow
def test_a_raw_plant_sheet_loads_with_its_censored_values(problem_of):
    path = shared("data/plant_calumet_messy") / "original" / "performance_data.xlsx"
    options = {"sheet": "Nitrogen Data (raw)", "columns": {"y": "primary effluent Nox-N"}}
    options["time"] = "primary effluent date"
    with pytest.raises(jw.InputError, match="`gaps`"):
        problem_of(path, line("mg/L", "d"), **options)
    problem = problem_of(path, line("mg/L", "d"), gaps=["T/X", "S/U", "N/S"], **options)
    rows = list(openpyxl.load_workbook(path, data_only=True)[options["sheet"]].values)
    at = rows[1].index("Nox-N", rows[0].index("primary effluent"))
    cells = [str(row[at]).lstrip("<") for row in rows[2:]]
    assert_allclose(problem.data.observed, [float(x) for x in cells if x[0].isdigit()])
    assert "censored" in codes(jw.evaluate(problem, {}))
