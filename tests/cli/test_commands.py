import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxwwtp as jw

FIT = ("fit", "do.csv", "--model", "reaeration", "--time", "min", "--time-unit", "min")


@pytest.fixture
def oxygen(tmp_path):
    minutes = np.arange(1, 21)
    values = 8.8 - 7.8 * np.exp(-15 * minutes / 60)
    pd.DataFrame({"O2": values.round(3), "min": minutes}).to_csv(tmp_path / "do.csv", index=False)


@pytest.mark.slow
def test_the_demo_recovers_its_generating_values_and_never_overwrites(command):
    status, out, err = command("demo")
    assert status == 0
    assert "1,000 refits, 0 failed" in out
    assert "report.html" in err
    fit = json.loads(Path("jaxwwtp-demo/results/results.json").read_text())["fit"]
    truth = {"Y_AOO": 0.15, "mu_AOO": 1.5, "Ks_AOO": 0.5, "Ko_AOO": 0.7, "mu_NOO": 0.5}
    assert all(abs(fit["estimates"][k] - v) < 3.5 * fit["stderr"][k] for k, v in truth.items())
    assert "synthetic" in fit["verdict"]
    assert command("demo", "--out", "jaxwwtp-demo")[0] == 2
    assert "results-2" in command("run", "jaxwwtp-demo/study.toml")[2]
    assert command("run", "jaxwwtp-demo/study.toml", "--out", "jaxwwtp-demo/results")[0] == 2
    status, out, _ = command("check", "jaxwwtp-demo/study.toml")
    assert status == 0
    assert "batch 2" in out
    assert "ready to run" in out


@pytest.mark.quick
@pytest.mark.parametrize("between", [(), ("--estimate",)])
def test_fit_prints_json_alone_on_standard_output(command, oxygen, between):
    estimate = ("--estimate", "kLa=5", *between, "DO_sat", *between, "DO(0)")
    status, out, _ = command(*FIT, "--column", "DO=O2", *estimate, "--json")
    saved = json.loads(out)
    assert (status, saved["format"]) == (0, 2)
    expected = {"kLa": 15, "DO_sat": 8.8, "DO(0)": 1}
    assert saved["fit"]["estimates"] == pytest.approx(expected, rel=1e-3)


@pytest.mark.slow
def test_fit_estimates_every_parameter_that_is_not_set(command, oxygen):
    out = command(*FIT, "--column", "DO=O2", "--set", "DO(0)=1", "DO_sat=8.8", "--json")[1]
    assert json.loads(out)["fit"]["estimates"] == pytest.approx({"kLa": 15}, rel=1e-3)


def test_simulate_prints_csv(command):
    words = ("reaeration", "--until", 30, "--time-unit", "min", "--points", 4, "--set", "kLa=2")
    table = pd.read_csv(io.StringIO(command("simulate", *words)[1]))
    assert list(table.time) == [0, 10, 20, 30]
    np.testing.assert_allclose(table.DO, 9 - 8.5 * np.exp(-2 * table.time / 60), rtol=1e-6)


def test_models_lists_and_describes(command):
    assert all(name in command("models")[1] for name in jw.models.__all__)
    assert "half-saturation" in command("models", "monod")[1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (FIT, '--column "DO=O2"'),
        ((*FIT, "--column", "DO"), "OUTPUT=COLUMN"),
        ((*FIT, "--column", "DO=O2", "--estimate", "kla"), 'Closest: "kLa"'),
        ((*FIT, "--column", "DO=O2", "--estimate", "kLa=fast"), "not a number"),
        (("run", "none.toml"), "no file none.toml"),
        (("models", "mond"), 'Closest: "monod"'),
        (("demo", "nitri"), 'Closest: "nitrification"'),
    ],
)
def test_a_mistake_exits_with_2_and_one_line(command, oxygen, words, message):
    status, out, err = command(*words)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_help_does_not_wait_for_jax():
    words = [sys.executable, "-X", "importtime", "-m", "jaxwwtp", "--help"]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    assert "demo" in done.stdout
    assert " jax\n" not in done.stderr
