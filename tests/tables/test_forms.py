"""The forms in which laboratories save a table, one at a time."""

import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxwwtp as jw
from jaxwwtp._common import limits

from examples import DECAY, TWO_LINES

pytestmark = pytest.mark.quick
CLEAN = [[0.5, 9.25], [1.0, 8.5], [3.0, 4.0]]
BODY = "0.5,9.25\n1,8.5\n3,4\n"


def doubts(problem):
    return " ".join(f.message for f in problem.spec.findings if f.severity == "warning")


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("Respirometer 2\nOperator: lab, shift 3\n\n# zeroed 7:00\ntime,S\n" + BODY, {}),
        ("time,S\nmin,g/L\n30,0.00925\n60,0.0085\n180,0.004\n", {}),
        ("Time [min],S (µg/L)\n30,9250\n60,8500\n180,4000\n".encode("cp1252"), {}),
        ("time,S\n" + BODY + "\nMean,7.25\nExported by LIMS 4,\n", {}),
        (",,\n,time,S\n,0.5,9.25\n,1,8.5\n,3,4\n", {}),
        ("# time S\n0.5  9.25\n1    8.5\n3    4\n", {}),
        ("sep=;\ntime;S\n0,5;9,25\n1;8,5\n3;4\n", {}),
        ("time;S (ug/L)\n0,5;9.250,0\n1;8.500,0\n3;4.000,0\n", {}),
        ('time,S (ug/L)\n0.5,"9,250"\n1,"8,500"\n3,"4,000"\n', {}),
        ("time,S\n0.1,#N/A\n0.2,-\n0.3,n/a\n" + BODY, {}),
        ("time,S\n0.1,T/X\n0.2,-9999\n" + BODY, {"gaps": ["t/x", -9999]}),
        ("time,S\n0.1,spilt\n" + BODY, {"exclude": [2]}),
        ("time,S\n0,1\n" + BODY + "4,1\n", {"window": (0.5, 3)}),
        ("time,S\n0.5,9.25\n0.7,0\n1,8.5\n2,0\n3,4\n", {"every": 2}),
        (BODY, {"header": 0, "time": "A", "columns": {"S": "B"}}),
        ("time,S (g/L as N)\n0.5,0.00925\n1,0.0085\n3,0.004\n", {}),
        ("time,a,x,UOM\n0.5,S,9250,UG/L\n1,S,8.5,mg/L\n3,S,4,mg/L\n", {"long": ["a", "x"]}),
        ("time,NH₄ -N\n" + BODY, {"columns": {"S": "nh4-n"}}),
        ("time,analyte,value\n0.5,S,9.25\n0.5,pH,7\n1,S,8.5\n3,S,4\n", {}),
        (
            "time,what,x,in\n0.5,S,9.25,mg/L\n1,S,0.0085,g/L\n3,S,4,mg/L\n",
            {"long": ["what", "x", "in"]},
        ),
        (
            ",In,,Out,\ntime,S,pH,S,pH\n0.5,1,7,9.25,7\n1,1,7,8.5,7\n3,1,7,4,7\n",
            {"columns": {"S": "Out S"}},
        ),
        (("время;S\n" + BODY.replace(",", ";")).encode("cp1251"), {"time": "время"}),
    ],
)
def test_a_form_gives_the_numbers_of_the_clean_table(read, content, options):
    assert_allclose(read(content, **options)[["time", "observed"]], CLEAN)


@pytest.mark.parametrize(
    ("times", "options", "hours"),
    [
        (["13/02/2024 23:00", "14/02/2024 01:00"], {}, [0, 2]),
        (["02/13/2024 11:00 PM", "02/14/2024 12:30 AM"], {}, [0, 1.5]),
        (["01/02/2024", "02/02/2024"], {"time_format": "dmy"}, [0, 24]),
        (["01/02/2024", "02/02/2024"], {"time_format": "mdy"}, [0, 31 * 24]),
        (["28 Feb 2024", "1 Mar 2024"], {}, [0, 48]),
        (["0", "1 h 30 min", "2d"], {}, [0, 1.5, 48]),
        (["0:30:00", "26:00:00"], {}, [0.5, 26]),
        ([45351.25, 45351.5], {"time_format": "excel"}, [0, 6]),
        ([0.75, 0.25], {"time_format": "day fraction"}, [0, 12]),
        (["1.3. 08:00", "2.3. 09:00"], {"time_format": "%d.%m. %H:%M"}, [0, 25]),
        (["2024-03-31 01:30", "2024-03-31 03:30"], {"timezone": "Europe/Brussels"}, [0, 1]),
        (
            [f"2024-10-27 {x}" for x in ("01:30", "02:00", "02:30", "02:00", "02:30", "03:00")],
            {"timezone": "Europe/Brussels"},
            [0, 0.5, 1, 1.5, 2, 2.5],
        ),
        (["22:00", "23:00", "01:00", "02:00"], {"window": ("23:00", "01:00")}, [0, 2]),
    ],
)
def test_a_spelling_of_time_gives_the_hours_that_passed(read, times, options, hours):
    content = "time,S\n" + "".join(f"{time},1\n" for time in times)
    assert_allclose(read(content, **options).time, hours, atol=1e-9)


@pytest.mark.parametrize(
    "names", ["Date;Time", "Datum;Uhrzeit", "Date;Sample time", "Taken on;Time"]
)
def test_a_date_column_gives_the_day_of_a_clock_column(read, names):
    content = f"{names};S\n30.04.2024;08:00;1\n;20:00;2\n;02:00;2\n02.05.2024;08:30;3\n"
    assert_allclose(read(content).time, [0, 12, 18, 48.5])
    assert_allclose(read(content, window=(None, "01.05.2024")).time, [0, 12, 18])


