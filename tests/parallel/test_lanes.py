"""The vectorised path against the plain one, which takes its own adaptive steps."""

import os
import subprocess
import sys

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxwwtp as jw
from jaxwwtp._objective.batches.solves import Solves
from jaxwwtp._optimize.refits import Refits

from examples import DECAY, decay_data


@pytest.fixture(scope="module")
def decay_fit():
    return jw.fit(jw.Problem(DECAY, jw.Experiment(decay_data()), ["k", "S(0)"]))


@pytest.fixture
def in_full(monkeypatch):
    """How many refits the plain path has made."""
    counts, usual = [], Refits.in_full
    monkeypatch.setattr(Refits, "in_full", lambda s, y, x: counts.append(len(x)) or usual(s, y, x))
    return counts


@pytest.mark.slow
@pytest.mark.quick
def test_lanes_give_the_samples_of_the_plain_path_whatever_their_neighbours(decay_fit, in_full):
    lanes = jw.bootstrap(decay_fit, 1500, seed=5, vectorize=True).samples
    assert sum(in_full) < 75
    assert_allclose(lanes, jw.bootstrap(decay_fit, 1500, seed=5).samples, rtol=1e-6)
    assert jw.bootstrap(decay_fit, 70, seed=5, vectorize=True).samples.equals(lanes[:70])


@pytest.mark.slow
def test_lanes_carry_doses_inputs_several_experiments_and_correlated_noise(in_full):
    times = np.arange(1, 40) / 60
    dosed = jw.Experiment.planned(times, "DO", doses=[jw.Dose(0.3, {"DO": -4})])
    warmed = jw.Experiment.planned(times[:30], "DO", inputs={"DO_sat": ([0, 0.2, 1], [9, 8, 8.5])})
    noise = jw.noise.AR1(sd=0.05, tau=0.02)
    problem = jw.Problem(jw.models.reaeration(), [dosed, warmed], ["DO(0)"], ["kLa"], noise)
    fit = jw.fit(jw.synthesize(problem, 0))
    lanes = jw.bootstrap(fit, 200, "parametric", vectorize=True).samples
    assert sum(in_full) < 20
    assert ((lanes - jw.bootstrap(fit, 200, "parametric").samples).abs() < 1e-4 * fit.stderr).all(
        axis=None
    )


@pytest.mark.slow
def test_a_lane_that_the_grid_does_not_suit_is_redone(decay_fit):
    solves = Solves(decay_fit.problem.spec.objective.predictor, 64).in_lanes(
        np.array([[0.01, 10.0]])
    )
    rates, times = np.array([0.01, 0.5, 30.0]), decay_fit.residuals.time.to_numpy()
    assert solves.grids is not None
    found = solves(np.column_stack([rates, [10.0] * 3]))
    assert_allclose(found, 10 * np.exp(-np.outer(rates, times)), atol=1e-5)


@pytest.mark.slow
def test_monte_carlo_and_sobol_agree_with_the_plain_path(decay_fit):
    laws = {"k": stats.lognorm(1, scale=0.3), "S(0)": stats.uniform(5, 10)}
    for analysis, part in (
        (lambda v: jw.monte_carlo(decay_fit, laws, 500, vectorize=v), lambda r: r.table()),
        (
            lambda v: jw.global_sensitivity(decay_fit, 256, distributions=laws, vectorize=v),
            lambda r: r.total,
        ),
    ):
        lanes, plain = (
            pd.DataFrame(part(analysis(v))).select_dtypes("number") for v in (True, False)
        )
        assert_allclose(lanes, plain, rtol=1e-5, atol=1e-6)
        assert not lanes.equals(plain)


def test_coverage_counts_alike_in_lanes(decay_fit):
    tables = [
        jw.coverage(decay_fit, 6, ["bootstrap"], 0.5, vectorize=v).table() for v in (True, False)
    ]
    assert tables[0].equals(tables[1])


ON_DEVICES = """
import jax, jaxwwtp as jw
from jaxwwtp._optimize import refits
from examples import DECAY, decay_data
used, usual = set(), refits.search_lanes
def watched(*given):
    found = usual(*given)
    used.update(found[1].devices())
    return found
refits.search_lanes = watched
fit = jw.fit(jw.Problem(DECAY, jw.Experiment(decay_data()), ["k", "S(0)"]))
print(jw.bootstrap(fit, 2500, vectorize=True).stderr.k, len(used))
"""


@pytest.mark.slow
def test_chunks_spread_over_several_devices(decay_fit):
    flags = f"{os.environ.get('XLA_FLAGS', '')} --xla_force_host_platform_device_count=3"
    environment = os.environ | {"XLA_FLAGS": flags, "PYTHONPATH": os.pathsep.join(sys.path)}
    stderr, devices = subprocess.check_output(
        [sys.executable, "-c", ON_DEVICES], env=environment
    ).split()
    assert int(devices) == 3
    assert float(stderr) == pytest.approx(jw.bootstrap(decay_fit, 2500).stderr.k, rel=1e-5)


def test_new_data_and_a_second_analysis_compile_nothing(decay_fit, caplog):
    def analyse(fit, seed):
        jw.bootstrap(fit, 100 + seed, seed=seed), jw.monte_carlo(fit, samples=50 + seed, seed=seed)

    analyse(decay_fit, 0)
    with jax.log_compiles():
        other = decay_data().assign(S=lambda d: 1.1 * d.S)
        analyse(jw.fit(jw.Problem(DECAY, jw.Experiment(other), ["k", "S(0)"])), 1)
        assert "Compiling" not in caplog.text
        jax.jit(lambda x: x + 1)(1.0)
        assert "Compiling" in caplog.text
