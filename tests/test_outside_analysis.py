"""An analysis written outside the package, with public names only."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from pandas.testing import assert_frame_equal

import jaxwwtp as jw

from examples import DESIGN, least_squares, line_data, line_fit

STUDY = """model = "first_order"
estimate = ["y_max", "k"]
experiments = [{ data = "bod.csv" }]
diagnosis = { propose = false }
"""


class Bare(jw.Result):
    def heading(self):
        return "Two samples"

    def table(self):
        days = pd.to_datetime(["2024-05-01", "2024-05-01"])
        return pd.DataFrame({"day": days, "load": [1.5, np.inf]}, ["inlet", "inlet"])


@dataclass
class LargestResiduals(jw.Result):
    """As a plain dataclass, it cannot be hashed and has a repr of its own."""

    fit: jw.Fit
    count: int

    def heading(self):
        return f"The {self.count} largest residuals"

    def table(self):
        sizes = self.fit.residuals.set_index("time").residual.abs()
        return sizes.nlargest(self.count).to_frame("size")

    @property
    def findings(self):
        return (jw.Finding("look", "warning", cause="Some are large.", remedy="Check them."),)

    def to_dict(self):
        return {"largest": np.float64(self.table()["size"].max()), "undefined": np.nan}

    def plot(self):
        figure, axes = pyplot.subplots()
        axes.plot(self.table()["size"], "o")
        return figure


def largest_residuals(
    fit, count: int, labels: Sequence[str] = (), progress=None
) -> LargestResiduals:
    return LargestResiduals(fit, count)


@pytest.fixture(scope="module")
def result():
    return LargestResiduals(line_fit(), 3)


@pytest.fixture
def study(tmp_path):
    def run(text, **options):
        (tmp_path / "bod.csv").write_text("time,y\n1,8.3\n2,10.3\n3,19\n4,16\n5,15.6\n7,19.8\n")
        (tmp_path / "study.toml").write_text(STUDY + text)
        return jw.run_study(tmp_path / "study.toml", **options)

    jw.register_analysis("largest", largest_residuals)
    return run


def test_a_table_and_a_heading_are_enough(tmp_path):
    page = jw.report(Bare(), path=tmp_path / "r.html").read_text()
    assert "<h2>Bare</h2>" in page
    assert "<img" not in page
    loaded = jw.load(jw.save(Bare(), path=tmp_path / "saved"))["bare"]
    assert str(loaded) == str(Bare())
    assert list(loaded.table().load) == [1.5, np.inf]
    assert [row["load"] for row in loaded.to_dict()["table"].values()] == [1.5, "inf"]
    with pytest.raises(jw.InputError, match="has no figure"):
        Bare().plot()


def test_it_is_reported_after_its_fit_with_its_own_plot(result, tmp_path):
    figures = pyplot.get_fignums()
    page = jw.report(result, path=tmp_path / "r.html").read_text()
    before, section = page.split("<h2>Largest residuals</h2>")
    assert "<h2>Estimates</h2>" in before
    assert "Some are large. Check them." in before
    assert section.count("<img") == 1
    assert pyplot.get_fignums() == figures


def test_it_is_saved_with_its_fit_and_loaded(result, tmp_path):
    path = jw.save({"mine": result}, path=tmp_path / "r.json")
    loaded, measured = jw.load(path, result.fit.problem.model), line_data().y
    assert list(loaded) == ["fit", "mine"]
    residuals = measured - DESIGN @ least_squares(DESIGN, measured)[0]
    assert loaded["mine"].largest == pytest.approx(residuals.abs().max(), rel=1e-6)
    assert loaded["mine"].findings == result.findings
    assert_frame_equal(loaded["mine"].table(), result.table())
    assert str(loaded["mine"]) == str(result)


def test_a_class_named_like_one_of_the_package_is_not_taken_for_it(result, tmp_path):
    class Bootstrap(LargestResiduals):
        pass

    path = jw.save({"bootstrap": Bootstrap(result.fit, 2)}, path=tmp_path / "r.json")
    assert len(jw.load(path, result.fit.problem.model)["bootstrap"].table()) == 2


def test_what_json_cannot_hold_is_refused(tmp_path):
    class Odd(Bare):
        def to_dict(self):
            return {"function": print}

    with pytest.raises(jw.InputError, match="cannot be saved.*to_dict"):
        jw.save(Odd(), path=tmp_path / "r.json")


def test_a_registered_function_runs_from_a_study_file(study, tmp_path):
    results = study("[largest]\ncount = 2\nlabels = ['a']")
    assert results["largest"].fit is results["fit"]
    # Bates & Watts fit these data with 19.143 and 0.5311, which miss days 3 and 2 the most.
    assert list(results["largest"].table().index) == [3, 2]
    path = jw.save(results["largest"], path=tmp_path / "r.json")
    assert "largest" in json.loads(path.read_text())


def test_it_gets_the_options_of_the_run_and_must_return_a_result(study):
    seen = []
    jw.register_analysis("spy", lambda fit, given=0, progress=None: seen.append((given, progress)))
    with pytest.raises(jw.Error, match="spy could not be run.*must return a Result"):
        study("[spy]\ngiven = 4", progress=False)
    assert seen == [(4, False)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[largest]", r'\[largest\], needs the key "count"'),
        ("[largest]\ncuont = 2", 'unknown key "cuont". Closest: "count"'),
        ("[largest]\ncount = 2.5", '2.5 for "count".*integer'),
        ("[largest]\ncount = 2\nlabels = [1]", "1 for entry 1.*string"),
        ("[largest]\ncount = 2\nprogress = true", 'unknown key "progress"'),
    ],
)
def test_its_keys_are_checked_by_its_signature(study, text, message):
    with pytest.raises(jw.InputError, match=message):
        study(text)


@pytest.mark.parametrize(
    ("name", "function", "message"),
    [
        ("bootstrap", largest_residuals, "another meaning"),
        ("noise", largest_residuals, "another meaning"),
        ("views", largest_residuals, "another meaning"),
        ("../up", largest_residuals, "letters, digits and underscores"),
        ("mine", lambda: None, "first argument is a fit"),
        ("mine", "text", "must be a function"),
    ],
)
def test_a_bad_registration_is_refused(name, function, message):
    with pytest.raises(jw.InputError, match=message):
        jw.register_analysis(name, function)
