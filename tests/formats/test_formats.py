"""Files in every released format keep working."""

import json
from pathlib import Path

import pytest

import jaxwwtp as jw

HERE = Path(__file__).parent


def key_paths(value, path=()):
    if not isinstance(value, dict):
        return {path}
    return {found for key, item in value.items() for found in key_paths(item, (*path, key))}


@pytest.mark.slow
def test_a_format_1_study_runs_and_its_results_keep_every_key(tmp_path):
    estimates = jw.run_study(HERE / "study_1.toml", tmp_path)["fit"].estimates.to_dict()
    assert estimates == pytest.approx({"kLa[A]": 12, "kLa[B]": 6, "DO_sat": 9}, rel=0.01)
    old, new = (
        json.loads(p.read_text()) for p in (HERE / "results_1.json", tmp_path / "results.json")
    )
    assert key_paths(old) <= key_paths(new)
    assert new["fit"]["stderr"] == pytest.approx(old["fit"]["stderr"], rel=1e-4)


@pytest.mark.parametrize("suffix", ["toml", "csv", "xlsx"])
def test_a_format_1_model_file_opens_whole(suffix):
    model = jw.Model.from_file(HERE / f"model_1.{suffix}")
    assert model.parameters["tau"] == jw.Parameter(3e-4, 1e-7, unit="d", description="start-up lag")
    assert (model.outputs, model.units["OUR"]) == (("S", "X", "DO", "OUR"), "mg O2/(L d)")
    assert list(model.matrix.continuity().status.COD) == ["balanced", "balanced", "exchange"]
    assert model.matrix.stoichiometry().DO.growth == pytest.approx(-0.22 / 0.78)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["results_1_full.json", "results_2.json"])
def test_saved_results_open_whole(name, tmp_path):
    saved, loaded = json.loads((HERE / name).read_text()), jw.load(HERE / name)
    fit, data = loaded["fit"], loaded["fit"].problem.data
    assert fit.estimates.to_dict() == pytest.approx(saved["fit"]["estimates"], rel=1e-9)
    assert fit.stderr.to_dict() == pytest.approx(saved["fit"]["stderr"], rel=1e-5)
    assert loaded["bootstrap"].stderr.to_dict() == pytest.approx(saved["bootstrap"]["stderr"])
    # As in study_1_full.csv: two probes less one gap in A, of which the first value is "<2.5".
    assert data.experiment.value_counts().to_dict() == {"A": 13, "B": 7}
    assert data.observed[data.censored].tolist() == [2.5]
    second = fit.problem.to_dict()["experiments"][1]
    assert second["doses"] == [{"time": pytest.approx(9 / 60), "add": {"DO": 1}}]
    assert second["inputs"]["DO_sat"]["values"][::6] == [8.98, 8.52]
    rankings = [sorted(x.table().index) for key, x in loaded.items() if key.startswith("compar")]
    assert rankings == [["main", "one kLa"], ["separate", "shared"]]

    again = json.loads(jw.save(loaded, path=tmp_path / "again.json").read_text())
    for part in ("problem", "fit", "bootstrap"):
        assert key_paths(saved[part]) <= key_paths(again[part])
    for old, new in zip(*(x["problem"]["experiments"] for x in (saved, again)), strict=True):
        assert key_paths(old) <= key_paths(new)
