from concurrent.futures import ThreadPoolExecutor

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxwwtp as jw

from examples import DECAY, LINE, codes

ANGLE = jw.Parameter(0, -np.pi, np.pi)
ISHIGAMI = jw.Problem(
    jw.Model.algebraic(
        {"y": lambda t, p: jnp.sin(p["a"]) * (1 + 0.1 * p["c"] ** 4) + 7 * jnp.sin(p["b"]) ** 2},
        dict.fromkeys("abc", ANGLE),
    ),
    jw.Experiment.planned([0], "y"),
    list("abc"),
)
V1, V2, V13 = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
FIRST, TOTAL = np.array([[V1, V2, 0], [V1 + V13, V2, V13]]) / (V1 + V2 + V13)
SLOPED = jw.Problem(LINE, jw.Experiment.planned([0, 1, 2], "y"), ["a", "b"])
LAWS = {"a": stats.norm(1000, 2), "b": stats.norm(0, 1)}


@pytest.mark.quick
@pytest.mark.parametrize("seed", range(5))
def test_sobol_indices_match_ishigami(seed):
    result = jw.global_sensitivity(ISHIGAMI, seed=seed)
    np.testing.assert_allclose(result.first_order, FIRST, atol=0.02)
    np.testing.assert_allclose(result.total, TOTAL, atol=0.02)


def test_the_intervals_hold_the_true_indices():
    held = []
    for seed in range(30):
        result = jw.global_sensitivity(ISHIGAMI, 256, seed=seed)
        for name, truth in (("first_order", FIRST), ("total", TOTAL)):
            limits = result.intervals(statistic=name)
            held += list((limits.lower <= truth) & (truth <= limits.upper))
    assert np.mean(held) >= 0.93


def test_indices_are_resolved_in_time_and_weighted_by_variance():
    result = jw.global_sensitivity(SLOPED, distributions=LAWS)
    np.testing.assert_allclose(result.over_time("first_order").b, [0, 1 / 5, 1 / 2], atol=0.005)
    assert result.total.b == pytest.approx(5 / 17, abs=0.005)
    drawn = {line.get_label(): line.get_ydata() for line in result.plot_over_time().axes[0].lines}
    np.testing.assert_allclose(drawn["b"], [0, 1 / 5, 1 / 2], atol=0.005)
    with ThreadPoolExecutor(3) as pool:
        assert jw.global_sensitivity(SLOPED, distributions=LAWS, executor=pool).total.equals(
            result.total
        )


def test_regression_is_exact_for_a_line_and_warns_of_ishigami():
    result = jw.global_sensitivity(SLOPED, method="regression", distributions=LAWS)
    np.testing.assert_allclose(
        result.over_time("coefficients").b, np.sqrt([0, 1 / 5, 1 / 2]), atol=0.005
    )
    assert result.r_squared.y == pytest.approx(1)
    assert not codes(result)
    assert "not_linear" in codes(jw.global_sensitivity(ISHIGAMI, method="regression"))


def test_morris_gives_a_line_its_slopes_and_finds_an_interaction():
    laws = {"a": stats.uniform(0, 3), "b": stats.uniform(0, 4)}
    result = jw.global_sensitivity(SLOPED, 4096, "morris", distributions=laws, times=[-1])
    sd = np.sqrt((9 + 16) / 12 * (1 - 1 / 64))  # over eight levels
    np.testing.assert_allclose(result.mu, np.array([3, -4]) / sd, rtol=0.03)
    assert result.mu_star.b == pytest.approx(-result.mu.b)
    assert result.sigma.max() < 1e-6
    curved = jw.global_sensitivity(ISHIGAMI, method="morris")
    assert curved.sigma.c > curved.mu_star.c > 3 * abs(curved.mu.c)
    assert curved.mu_star.b > 0.5 * curved.mu_star.a  # its period is half its range


def test_a_distribution_that_the_bounds_cut_is_reported():
    result = jw.global_sensitivity(ISHIGAMI, 64, distributions={"a": stats.uniform(0, 4 * np.pi)})
    assert "75% of that of a" in result.verdict


def test_an_ode_is_varied_in_its_initial_value_too():
    problem = jw.Problem(DECAY, jw.Experiment.planned([0, 2], "S"), ["k"])
    laws = {"k": stats.uniform(0, 1), "S(0)": stats.uniform(5, 10)}
    found = jw.global_sensitivity(problem, distributions=laws).over_time("first_order")
    mean, square = (1 - np.exp(-2)) / 2, (1 - np.exp(-4)) / 4
    variance = (100 + 100 / 12) * square - 100 * mean**2
    expected = [[0, 1], [100 * (square - mean**2) / variance, 100 / 12 * mean**2 / variance]]
    np.testing.assert_allclose(found, expected, atol=0.01)
    with pytest.raises(jw.InputError, match="k two bounds"):
        jw.global_sensitivity(problem)


def test_failed_solves_are_counted():
    model = jw.Model.algebraic({"y": lambda t, p: jnp.log(p["a"])}, {"a": jw.Parameter(1, -0.1, 2)})
    result = jw.global_sensitivity(jw.Problem(model, jw.Experiment.planned([0], "y"), ["a"]), 256)
    assert "failed_solves" in codes(result)
