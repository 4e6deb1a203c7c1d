import gc
import os

import jax
import matplotlib
import pytest

matplotlib.use("agg")
os.environ["JAXWWTP_CACHE"] = ""  # Tests leave the user's own cache alone.
# Each core has a worker, so splitting a compilation over threads would only add work.
if "parallel_codegen" not in (flags := os.environ.get("XLA_FLAGS", "")):
    os.environ["XLA_FLAGS"] = f"{flags} --xla_cpu_parallel_codegen_split_count=1".strip()
gc.set_threshold(100_000, 20, 100)  # Tracing makes many objects, and few of them are garbage.


@pytest.fixture(scope="session", autouse=True)
def shared_programs(tmp_path_factory, worker_id):
    """Compiling takes most of the time, so the workers of one run share what they compile."""
    own = tmp_path_factory.getbasetemp()
    run = own if worker_id == "master" else own.parent
    # A folder of your own speeds up repeated runs. The processes that tests start share it too.
    folder = os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(run / "programs"))
    os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
    jax.config.update("jax_compilation_cache_dir", folder)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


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
