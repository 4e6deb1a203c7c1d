"""Saves that are cut off at every step, by an error or by a kill."""

import dataclasses
import errno
import itertools
import json
import os
import subprocess
import sys

import pytest

import jaxwwtp as jw
from jaxwwtp._analysis.entry import calling
from jaxwwtp._analysis.registry import REGISTRY
from jaxwwtp._io.results.folder import UNFINISHED, replace_files, require_room

from shared_data import ROOT

EARLIER = {"fit_a.csv": "old", "gone_b.csv": "old", "results.json": "old", "mine.txt": "mine"}
NEW = {"fit_a.csv": "new", "added_c.csv": "new", "results.json": "new"}


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def as_bytes(contents):
    return {name: text.encode() for name, text in contents.items()}


@pytest.mark.parametrize("call", ["fsync", "replace"])
@pytest.mark.parametrize("stop", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_full_disk_or_ctrl_c_at_any_step_changes_nothing(tmp_path, monkeypatch, call, stop):
    replace_files(tmp_path, EARLIER, ())
    real = getattr(os, call)
    for step in range(len(NEW)):
        calls = itertools.count()

        def failing(*arguments, step=step, calls=calls):
            if next(calls) == step:
                raise stop
            return real(*arguments)

        monkeypatch.setattr(os, call, failing)
        with pytest.raises((jw.InputError, KeyboardInterrupt)):
            replace_files(tmp_path, NEW, ["gone_b.csv"])
        assert files_in(tmp_path) == as_bytes(EARLIER)
        assert len(list(tmp_path.iterdir())) == len(EARLIER)


KILLED = """
import itertools, os, signal, sys
calls, real = itertools.count(1), getattr(os, sys.argv[1])
def killing(*arguments):
    if "{folder}" in str(arguments) + "{folder}" * (sys.argv[1] == "fsync") and next(calls) == 3:
        os.kill(os.getpid(), signal.SIGKILL)
    return real(*arguments)
setattr(os, sys.argv[1], killing)
import jaxwwtp
jaxwwtp.run_study("{study}", "{folder}", overwrite=True)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
@pytest.mark.parametrize("call", ["fsync", "replace"])
def test_a_run_that_is_killed_while_it_writes_leaves_the_earlier_results(tmp_path, call):
    study, folder = tmp_path / "study.toml", tmp_path / "results"
    study.write_text(BALANCE)
    (tmp_path / "rates.csv").write_text("run,S,X,CO2,O2\na,-10,5,5,-4.8\nb,-9,5,4,-3.7\n")
    jw.run_study(study, folder)
    earlier = files_in(folder)
    (tmp_path / "rates.csv").write_text("run,S,X,CO2,O2\na,-20,10,10,-9\nb,-8,4,4,-3.9\n")
    script = KILLED.format(study=study, folder=folder)
    assert subprocess.run([sys.executable, "-c", script, call], check=False).returncode == -9
    whole = folder if call == "fsync" else folder / UNFINISHED / "earlier"
    assert files_in(whole) == earlier
    assert (folder / "results.json").read_bytes() == earlier["results.json"]
    require_room(folder, overwrite=True)
    assert files_in(folder) == earlier
    assert len(list(folder.iterdir())) == len(earlier)


BALANCE = """
format = 1
[balance]
species = { S = "CH2O", X = "CH1.8O0.5", CO2 = "CO2", O2 = "O2" }
balances = ["C", "redox"]
data = "rates.csv"
sd = 0.2
"""


@pytest.mark.slow
def test_an_analysis_that_breaks_does_not_discard_the_others(command, monkeypatch, tmp_path):
    broken = dataclasses.replace(REGISTRY["bootstrap"], plan=calling(lambda fit, **_: 1 / 0))
    monkeypatch.setitem(REGISTRY, "bootstrap", broken)
    status, out, err = command("run", ROOT / "tests" / "formats" / "study_1.toml", "--out", "r")
    saved = json.loads((tmp_path / "r" / "results.json").read_text())
    assert (status, list(saved["failures"])) == (1, ["bootstrap"])
    assert "ZeroDivisionError" in err
    assert "kLa" in out
    assert "fit" in saved
    assert "The bootstrap could not be run" in (tmp_path / "r" / "report.html").read_text()
