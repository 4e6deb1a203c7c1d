import datetime as dt
import re
import zipfile

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose

import jaxwwtp as jw

from shared_data import shared

TABLE = """process;A;B;rate
decay;-1;?;k*A
N;1;0,5;

parameter;value;unit
k;0,25;1/d

component;initial
A;8
"""


def assert_is_the_decay_model(model):
    found = jw.simulate(model, [4.0]).iloc[0]
    assert_allclose(found[["A", "B"]], [8 / np.e, 16 * (1 - 1 / np.e)], rtol=1e-7)


@pytest.mark.quick
@pytest.mark.parametrize("suffix", ["toml", "xlsx", "csv", "tsv"])
@pytest.mark.parametrize("name", ["asm1", "hill_barth"])
def test_a_matrix_that_is_written_reads_back_the_same(tmp_path, name, suffix):
    model, path = getattr(jw.models, name)(), tmp_path / f"copy.{suffix}"
    model.matrix.to_file(path)
    copy = jw.Model.from_file(path)
    assert (repr(copy), repr(copy.matrix)) == (repr(model), repr(model.matrix))
    assert copy.matrix.continuity().to_dict() == model.matrix.continuity().to_dict()
    assert copy.matrix.spec.symbols.outputs.keys() == model.matrix.spec.symbols.outputs.keys()
    with pytest.raises(jw.InputError, match="already exists"):
        model.matrix.to_file(path)


def test_a_table_may_have_decimal_commas_and_its_composition_under_the_matrix(tmp_path):
    (tmp_path / "m.csv").write_text(TABLE)
    assert_is_the_decay_model(jw.Model.from_file(tmp_path / "m.csv"))


@pytest.mark.parametrize(("number", "composition"), [("1", ";N"), ("1,0", "N;")])
def test_a_matrix_may_number_its_processes(tmp_path, number, composition):
    numbered = "j;" + TABLE.replace("decay", f"{number};decay").replace("N;1", f"{composition};1")
    (tmp_path / "m.csv").write_text(numbered)
    model = jw.Model.from_file(tmp_path / "m.csv")
    assert list(model.matrix.stoichiometry().index) == ["decay"]
    assert_is_the_decay_model(model)


def test_a_row_of_units_without_a_name_is_told_its_name(tmp_path):
    (tmp_path / "m.csv").write_text(TABLE.replace("decay", ";mg/L;g/L;\ndecay"))
    with pytest.raises(jw.InputError, match=r'cell A2.*named "unit"'):
        jw.Model.from_file(tmp_path / "m.csv")
    (tmp_path / "m.csv").write_text(TABLE.replace("decay", "unit;mg/L;g/L;\ndecay"))
    assert jw.Model.from_file(tmp_path / "m.csv").states["B"].unit == "g/L"


def workbook(path, coefficient):
    book = openpyxl.Workbook()
    for row in (["Components", "A", "B", "Process rate"], ["decay", -1, coefficient, "k*A"]):
        book.active.append(row)
    book.save(path)
    return path


def test_a_coefficient_that_excel_took_for_a_formula_is_read_as_typed(tmp_path):
    path = workbook(tmp_path / "m.xlsx", "=1/Y")
    assert_is_the_decay_model(
        jw.Model.from_file(path, parameters={"k": 0.25, "Y": 0.5}, initial={"A": 8})
    )


@pytest.mark.parametrize("formula", ["=1/Y", "=1/F9"])
def test_a_formulas_stored_value_never_replaces_its_parameters(tmp_path, formula):
    with (
        zipfile.ZipFile(workbook(tmp_path / "m.xlsx", formula)) as old,
        zipfile.ZipFile(path := tmp_path / "saved.xlsx", "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, re.sub(rb"</f><v ?/?>(</v>)?", b"</f><v>7</v>", old.read(name)))
    assert openpyxl.load_workbook(path, data_only=True).active["C2"].value == 7
    if formula == "=1/Y":
        assert jw.ProcessMatrix.from_file(path).table().B.decay == "1/Y"
    else:
        with pytest.raises(jw.InputError, match="cell C2: =1/F9 refers to a cell"):
            jw.ProcessMatrix.from_file(path)


def test_a_fraction_that_excel_turned_into_a_date_is_refused(tmp_path):
    with pytest.raises(jw.InputError, match="cell C2: the spreadsheet has made this 2024-01-14"):
        jw.Model.from_file(workbook(tmp_path / "m.xlsx", dt.date(2024, 1, 14)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("k*A", "kk*A", r'm.csv, cell D2 \(rate of "decay"\): "kk" is not defined. Closest: "k"'),
        ("-1;?", "-1 A;?", r"cell B2 \(coefficient of A in"),
        ("A;B", "A;A", 'cell C1: the name "A" is used twice'),
        ("0,25", "fast", "cell B6: the value must be a number"),
        ("value;unit", "value;units", 'has no "units"'),
        ("component;initial", "component;initial value", 'has no "initial value"'),
        ("k;0,25", "k;", 'cell A6: the parameter "k" has no value'),
        ("A;8", "AA;8", 'no component "AA". Closest: "A"'),
        ("N;1;0,5;", "N;1;;", "needs the composition of B"),
        ("k*A", "k*A;3", "cell E2: this column has a value but no component"),
    ],
)
def test_an_error_in_a_table_points_at_the_cell(tmp_path, old, new, message):
    (tmp_path / "m.csv").write_text(TABLE.replace(old, new))
    with pytest.raises(jw.InputError, match=message):
        jw.Model.from_file(tmp_path / "m.csv")


def test_a_supplied_value_that_nothing_reads_is_refused(tmp_path):
    (tmp_path / "m.csv").write_text(TABLE)
    with pytest.raises(jw.InputError, match='no parameter "K". Closest: "k"'):
        jw.Model.from_file(tmp_path / "m.csv", parameters={"K": 1})


def test_plain_odes_may_use_names_that_python_and_sympy_reserve(tmp_path):
    (path := tmp_path / "m.toml").write_text(
        "[states]\nS = 8\nI = 0\n[parameters]\nlambda = 0.5\nE = 2\n[helpers]\nN = 'lambda^E * S'\n"
        "[odes]\nS = '-N'\nI = 'E*N'\n[outputs]\nA = 'S'\nB = 'I + 0*t'"
    )
    assert_is_the_decay_model(jw.Model.from_file(path))
    path.write_text(path.read_text().replace("I = 'E*N'\n", ""))
    with pytest.raises(jw.InputError, match=r"no entry under \[odes\] for I"):
        jw.Model.from_file(path)


@pytest.mark.parametrize("name", ["adm1", "adm1_p_extension", "asm1_bsm1_exposan", "masm2d", "pm2"])
def test_practitioners_tables_are_read_cell_for_cell(name):
    path = shared(f"data/gujer_matrices/{name}.tsv")
    header, *rows = (line.split("\t") for line in path.read_text().splitlines())
    table = jw.ProcessMatrix.from_file(path).table()
    assert list(table.columns[:-1]) == [cell for cell in header if cell]
    assert table.iloc[:, : len(header) - 1].to_numpy().tolist() == [row[1:] for row in rows]


def test_a_number_in_brackets_is_not_silently_positive(tmp_path):
    (path := tmp_path / "m.csv").write_text("process,A,B,rate\ndecay,(1),(1-f),k*A\n")
    shown = " ".join(str(jw.Model.from_file(path, parameters={"k": 1, "f": 0.2})).split())
    assert 'cell B2 (coefficient of A in "decay"): (1) is read as positive' in shown
    assert "cell C2" not in shown
