"""The optimisers: bounds, failures, several optima and second opinions."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import jaxwwtp as jw

from examples import DECAY, LINE, TIMES, codes, decay_data, line_data, noise

METHODS = ["levenberg-marquardt", "l-bfgs", "nelder-mead"]


def decay_problem(estimate=("k", "S(0)")):
    return jw.Problem(DECAY, jw.Experiment(decay_data()), estimate)


def decay_optimum():
    return optimize.curve_fit(
        lambda t, k, s: s * np.exp(-k * t), TIMES, decay_data().S, ftol=1e-14
    )[0]


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_each_method_finds_the_optimum(method):
    fit = jw.fit(decay_problem(), method=method)
    assert fit.converged
    assert_allclose(fit.estimates, decay_optimum(), rtol=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_each_method_stops_exactly_on_a_bound_and_says_so(method):
    fit = jw.fit(decay_problem({"k": jw.Parameter(0.2, 0, 0.3), "S(0)": 10}), method=method)
    shape = np.exp(-0.3 * TIMES)
    assert fit.converged
    assert fit.estimates["k"] == 0.3
    assert fit.estimates["S(0)"] == pytest.approx(
        shape @ decay_data().S / (shape @ shape), rel=1e-5
    )
    assert "k is on its upper bound" in fit.verdict
    assert fit.table().quality["k"] == "on bound"


@pytest.mark.parametrize(
    "start", [{"k": 1e-5, "S(0)": 1e4}, {"k": 5, "S(0)": 0.01}, {"k": 0, "S(0)": 1}]
)
def test_a_start_that_is_orders_of_magnitude_off_or_on_a_bound_still_arrives(start):
    assert_allclose(jw.fit(decay_problem(start)).estimates, decay_optimum(), rtol=1e-6)


@pytest.mark.slow
def test_bounded_linear_problems_agree_with_scipy():
    names = list("abcd")
    curve = {"y": lambda t, p: sum(p[name] * (t / 5) ** i for i, name in enumerate(names))}
    model = jw.Model.algebraic(curve, dict.fromkeys(names, 0.0))
    design, random = np.vander(TIMES / 5, 4, increasing=True), np.random.default_rng(0)
    for _ in range(40):
        y = design @ random.normal(size=4) + 0.1 * random.normal(size=20)
        lower = random.choice([-np.inf, -0.5, 0], 4)
        upper = random.choice([np.inf, 0.3, 1], 4)
        starts = {n: jw.Parameter(0.1, *ends) for n, *ends in zip(names, lower, upper, strict=True)}
        fit = jw.fit(jw.Problem(model, jw.Experiment(pd.DataFrame({"t": TIMES, "y": y})), starts))
        expected = optimize.lsq_linear(design, y, (lower, upper), method="bvls", tol=1e-14).x
        assert fit.converged
        assert_allclose(fit.estimates, expected, atol=1e-6)


ROOT = jw.Model(lambda t, x, p: {"y": jnp.sqrt(p["a"] - 1)}, {"y": 0}, {"a": 3.0}, name="root")


@pytest.mark.slow
def test_a_failed_solve_is_a_rejected_step_and_a_failed_start_is_counted():
    y = 0.05 * TIMES + 0.001 * noise(0)
    problem = jw.Problem(ROOT, jw.Experiment(pd.DataFrame({"t": TIMES, "y": y})), ["a"])
    fit = jw.fit(problem, starts=12)
    assert fit.starts.a[0] == pytest.approx(1 + (TIMES @ y / (TIMES @ TIMES)) ** 2, rel=1e-9)
    assert f"{(fit.starts['a start'] < 1).sum()} could not be solved" in fit.verdict


def test_a_model_that_fails_at_the_start_names_the_experiment_and_the_values():
    problem = jw.Problem(ROOT, jw.Experiment(line_data(), name="run 7"), {"a": 0.5})
    with pytest.raises(jw.SolveError, match='"run 7" at t = 0 d: the rate of y is NaN.*a = 0.5'):
        jw.fit(problem)


def test_multistart_lists_the_distinct_optima_and_is_repeatable():
    wave = jw.Model.algebraic(
        {"y": lambda t, p: jnp.sin(p["w"] * t)}, {"w": jw.Parameter(0.5, 0.3, 3)}
    )
    y = np.sin(2 * TIMES) + 0.05 * noise(0)
    problem = jw.Problem(wave, jw.Experiment(pd.DataFrame({"t": TIMES, "y": y})), ["w"])
    fit = jw.fit(problem, starts=60, seed=1)
    grid = np.linspace(0.3, 3, 27_001)
    sse = np.pad(((np.sin(grid[:, None] * TIMES) - y) ** 2).sum(axis=1), 1, constant_values=np.inf)
    minima = grid[(sse[1:-1] < sse[:-2]) & (sse[1:-1] < sse[2:])]
    assert fit.estimates.w == pytest.approx(grid[sse[1:-1].argmin()], abs=1e-4)
    nearest = np.abs(fit.optima.w.to_numpy()[:, None] - minima)
    assert nearest.min(axis=1).max() < 1e-4
    assert len(set(nearest.argmin(axis=1))) == len(nearest) > 2
    assert fit.optima.found.sum() == 60
    pd.testing.assert_frame_equal(fit.starts, jw.fit(problem, starts=60, seed=1).starts)
    # A Latin hypercube has one start in each of 59 equal parts of the (logarithmic) range.
    parts = np.floor(59 * np.log10(fit.starts["w start"][1:] / 0.3))
    assert sorted(parts) == list(range(59))


def test_two_equally_good_optima_are_a_warning():
    square = jw.Model.algebraic({"y": lambda t, p: 2 + p["r"] ** 2 * t}, {"r": 1.0})
    fit = jw.fit(jw.Problem(square, jw.Experiment(line_data()), ["r"]), starts=10)
    assert fit.optima.r.sum() == pytest.approx(0, abs=1e-6)
    assert "rival_optimum" in codes(fit)


def test_running_out_of_iterations_is_said_in_words():
    fit = jw.fit(
        jw.Problem(LINE, jw.Experiment(line_data()), {"a": 900, "b": -70}), max_iterations=1
    )
    assert not fit.converged
    assert "did not converge" in str(fit)
    assert set(fit.table().quality) == {"unconverged"}
