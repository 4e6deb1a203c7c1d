import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import jaxwwtp as jw

from examples import DECAY, DESIGN, LINE, TIMES, TWO_LINES, andrews_problem, codes, line_fit
from shared_data import reference

Normal, planned = jw.noise.Normal, jw.Experiment.planned
SATURATION = jw.Model.algebraic(
    {"v": lambda s, p: p["V"] * s / (p["K"] + s)}, {"V": 200.0, "K": 0.06}
)


def line_problem(noise=None):
    return jw.Problem(LINE, planned(TIMES, "y"), ["a", "b"], noise=noise or Normal(sd=0.2))


def decay_problem(estimate=("k",), **conditions):
    return jw.Problem(DECAY, planned([1], "S", **conditions), estimate, noise=Normal(sd=0.1))


@pytest.mark.quick
def test_the_d_optimal_design_for_michaelis_menten_has_its_closed_form():
    problem = jw.Problem(SATURATION, planned([1], "v"), ["V", "K"], noise=Normal(sd=10))
    design = jw.optimal_design(problem, 6, (0, 1.1))
    s = np.repeat([0.06 * 1.1 / (2 * 0.06 + 1.1), 1.1], 3)
    np.testing.assert_allclose(design.times, s, rtol=1e-4)
    jacobian = np.c_[s / (0.06 + s), -200 * s / (0.06 + s) ** 2] / 10
    np.testing.assert_allclose(design.covariance, np.linalg.inv(jacobian.T @ jacobian), rtol=1e-3)
    assert "replicates" in codes(design)


@pytest.mark.slow
@pytest.mark.parametrize("criterion", ["D", "A", "E", "modified-E"])
def test_each_criterion_reaches_the_least_that_a_fine_grid_offers(criterion):
    grid = np.linspace(0, 10, 401)
    rows = np.c_[-0.3 * grid, np.ones_like(grid)] * 100 * np.exp(-0.3 * grid)[:, None]
    first, second = np.triu_indices(grid.size, 1)
    axes = 1 / np.linalg.svd(np.stack([rows[first], rows[second]], axis=1), compute_uv=False)
    scores = {
        "D": np.sqrt(axes.prod(axis=1)),
        "A": np.sqrt((axes**2).mean(axis=1)),
        "E": axes[:, 1],
        "modified-E": axes[:, 1] / axes[:, 0],
    }
    design = jw.optimal_design(decay_problem(["k", "S(0)"]), 2, (0, 10), criterion)
    assert design.criteria[criterion] == pytest.approx(scores[criterion].min(), rel=1e-3)


@pytest.mark.slow
def test_initial_values_and_doses_are_chosen_within_their_ranges():
    design = jw.optimal_design(
        decay_problem(), 1, (0, 20), initial={"S": (1, 30)}, doses={2: {"S": (0, 5)}}
    )
    best = optimize.minimize_scalar(
        lambda t: -30 * t * np.exp(-0.3 * t) - 5 * (t - 2) * np.exp(-0.3 * (t - 2)), (3, 4)
    )
    assert list(design.settings) == [30, 5]
    assert design.times[0] == pytest.approx(best.x, rel=1e-3)
    assert design.stderr.k == pytest.approx(-0.1 / best.fun, rel=1e-5)
    again = jw.Problem(DECAY, design.experiment, ["k"], noise=Normal(sd=0.1))
    assert jw.expected_errors(again).stderr.k == pytest.approx(design.stderr.k)


@pytest.mark.slow
def test_an_operating_condition_can_have_its_optimum_inside_its_range():
    model = jw.Model(
        lambda t, x, p: {"S": -p["k"] * p["X"] * x["S"]}, {"S": 1}, {"k": 0.5, "X": 0.2}
    )
    problem = jw.Problem(model, planned([1], "S"), ["k"], noise=Normal(sd=0.1))
    design = jw.optimal_design(problem, 1, (1, 1.001), parameters={"X": (0.1, 10)})
    assert pytest.approx(2, rel=2e-3) == design.settings.X


@pytest.mark.slow
def test_experiments_already_done_count():
    fit = line_fit(pd.DataFrame({"time": [0.0] * 4 + [0.1], "y": [1.0] * 4 + [1.1]}), sd=0.2)
    design = jw.optimal_design(fit, 4, (0, 1))
    np.testing.assert_allclose(design.times, 1)
    times = np.vander([0, 0, 0, 0, 0.1, 1, 1, 1, 1], 2, increasing=True)
    np.testing.assert_allclose(design.covariance, 0.04 * np.linalg.inv(times.T @ times))
    np.testing.assert_allclose(design.gain, fit.stderr / design.stderr)
    np.testing.assert_allclose(
        jw.optimal_design(fit, 4, (0, 1), count_done=False).times, [0, 0, 1, 1]
    )
    np.testing.assert_allclose(
        jw.optimal_design(fit, 4, (0, 1), spacing=0.05).times, [0.85, 0.9, 0.95, 1]
    )