@pytest.mark.parametrize(
    ("content", "option"),
    [
        ("time;S\n0,5;1.250\n", "decimal"),
        ("time,S\n45351.25,1\n45351.5,2\n", "time_format"),
        ("time,X,time,S\n0,1,0,10\n1,2,5,8\n", "time"),
        ("Date,Hour,S\n2024-03-01,8,10\n2024-03-01,20,8\n2024-03-02,8,6\n", "time"),
        ("Zeit (Tage),S\n0,1\n1,2\n", "time_unit"),
        ("Uhrzeit;S\n8.30;10\n9.00;8\n", "time_format"),
        ("min,g/L\ntime,S\n0,1\n1,2\n", "units"),
        ("time,S,unit\n0,1,g/L\n1,2,g/L\n", "units"),
        ("time,S rep1,S rep2\nh,g/L,\n0,1,1\n1,2,2\n", "units"),
        ("time,site,S\n0,in,9\n0,out,1\n1,in,8\n", "where"),
        ("time,S\n00:00,1\n00:30,2\n", "time_format"),
        ("time,S\n0,1\n1,2\ntime,S\n0,3\n", "exclude"),
        ("time,S\n0,1\n1,-9999\n2,3\n3,2\n", "gaps"),
        ("time,S\n" + "".join(f"2024-03-31 0{h}:00,1\n" for h in (0, 1, 3, 4, 5)), "timezone"),
    ],
)
def test_a_likelier_reading_warns_and_names_the_option(problem_of, content, option):
    assert f"`{option}`" in doubts(problem_of(content))


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("run,time,S\nA,0,10\n,1,8\nB,0,9\n", {"where": {"run": "A"}}, "row 3 is left out"),
        ("time,S,,\n0,10,11,12\n1,8,9,7\n", {}, "column C has values and no name"),
        ("time,flag,S\n0,,10\n1,<,0.5\n", {}, '"<" in the column "flag"'),
        *(
            (f"time,{name}\n0,1\n1,2\n", {"columns": {"S": name}}, "`units`")
            for name in ("S (% sat)", "S (g/L) filtered", "S_g/L")
        ),
    ],
)
def test_what_is_not_applied_is_named(problem_of, content, options, words):
    assert words in doubts(problem_of(content, **options))


def test_a_doubtful_number_among_the_times_is_a_warning_about_the_clock(problem_of):
    findings = problem_of("time;S\n0;9\n1.250;7\n2.500;5\n").spec.findings
    (finding,) = (f for f in findings if f.severity == "warning")
    assert finding.code == "clock"
    assert finding.cause.endswith('row 3, column "time": "1.250" is read as 1.25.')
    assert "`decimal`" in finding.remedy


def test_rates_in_another_unit_than_the_models_time_are_named(problem_of):
    rate = {"k": jw.Parameter(2, unit="1/h")}
    daily = jw.Model(lambda t, x, p: {"S": -p["k"] * x["S"]}, {"S": 10.0}, rate)
    assert "k is given per h" in doubts(problem_of("time (h),S\n0,1\n1,2\n", daily))


def test_a_less_than_sign_in_a_cells_format_censors_it(read):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in [["time", "S"], [0, 3], [1, 0.5]]:
        book.active.append(row)
    book.active["B3"].number_format = '"<"0.00'
    book.save(content)
    assert list(read(content.getvalue()).censored) == [False, True]


@pytest.mark.slow
def test_a_censored_value_counts_as_a_bound_and_not_as_a_measurement(problem_of):
    from scipy.stats import norm

    line = jw.Model.algebraic({"y": lambda t, p: p["a"] + 0 * t}, {"a": 0.4})
    problem = problem_of("time,y\n0,0.9\n1,<0.5\n2,0.7\n", line, noise=jw.noise.Normal(sd=0.2))
    expected = norm.logpdf([0.9, 0.7], 0.4, 0.2).sum() + norm.logcdf(0.5, 0.4, 0.2)
    assert jw.evaluate(problem, {"a": 0.4}).log_likelihood == pytest.approx(expected)


def test_replicate_columns_are_found_by_their_names(read):
    data = read("time,y rep1,y rep2\n1,2,3\n", TWO_LINES)
    assert list(data.observed) == [2, 3]


def test_a_column_splits_a_table_into_experiments():
    frame = pd.DataFrame({"run": ["a", "b", "a", "b"], "time": [0, 0, 1, 1], "S": [9, 8, 7, 6]})
    data = jw.Problem(DECAY, jw.Experiment.split(frame, "run"), ["k"]).data
    assert data.groupby("experiment")["observed"].apply(list).to_dict() == {
        "a": [9, 7],
        "b": [8, 6],
    }


@pytest.mark.parametrize(
    ("limit", "words"),
    [("FILE_BYTES", "bytes"), ("ROWS", "rows"), ("COLUMNS", "columns"), ("CELLS", "cells")],
)
def test_a_table_past_a_limit_is_refused(read, monkeypatch, limit, words):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(jw.InputError, match=words):
        read("time,S\n" + BODY)


def test_a_workbook_that_unpacks_past_the_limit_is_not_unpacked(read, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 10**6)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(2 * 10**6))
    with pytest.raises(jw.InputError, match="when unpacked"):
        read(packed.getvalue())


def test_a_year_of_minutes_is_within_the_limits(read):
    minutes = np.arange(525_600)
    assert len(read(pd.DataFrame({"time (min)": minutes, "S": 1.0}))) == minutes.size
