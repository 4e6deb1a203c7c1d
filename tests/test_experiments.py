"""The record that decides whether a paper is reproduced must be able to fail."""

import runpy

import numpy as np
import pytest

from shared_data import ROOT

Record = runpy.run_path(ROOT / "experiments/record.py")["Record"]


@pytest.mark.parametrize(
    ("ours", "failed"), [([1.05, 2], False), ([1, 2.2], True), ([1, np.nan], True), ([1], True)]
)
def test_an_agreement_fails_on_a_wrong_missing_or_undefined_value(tmp_path, ours, failed):
    record = Record("Paper", tmp_path, quick=True)
    record.agrees("Table 1", [1, 2], ours, 0.1)
    record.differs("Table 2", 1, 5, "the data are lost")
    record.checks("A result of our own", "true", not failed, not failed)
    record.write()
    assert [claim.failed for claim in record.claims] == [failed, False, failed]
    assert ("Failed" in (tmp_path / "results.md").read_text()) == failed