@pytest.mark.slow
def test_a_robust_design_samples_at_one_over_the_mean_rate():
    design = jw.optimal_design(
        decay_problem(), 1, (0, 20), robust=32, source={"k": stats.uniform(0.2, 0.6)}
    )
    assert design.times[0] == pytest.approx(1 / 0.5, rel=0.01)


def test_serial_noise_is_not_beaten_by_replicates():
    design = jw.optimal_design(line_problem(jw.noise.AR1(sd=0.2, tau=2)), 4, (0, 10))
    rows, t = np.vander(design.times, 2, increasing=True), design.times
    information = rows.T @ np.linalg.solve(0.04 * np.exp(-np.abs(t[:, None] - t) / 2), rows)
    np.testing.assert_allclose(design.covariance, np.linalg.inv(information), rtol=1e-6)
    assert np.diff(t).min() > 1


def test_a_detection_limit_costs_the_information_that_integration_gives():
    problem = jw.Problem(
        LINE, planned([0], "y"), ["a"], noise=jw.noise.Censored(1.3, Normal(sd=0.5))
    )
    z = 0.6
    share = integrate.quad(lambda x: x * x * stats.norm.pdf(x), z, 9)[0] + stats.norm.pdf(
        z
    ) ** 2 / stats.norm.cdf(z)
    assert jw.expected_errors(problem).stderr.a == pytest.approx(0.5 / np.sqrt(share))


def test_expected_errors_add_planned_experiments_to_a_fit():
    fit = line_fit()
    np.testing.assert_allclose(jw.expected_errors(fit, planned(TIMES, "y")).gain, np.sqrt(2))
    unknown = jw.expected_errors(line_problem(Normal()))
    np.testing.assert_allclose(unknown.covariance, np.linalg.inv(DESIGN.T @ DESIGN))
    assert "noise_assumed" in codes(unknown)
    too_few = jw.optimal_design(line_problem(), 1, (1, 2))
    assert np.isinf(too_few.stderr).all()
    assert "undetermined" in codes(too_few)


def test_the_output_that_would_help_is_ranked_with_its_gain():
    problem = jw.Problem(
        TWO_LINES, planned(TIMES, "y"), ["a", "b"], noise=Normal(sd={"y": 0.2, "z": 0.1})
    )
    extra = jw.optimal_design(problem, 2, (0, 1)).extra_outputs().loc["z"]
    assert (extra.sd, extra.b) == pytest.approx((0.1, np.sqrt((1 / 0.08 + 100) * 0.08)))


@pytest.mark.slow
def test_the_sweep_matches_the_reference_and_its_own_refits():
    expected = reference("guisasola_2006")["fim"]["sd_3pct_of_each_value"]
    minutes = [0.5, 2, 5]
    sweep = jw.sampling_sweep(andrews_problem(sd=0.03, power=1), np.array(minutes) / 1440, [1, 2])
    wanted = [
        factor * np.array(expected[f"dt_{dt}_min"]["relative_standard_errors"])
        for dt in minutes
        for factor in (1, 2)
    ]
    np.testing.assert_allclose(sweep.relative_error, wanted, rtol=1e-4)
    checked = jw.sampling_sweep(line_problem(), [0.5, 2], [1, 3], refits=2000)
    np.testing.assert_allclose(checked.refitted, checked.relative_error, rtol=0.05)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"window": (3, 1)}, "lower number to a higher"),
        ({"window": 5}, "pair"),
        ({"window": (-1, 1)}, "before the model starts"),
        ({"spacing": 3}, "do not fit"),
        ({"criterion": "G"}, "choices are"),
        ({"parameters": {"k": (0, 1)}}, "k is estimated"),
        ({"initial": {"s": (0, 1)}}, 'Closest: "S"'),
        ({"source": {}}, "needs `robust`"),
    ],
)
def test_mistakes_are_named(arguments, words):
    with pytest.raises(jw.InputError, match=words):
        jw.optimal_design(decay_problem(), **{"samples": 2, "window": (0, 1)} | arguments)


@pytest.mark.slow
def test_the_gain_from_the_times_is_told_from_that_of_the_settings():
    # The error of k is inversely proportional to S(0), which the design doubles.
    design = jw.optimal_design(decay_problem(), 4, (0, 10), initial={"S": (1, 20)})
    slopes = (t := np.linspace(0, 10, 4)) * np.exp(-0.3 * t)
    by_times = 2 / (0.3 * np.e) / np.linalg.norm(slopes)
    expected = (
        f"{by_times:.3g} times as large; and with S(0) = 10 as well, {2 * by_times:.3g} times"
    )
    assert expected in " ".join(str(design).split())
