"""A real Dask cluster on loopback, with two worker processes."""

import importlib
import json
import os
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from scipy import stats

import jaxwwtp as jw

from examples import decay_data
from shared_data import ROOT

distributed = pytest.importorskip("distributed")
USERS_MODULE = """
from functools import cache

@cache
def share():
    return 1.0

def loss(x, p):
    return share() * p["k"] * x["S"]

def decay(t, x, p):
    return {"S": -loss(x, p)}
"""


@pytest.fixture(scope="module")
def client():
    local = {"host": "127.0.0.1", "dashboard_address": None}
    with distributed.Client(n_workers=2, threads_per_worker=1, **local) as client:
        yield client


@pytest.fixture(scope="module")
def fit(client, tmp_path_factory):
    """Of a model in a module that the workers cannot import."""
    (folder := tmp_path_factory.mktemp("own")).joinpath("own_model.py").write_text(USERS_MODULE)
    sys.path.insert(0, str(folder))
    model = jw.Model(importlib.import_module("own_model").decay, {"S": 10.0}, {"k": 0.3})
    sys.path.remove(str(folder))
    return jw.fit(jw.Problem(model, jw.Experiment(decay_data()), ["k", "S(0)"]))


@pytest.mark.slow
def test_workers_give_the_local_samples_and_each_compiles_once(client, fit):
    def programs():
        from jaxwwtp._optimize.refits import _in_turn

        return _in_turn._cache_size()

    programs.__module__ = "__main__"  # so that it travels by value
    for seed in (0, 1):
        found = jw.bootstrap(fit, 3000, seed=seed, executor=client).samples
        assert found.equals(jw.bootstrap(fit, 3000, seed=seed).samples)
    assert list(client.run(programs).values()) == [1, 1]


@pytest.mark.slow
def test_other_batches_run_on_the_cluster(client, fit):
    laws = {"k": stats.uniform(0.2, 0.2), "S(0)": stats.uniform(9, 2)}
    for analysis in (
        lambda **how: jw.fit(fit.problem, 12, **how),
        lambda **how: jw.monte_carlo(fit, samples=200, **how),
        lambda **how: jw.global_sensitivity(fit, 256, distributions=laws, **how),
        lambda **how: jw.coverage(fit, 8, ["fisher"], **how),
    ):
        assert analysis(executor=client).to_dict() == analysis().to_dict()


@pytest.mark.slow
def test_the_command_uses_a_scheduler(client, command):
    study = ROOT / "tests" / "formats" / "study_1.toml"
    with distributed.get_task_stream(client) as stream:
        _, out, _ = command(
            "run", study, "--json", "--out", "a", "--scheduler", client.scheduler.address
        )
    assert any("run_serialized" in str(task["key"]) for task in stream.data)
    local = json.loads(command("run", study, "--json", "--out", "b")[1])
    assert json.loads(out)["bootstrap"] == local["bootstrap"]


@pytest.mark.slow
def test_a_killed_worker_and_a_resume_change_no_sample(client, fit, tmp_path):
    local, victim = (
        jw.bootstrap(fit, 20_000, vectorize=False).samples,
        min(client.run(os.getpid).values()),
    )

    def run():
        return jw.bootstrap(
            fit, 20_000, executor=client, vectorize=False, checkpoint=tmp_path
        ).samples

    with ThreadPoolExecutor(1) as background:
        running = background.submit(run)
        while len(list(tmp_path.glob("0-*"))) < 5 and not running.done():
            time.sleep(0.005)
        os.kill(victim, signal.SIGKILL)
        assert not running.done()
        assert running.result().equals(local)
    for path in list(tmp_path.glob("0-*"))[::2]:
        path.unlink()
    assert run().equals(local)
