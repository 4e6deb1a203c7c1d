import json
from pathlib import Path

import pytest


@pytest.mark.slow
def test_the_plant_demo_selects_calibrates_and_gives_a_probability(command):
    status, out, _ = command("demo", "plant")
    results = json.loads(Path("jaxwwtp-demo/results/results.json").read_text())
    assert status == 0
    assert list(results["fit"]["estimates"]) == results["collinearity"]["selected"]
    for name, truth in {"mu_A": 0.68, "Y_H": 0.64}.items():
        assert abs(results["fit"]["estimates"][name] - truth) < 3 * results["fit"]["stderr"][name]
    assert (
        0 < results["monte_carlo"]["limits"]["effluent.S_NH"]["ever"]["effluent"]["probability"] < 1
    )
    assert "exceeds 4 at some time with probability" in out
    assert "performance" in results
