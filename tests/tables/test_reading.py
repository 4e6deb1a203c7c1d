import datetime as dt

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxwwtp as jw

from examples import TWO_LINES

pytestmark = pytest.mark.quick
CLEAN = [[0.5, 9.25], [1.0, 8.5], [3.0, 4.0]]


@pytest.mark.parametrize(
    "content",
    [
        "time,S\n0.5,9.25\n1,8.5\n3,4\n",
        "\ufefftime,S\r\n0.5,9.25\r\n1,8.5\r\n3,4",
        "time\tS\n0.5\t9.25\n1\t8.5\n3\t4\n".encode("utf-16"),
        "time;S;µ\n0,5;9,25;é\n1;8,5;\n3;4;\n".encode("cp1252"),
        '\n"time" , S ,\n0.5, 9.25,\n,,\n1,"8.5",\n2,n.a.,\n2.5,,\n3,4e0,\n'.replace('" ,', '",'),
        "sample,hours,S\n7,0.5,9.25\n8,1,8.5\n9,3,4\n",
        "id,S,t\nA,9.25,0.5\nB,8.5,1\nC,4,3\n",
        pd.DataFrame(CLEAN, columns=["time", "S"]),
        pd.DataFrame(CLEAN, columns=["hours", "S"]).set_index("hours"),
    ],
)
def test_every_form_of_one_table_reads_the_same(read, content):
    assert read(content)[["time", "observed"]].to_numpy().tolist() == CLEAN


def test_a_workbook_with_several_sheets_needs_one_chosen(read, tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"note": ["x"]}).to_excel(book, sheet_name="About")
        pd.DataFrame(CLEAN, columns=["time", "S"]).to_excel(book, sheet_name="Run 1", index=False)
    assert read(path, sheet="Run 1")[["time", "observed"]].to_numpy().tolist() == CLEAN
    with pytest.raises(jw.InputError, match="About and Run 1"):
        read(path)
    with pytest.raises(jw.InputError, match='Closest: "Run 1"'):
        read(path, sheet="Run 2")


def test_time_and_values_are_converted_to_the_models_units(read):
    data = read("min,NH4\n30,0.002\n", time_unit="min", columns={"S": "NH4"}, units={"NH4": "g/L"})
    assert_allclose(data[["time", "observed"]], [[0.5, 2]])


@pytest.mark.parametrize(
    ("times", "zero", "hours"),
    [
        (["23:30", "00:15:00", "02:30"], None, [0, 0.75, 3]),
        (["00:30", "01:00", "02:30"], "23:30", [1, 1.5, 3]),
        (["2024-02-28 23:00", "2024-02-29T01:00", "2024-03-01"], None, [0, 2, 25]),
        (["2024-03-31 01:00+01:00", "2024-03-31 03:00+02:00"], None, [0, 1]),
        (pd.to_datetime(["2024-01-01 06:00", "2024-01-02 00:00"]), dt.date(2024, 1, 1), [6, 24]),
        (pd.to_timedelta([30, 90], "min"), None, [0.5, 1.5]),
        ([12, 15], 10, [2, 5]),
        (["08:00", "20:00", "08:00"], None, [0, 12, 24]),
    ],
)
def test_clock_times_dates_and_durations_count_from_the_start(read, times, zero, hours):
    assert_allclose(read(pd.DataFrame({"time": times, "S": 1.0}), time_zero=zero).time, hours)


def test_outputs_keep_their_own_times_and_all_replicates(read):
    content = "time,y1,y2,z\n2,1,2,\n1,3,,4\n2,,,5\n"
    data = read(content, TWO_LINES, columns={"y": ["y1", "y2"], "z": "z"})
    found = sorted(zip(data.output, data.time, data.observed, strict=True))
    assert found == [("y", 1, 3), ("y", 2, 1), ("y", 2, 2), ("z", 1, 4), ("z", 2, 5)]


def test_a_header_can_say_that_a_clock_shows_minutes_and_seconds(read):
    assert_allclose(read("time (mm:ss),S\n00:00,1\n30:00,1\n90:36,1\n").time, [0, 0.5, 1.51])


def test_a_formula_that_was_never_calculated_is_no_gap(read, tmp_path):
    pd.DataFrame({"time": [1, 2], "S": [1, "=B2*2"]}).to_excel(tmp_path / "f.xlsx", index=False)
    with pytest.raises(jw.InputError, match=r'row 3, column "S": "=B2\*2" is not a number'):
        read(tmp_path / "f.xlsx")


def test_where_picks_the_rows_of_one_run(read):
    assert list(read("run,time,S\n1,0,5\n2,0,6\n2.0,1,7\n", where={"run": 2}).observed) == [6, 7]


def test_later_changes_to_a_dataframe_do_not_reach_the_experiment():
    frame = pd.DataFrame(CLEAN, columns=["time", "S"])
    experiment = jw.Experiment(frame)
    frame.loc[0, "S"] = np.nan
    assert experiment.data.S[0] == 9.25


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "has no data"),
        ("time,S\n", "has no data"),
        ("time,S\n0,1\n\n1,lost\n", r'row 4, column "S": "lost" is not a number'),
        ("time,S\n0,1\n1,>50\n", '">50" is not a number'),
        ("time;S\n0;1,250\n", "ambiguous"),
        ("time,S\n0,1\n1,2,5\n", "row 3, has 3 cells"),
        ("time,S,S\n0,1,2\n", 'several columns named "S"'),
        ("time,S\n0,1\n,2\n", "row 3.*has no time"),
        ("time,S\n-1,1\n", "before the model starts"),
        ("time,S\n01/02/2024,1\n02/02/2024,1\n", "ambiguous"),
        ("date,time,S\n1.3.,08:00,1\n2.3.,08:10,2\n", "time_format"),
        ("time,S\n0,\n", "every value is a gap"),
        ("time,S-N\n0,1\n", r'Closest: "S-N". Map it with columns=\{"S": "S-N"\}'),
        ('time,S\n0,"1\n1,2\n', "cannot be read"),
        (b"PK\x03\x04broken", "Excel workbook"),
        (b"\x00\x01\x02", "not text"),
    ],
)
def test_a_file_that_could_be_misread_is_refused_with_the_place(read, content, message):
    with pytest.raises(jw.InputError, match=message):
        read(content)


def test_a_missing_file_or_column_comes_with_the_closest_name(read, tmp_path):
    with pytest.raises(jw.InputError, match='no column "COD".*Closest: "COD_s"'):
        read("time,COD_s\n0,1\n", columns={"S": "COD"})
    with pytest.raises(jw.InputError, match='Closest: "batch.csv"'):
        jw.Experiment(tmp_path / "bacth.csv")
