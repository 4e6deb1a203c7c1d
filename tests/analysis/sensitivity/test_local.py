from itertools import combinations

import numpy as np
import pytest

import jaxwwtp as jw

from examples import DECAY, TIMES, TWO_LINES, codes, decay_data
from shared_data import reference

AOO = ["Y_AOO", "mu_AOO", "Ks_AOO", "Ko_AOO", "b_AOO"]


def decay_problem(**settings):
    return jw.Problem(DECAY, jw.Experiment.planned(TIMES, "S"), ["k", "S(0)"], **settings)


@pytest.fixture(scope="module")
def batch_1():
    values = reference("sin_gernaey_2016")["settings"]["AOO_values_fitted_to_table_5_8"]
    planned = jw.Experiment.planned(
        np.arange(171), ["NH4", "NO2", "O2"], time_unit="min", parameters={"mu_NOO": 0}
    )
    model = jw.models.nitrification().with_values(values)
    return jw.Problem(model, planned, AOO, solver=jw.Solver(rtol=1e-10))


@pytest.mark.slow
@pytest.mark.quick
def test_the_three_kinds_of_sensitivity_match_the_closed_form():
    result, curve = jw.sensitivity(decay_problem()), 10 * np.exp(-0.3 * TIMES)
    np.testing.assert_allclose(result.absolute, np.c_[-TIMES * curve, curve / 10], rtol=1e-6)
    np.testing.assert_allclose(result.scaled, np.c_[-0.3 * TIMES * curve, curve], rtol=1e-6)
    np.testing.assert_allclose(result.relative, np.c_[-0.3 * TIMES, 0 * TIMES + 1], rtol=1e-6)
    peak = jw.sensitivity(decay_problem(), np.linspace(0, 10, 301)).extrema().loc[("S", "k")]
    assert (peak.extreme, peak.time) == pytest.approx((-10 / np.e, 1 / 0.3), rel=1e-6)


def test_a_fit_is_analysed_at_its_estimates_and_with_its_noise():
    fit = jw.fit(jw.Problem(DECAY, jw.Experiment(decay_data()), ["k", "S(0)"]))
    (k, start), result = fit.estimates, jw.sensitivity(fit, parameters=["S(0)", "feed"])
    np.testing.assert_allclose(result.absolute.feed, (1 - np.exp(-k * TIMES)) / k, rtol=1e-6)
    expected = np.sqrt(np.mean((start * np.exp(-k * TIMES)) ** 2)) / fit.noise_sd.S
    assert result.ranking.overall["S(0)"] == pytest.approx(expected, rel=1e-6)
    assert "zero_value" in codes(result)


def test_the_ranking_matches_the_reference_and_survives_a_zero_output(batch_1):
    result, expected = (
        jw.sensitivity(batch_1),
        reference("sin_gernaey_2016")["table_5_8"]["delta_msqr"],
    )
    for output in ("NH4", "NO2", "O2"):
        assert result.ranking[output].to_dict() == pytest.approx(expected[output], rel=1e-6)
    assert result.influential() == ["mu_AOO", "Y_AOO", "Ko_AOO", "Ks_AOO"]
    relative = result.relative.xs("NO2", level="output")
    assert relative.iloc[0].isna().all()
    assert np.isfinite(relative.iloc[1:]).all(axis=None)
    assert not np.isinf(result.relative).any(axis=None)
    assert {"zero_output", "little_influence"} <= codes(result)


def test_differences_have_their_textbook_errors():
    problem = decay_problem(solver=jw.Solver(rtol=1e-12))
    for method, sign in (("forward", 1), ("backward", -1)):
        found = jw.sensitivity(problem, method=method, step=0.01).absolute.k
        expected = 10 * np.exp(-0.3 * TIMES) * np.expm1(-sign * 0.003 * TIMES) / (sign * 0.003)
        np.testing.assert_allclose(found, expected, rtol=1e-7)
    errors = jw.sensitivity(problem).difference_errors([1e-2, 1e-3, 1e-14])
    np.testing.assert_allclose(errors.iloc[0] / errors.iloc[1], [10, 10, 100], rtol=0.02)
    assert errors.central.iloc[2] > errors.central.iloc[1]


