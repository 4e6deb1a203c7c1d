import os

import matplotlib
import pytest

matplotlib.use("agg")
os.environ["JAXWWTP_CACHE"] = ""  # Tests leave the user's own cache alone.


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs the command line in an empty folder; returns the status, stdout and stderr."""
    from jaxwwtp._cli.app import main

    monkeypatch.chdir(tmp_path)

    def run(*words):
        with pytest.raises(SystemExit) as stop:
            main([str(word) for word in words])
        return (stop.value.code, *capsys.readouterr())

    return run
