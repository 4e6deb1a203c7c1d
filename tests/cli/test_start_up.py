import os
import subprocess
import sys

import pytest

SIMULATE = [sys.executable, "-m", "jaxwwtp", "simulate", "reaeration", "--until", "1"]


def simulate(cache, **more):
    environment = os.environ | {"JAXWWTP_CACHE": str(cache)} | more
    return subprocess.run(SIMULATE, env=environment, capture_output=True, text=True, check=True)


@pytest.mark.slow
def test_the_cache_is_used_and_survives_damage(tmp_path):
    first = simulate(tmp_path).stdout
    entries = list(tmp_path.glob("*/*-cache"))
    assert "cache hit" in simulate(tmp_path, JAX_LOG_COMPILES="1").stderr
    for entry in entries:
        entry.write_bytes(b"damaged")
    again = simulate(tmp_path)
    assert (again.stdout, again.stderr) == (first, "")
    assert all(entry.read_bytes() != b"damaged" for entry in entries)


@pytest.mark.slow
def test_a_cache_that_cannot_be_written_is_done_without(tmp_path):
    (tmp_path / "file").write_text("")
    result = simulate(tmp_path / "file" / "cache")
    assert result.stdout.startswith("time,DO")
    assert not result.stderr


@pytest.mark.slow
@pytest.mark.quick
def test_a_fit_imports_nothing_that_it_does_not_need():
    script = (
        "import sys, jaxwwtp as jw; jw.fit, jw.bootstrap, jw.models.monod(); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"scipy.stats", "matplotlib", "sympy", "pint", "openpyxl", "optax"} & set(loaded)


@pytest.mark.slow
def test_the_registry_stays_out_of_a_plain_fit():
    script = "import sys, jaxwwtp as jw; jw.Model, jw.Problem, jw.fit; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"jaxwwtp._analysis.registry", "pydantic", "jinja2", "matplotlib"} & set(loaded)
