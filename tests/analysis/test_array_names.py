"""Arrays and their elements as names in the analyses at a point."""

import numpy as np
import pytest
from scipy import stats

import jaxwwtp as jw

TIMES = np.array([1.0, 2.0, 4.0])
LINES = jw.Model.algebraic(
    parameters={"k": jw.Parameter([2.0, 3.0], lower=1, upper=4), "c": np.ones(2)},
    outputs={"y": lambda t, p: p["k"] * t + p["c"]},
)
PLAN = jw.Experiment.planned(TIMES, ["y[0]", "y[1]"])
PROBLEM = jw.Problem(LINES, PLAN, ["k"], noise=jw.noise.Normal(sd=0.1))
UNIFORM = stats.uniform(1, 2)


def test_an_array_in_a_list_stands_for_its_elements():
    found = jw.sensitivity(PROBLEM, parameters=["k"], outputs=["y"]).absolute
    assert list(found.columns) == ["k[0]", "k[1]"]
    assert list(found.index.unique("output")) == ["y[0]", "y[1]"]
    np.testing.assert_allclose(found, np.kron(np.eye(2), TIMES[:, None]))
    # The two slopes act on different outputs, so their effects are orthogonal.
    assert jw.collinearity(PROBLEM).index(["k"]) == pytest.approx(1)


def test_monte_carlo_takes_elements_as_keys():
    spread = jw.monte_carlo(
        PROBLEM, {"k[1]": UNIFORM}, 50, times=[2], outputs=["y"], limits={"y[1]": 0}
    )
    expected = [2 * 2 + 1, 2 * spread.samples["k[1]"].mean() + 1]
    np.testing.assert_allclose(spread.mean.loc[2.0, ["y[0]", "y[1]"]], expected)


@pytest.mark.slow
def test_a_design_takes_arrays_as_outputs_and_focus():
    design = jw.optimal_design(PROBLEM, 1, (1, 5), outputs=["y"], focus=["k"])
    # A slope is best measured as late as possible, and its error is then sd / t.
    np.testing.assert_allclose(design.times, [5])
    np.testing.assert_allclose(design.stderr, [0.1 / 5, 0.1 / 5])


@pytest.mark.parametrize(
    ("call", "element"),
    [
        (lambda: jw.monte_carlo(PROBLEM, limits={"y": 1}), "y"),
        (lambda: jw.monte_carlo(PROBLEM, {"k": UNIFORM}), "k"),
        (lambda: jw.global_sensitivity(PROBLEM, distributions={"k": UNIFORM}), "k"),
        (lambda: jw.sensitivity(PROBLEM, scale={"y": 1}), "y"),
        (lambda: jw.optimal_design(PROBLEM, 2, (1, 5), parameters={"c": (0, 1)}), "c"),
    ],
)
def test_an_array_as_a_key_is_refused_with_the_names_to_use(call, element):
    with pytest.raises(jw.InputError, match=rf'one by one.*"{element}\[0\]"'):
        call()


def test_an_element_beyond_the_end_is_refused():
    with pytest.raises(jw.InputError, match=r'run from "y\[0\]" to "y\[1\]"'):
        jw.sensitivity(PROBLEM, outputs=["y[2]"])
