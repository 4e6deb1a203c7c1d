import jax.numpy as jnp
import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats

import jaxwwtp as jw
from jaxwwtp._analysis.curvature.regions import exact_surface
from jaxwwtp._analysis.curvature.richardson import extrapolated_hessian

from examples import TIMES, codes, line_data, line_fit
from shared_data import reference, shared


@pytest.fixture(scope="module")
def monod():
    """The paper's weights 1/y and its residual variance, on data without noise."""
    paper = reference("marsili_libelli_2003")["monod"]
    estimates, model, solver = (
        paper["table_2"]["estimates"],
        jw.models.monod(),
        jw.Solver(rtol=1e-11, atol=1e-20),
    )
    data = jw.simulate(model, np.arange(0, 151, 3), estimates, solver=solver)
    noise = jw.noise.Normal(sd=np.sqrt(0.265 / 98), weights={"S": "wS", "X": "wX"})
    experiment = jw.Experiment(data.assign(wS=1 / data.S, wX=1 / data.X))
    return paper, jw.Problem(model, experiment, estimates, noise=noise, solver=solver)


@pytest.mark.slow
def test_case_1_has_the_papers_half_widths_and_passes(monod):
    paper, problem = monod
    result = jw.curvature(fit := jw.evaluate(problem))
    assert_allclose(stats.t.ppf(0.975, 98) * fit.stderr, paper["table_2"]["half_widths"], rtol=1e-6)
    assert result.at_optimum
    assert_allclose(result.radii, 1, atol=1e-5)


@pytest.mark.slow
def test_case_2_has_the_reference_radii_and_fails(monod):
    paper, problem = monod
    expected = paper["case_2_deterministic"]
    result = jw.curvature(jw.evaluate(problem, expected["point"]))
    assert not result.at_optimum
    assert {"not_at_optimum", "regions_differ"} <= codes(result)
    assert_allclose(result.radii[[0, -1]], expected["radii_min_max_full"], rtol=1e-5)
    assert_allclose(
        result.pairwise_radii, list(expected["radii_from_2x2_blocks_of_B"].values()), rtol=1e-5
    )
    assert_allclose(result.hessian * 0.265 / 98, expected["half_hessian"], rtol=1e-6)
    assert_allclose(result.richardson_hessian(), result.hessian, rtol=1e-5)


def test_a_point_with_harmless_radii_still_fails_on_its_gradient():
    result = jw.curvature(jw.evaluate(line_fit().problem, {"a": 2.5, "b": 0.5}))
    assert_allclose(result.radii, 1)
    assert not result.at_optimum


def test_an_estimate_on_a_bound_is_a_minimum_whose_linear_intervals_are_in_doubt():
    result = jw.curvature(line_fit(estimate={"a": 1, "b": jw.Parameter(0.1, upper=0.3)}))
    assert result.at_optimum
    assert "on_bound" in codes(result)
    assert "in doubt" in result.verdict


@pytest.mark.slow
def test_puromycin_has_the_curvatures_that_r_prints():
    model = jw.Model.algebraic(
        {"rate": lambda c, p: p["Vm"] * c / (p["K"] + c)}, {"Vm": 200, "K": 0.05}
    )
    data = jw.Experiment(
        shared("data/puromycin/Puromycin.csv"), time="conc", where={"state": "treated"}
    )
    result = jw.curvature(jw.fit(jw.Problem(model, data, ["Vm", "K"])))
    assert (round(result.parameter_effects, 4), round(result.intrinsic, 3)) == (0.2121, 0.092)


@pytest.mark.slow
def test_an_indefinite_hessian_gives_no_covariance_and_no_optimum():
    wave = jw.Model.algebraic({"y": lambda t, p: p["a"] + t * jnp.cos(p["w"])}, {"a": 2, "w": 0.1})
    result = jw.curvature(jw.evaluate(jw.Problem(wave, jw.Experiment(line_data()), ["a", "w"])))
    assert "indefinite" in codes(result)
    assert not result.at_optimum
    assert np.isnan(result.radii[-1])
    assert result.intervals().isna().all(axis=None)
    assert "undefined" in str(result)
    assert result.to_dict()["radii"][-1] is None
    assert result.plot().axes


def test_for_a_linear_model_the_ellipse_is_the_exact_f_contour():
    fit = line_fit()
    outlines = jw.curvature(fit).ellipses("a", "b")
    a, b = outlines.to_numpy().T
    sse = ((line_data().y.to_numpy() - a[:, None] - b[:, None] * TIMES) ** 2).sum(axis=1)
    assert_allclose(sse, fit.sse * (1 + 2 / 18 * stats.f.ppf(0.95, 2, 18)))
    assert_allclose(exact_surface(fit, outlines)[2][4], 2 * stats.f.ppf(0.95, 2, 18))


def test_richardsons_errors_fall_with_the_fourth_and_the_sixth_power_of_the_step():
    errors = [
        extrapolated_hessian(lambda x: np.exp(x.sum()), np.zeros(2), np.full(2, h))[0] - 1
        for h in (0.8, 0.4)
    ]
    assert_allclose(np.log2(errors[0] / errors[1]), [4, 6], atol=0.05)


def test_off_an_optimum_the_exact_region_stays_around_the_minimum():
    def region(fit):
        figure = jw.curvature(fit).plot()
        pyplot.close(figure)
        return figure.axes[0].collections[0].get_paths()[0].get_extents().get_points()

    fit = line_fit()
    assert_allclose(region(jw.evaluate(fit.problem, fit.estimates + 1)), region(fit), rtol=1e-4)
