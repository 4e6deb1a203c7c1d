import sys

import pytest

import jaxwwtp as jw
from jaxwwtp._parallel import programs

from examples import LINE, line_data


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits memory maps")
def test_programs_are_dropped_before_they_use_up_the_memory_maps(monkeypatch):
    def fit():
        return jw.fit(jw.Problem(LINE, jw.Experiment(line_data()), ["a", "b"]))

    first, held = fit(), programs._maps()
    monkeypatch.setattr(programs, "_PAUSE", 0)
    monkeypatch.setattr(programs, "_left_over", 0)
    monkeypatch.setattr(programs, "_most_maps", lambda: held)
    assert fit().estimates.equals(first.estimates)
    assert 0 < programs._left_over < held - 50
