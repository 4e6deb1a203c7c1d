"""The scripts under examples/ run. Each ends by checking its own result."""

import runpy

import pytest

from shared_data import ROOT


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_an_example_runs(path):
    runpy.run_path(path)
