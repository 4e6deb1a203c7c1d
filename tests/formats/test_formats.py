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