def test_table_5_8_under_both_normalisations(batch_1):
    brun, chapter = jw.collinearity(batch_1), jw.collinearity(batch_1, normalisation="sin-gernaey")
    indices = reference("sin_gernaey_2016")["table_5_8"]["indices"]
    assert len(indices) == len(brun.subsets) == 26
    for subset, expected in indices.items():
        assert chapter.index(subset.split(",")) == pytest.approx(expected["published"], abs=0.03)
        listed = brun.subsets.collinearity[subset.replace(",", ", ")]
        assert listed == pytest.approx(expected["brun_output_scale_1"], rel=1e-6)
    assert brun.selected == ["mu_AOO", "Ks_AOO"]
    assert "not_renormalised" in codes(chapter) - codes(brun)


def linear_problem(columns):
    import jax.numpy as jnp

    names = [f"p{j}" for j in range(columns.shape[1])]
    curve = {
        "y": lambda t, p: jnp.asarray(columns)[t.astype(int)] @ jnp.stack([p[k] for k in names])
    }
    model = jw.Model.algebraic(curve, dict.fromkeys(names, 1.0))
    return jw.Problem(model, jw.Experiment.planned(np.arange(len(columns)), "y"), names)


@pytest.mark.parametrize("seed", range(4))
def test_the_pruned_search_finds_what_trying_every_subset_finds(seed):
    random = np.random.default_rng(seed)
    columns = (
        random.standard_normal((30, 11)) * 0.5 ** np.arange(11) @ random.standard_normal((11, 11))
    )
    unit, best = columns / np.linalg.norm(columns, axis=0), []
    for size in range(1, 12):
        subsets = [list(x) for x in combinations(range(11), size)]
        found = [
            (np.linalg.det(columns[:, x].T @ columns[:, x]) ** (0.5 / size), x)
            for x in subsets
            if np.linalg.eigvalsh(unit[:, x].T @ unit[:, x])[0] ** -0.5 < 15
        ]
        best = sorted(found, reverse=True)[:10] or best
    result = jw.collinearity(linear_problem(columns))
    assert list(result.largest.index) == [", ".join(f"p{j}" for j in x) for _, x in best]
    np.testing.assert_allclose(result.largest.determinant, [x for x, _ in best], rtol=1e-8)
    assert result.condition == pytest.approx(np.linalg.cond(columns) ** 2, rel=1e-6)


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr("jaxwwtp._analysis.identifiability.subsets._MOST_VISITS", 30)
    random = np.random.default_rng(0)
    result = jw.collinearity(linear_problem(random.standard_normal((12, 20))))
    assert "search_stopped" in codes(result)
    assert result.index(result.selected) < 15
    assert (result.rank, result.condition) == (12, np.inf)
    assert set(result.subsets.members) == {2, 3, 4}


def test_a_parameter_without_effect_has_an_infinite_index():
    result = jw.collinearity(
        jw.Problem(TWO_LINES, jw.Experiment.planned(TIMES, "y"), ["a", "b", "c"])
    )
    assert result.index(["a", "c"]) == np.inf
    assert result.determinant(["a", "c"]) == 0
    assert (result.selected, result.rank) == (["a", "b"], 2)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda p: jw.sensitivity(DECAY), "a Problem or a Fit"),
        (lambda p: jw.sensitivity(p, outputs=["s"]), 'Closest: "S"'),
        (lambda p: jw.sensitivity(p, parameters=["S"]), r"S\(0\)"),
        (lambda p: jw.sensitivity(p, scale="noise"), "no noise level"),
        (lambda p: jw.sensitivity(p, method="central", step=0), "between 0 and 1"),
        (lambda p: jw.collinearity(p).index(["K"]), 'Closest: "k"'),
    ],
)
def test_mistakes_are_named(call, words):
    with pytest.raises(jw.InputError, match=words):
        call(decay_problem())
