"""The pure functions of a problem, against the closed forms of a straight line."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxwwtp as jw
from jaxwwtp.noise import AR1, Combined, Normal, StudentT

from examples import DECAY, DESIGN, LINE, TIMES, decay_data, least_squares, line_data

Y, POINT = line_data().y.to_numpy(), {"a": 1.8, "b": 0.55}
MEAN = 1.8 + 0.55 * TIMES


def line(noise=None, estimate=("a", "b")):
    return jw.Problem(LINE, jw.Experiment(line_data()), estimate, noise=noise).objective()


def as_matrix(hessian):
    return np.array([[hessian[i][j] for j in "ab"] for i in "ab"])


@pytest.mark.slow
@pytest.mark.quick
def test_a_known_sd_gives_the_normal_density_and_its_derivatives():
    objective = line(Normal(0.2))
    assert objective.start == {"a": 1.0, "b": 1.0}
    assert_allclose(objective.predict(POINT), MEAN)
    assert_allclose(objective.residuals(POINT), (Y - MEAN) / 0.2)
    assert_allclose(objective.log_likelihood(POINT), stats.norm.logpdf(Y, MEAN, 0.2).sum())
    gradient = jax.grad(objective.log_likelihood)(POINT)
    assert_allclose([gradient["a"], gradient["b"]], DESIGN.T @ (Y - MEAN) / 0.04)
    hessian = jax.jit(jax.hessian(objective.log_likelihood))(POINT)
    assert_allclose(as_matrix(hessian), -DESIGN.T @ DESIGN / 0.04)
    assert objective.log_prior(POINT) == 0


def test_each_method_can_be_handed_to_jit_as_it_is():
    objective = line(Normal(0.2))
    assert_allclose(jax.jit(objective.predict)(POINT), MEAN)
    for y in (Y, Y + 1):  # Another objective must not get the first one's compiled data.
        value = jax.jit(objective.with_data(y).log_likelihood)(POINT)
        assert_allclose(value, stats.norm.logpdf(y, MEAN, 0.2).sum())


def test_an_unknown_sd_takes_its_best_value_unless_it_is_named():
    objective, best = line(), np.sqrt(np.mean((Y - MEAN) ** 2))
    assert_allclose(objective.log_likelihood(POINT), stats.norm.logpdf(Y, MEAN, best).sum())
    named = POINT | {"sd[y]": 0.5}
    value, gradient = jax.value_and_grad(objective.log_likelihood)(named)
    assert_allclose(value, stats.norm.logpdf(Y, MEAN, 0.5).sum())
    assert_allclose(gradient["sd[y]"], Y.size * (best**2 / 0.5**3 - 1 / 0.5))
    for impossible in (0.0, -1.0):
        assert objective.log_likelihood(POINT | {"sd[y]": impossible}) == -np.inf


@pytest.mark.parametrize(
    ("noise", "named", "expected"),
    [
        (StudentT(), {"scale[y]": 0.3}, stats.t.logpdf(Y, 4, MEAN, 0.3).sum()),
        (
            Combined(),
            {"sd[y]": 0.1, "relative[y]": 0.05},
            stats.norm.logpdf(Y, MEAN, np.hypot(0.1, 0.05 * MEAN)).sum(),
        ),
        (
            AR1(),
            {"sd[y]": 0.3, "tau[y]": 2.0},
            stats.multivariate_normal.logpdf(
                Y, MEAN, 0.09 * np.exp(-np.abs(TIMES[:, None] - TIMES) / 2)
            ),
        ),
    ],
)
def test_any_noise_parameter_can_be_named(noise, named, expected):
    assert_allclose(line(noise).log_likelihood(POINT | named), expected)


@pytest.mark.slow
def test_the_hessian_follows_a_noise_parameter_that_a_search_finds():
    def log_density(a, b, scale):
        return stats.t.logpdf(Y, 4, a + b * TIMES, scale).sum()

    def profiled(point):
        found = optimize.minimize_scalar(
            lambda x: -log_density(*point, np.exp(x)), (-3, 0), tol=1e-12
        )
        return -found.fun

    centre, steps = np.array([1.8, 0.55]), np.diag([1e-3, 2e-4])
    expected = [
        [
            sum(i * j * profiled(centre + i * u + j * v) for i in (1, -1) for j in (1, -1))
            / (4 * u.sum() * v.sum())
            for v in steps
        ]
        for u in steps
    ]
    hessian = jax.jit(jax.hessian(line(StudentT()).log_likelihood))(POINT)
    assert_allclose(as_matrix(hessian), expected, rtol=1e-3)


@pytest.mark.slow
def test_searches_run_under_vmap():
    objective, sets = line(), MEAN + np.random.default_rng(0).normal(0, 0.2, (30, Y.size))
    found = jax.vmap(lambda y: objective.with_data(y).minimize())(sets)
    expected, squares, *_ = np.linalg.lstsq(DESIGN, sets.T)
    assert found.converged.all()
    assert_allclose([found.values["a"], found.values["b"]], expected, rtol=1e-7)
    assert_allclose(found.log_likelihood, -Y.size / 2 * (np.log(2 * np.pi * squares / Y.size) + 1))


@pytest.mark.slow
def test_an_optimum_is_differentiated_by_the_data_and_stays_on_its_bound():
    def optimum(objective, y):
        found = objective.with_data(y).minimize()
        return jnp.stack([found.values["a"], found.values["b"], found.log_likelihood])

    jacobian = jax.jit(jax.jacrev(optimum, 1))
    free = jacobian(line(Normal(0.2)), Y)
    assert_allclose(free[:2], np.linalg.pinv(DESIGN), atol=1e-9)
    assert_allclose(free[2], -(Y - DESIGN @ least_squares(DESIGN, Y)[0]) / 0.04, atol=1e-6)
    held = jacobian(line(Normal(0.2), {"a": 1, "b": jw.Parameter(0.1, upper=0.3)}), Y)
    assert_allclose(held[:2], [np.full(Y.size, 1 / Y.size), np.zeros(Y.size)], atol=1e-9)


def test_a_search_takes_a_partial_start():
    found = line().minimize({"b": -3.0})
    assert_allclose([found.values["a"], found.values["b"]], least_squares(DESIGN, Y)[0])


@pytest.mark.parametrize(
    "bounds", [(0, np.inf), (-np.inf, 2), (0.2, 0.6), (-1, 3), (-np.inf, np.inf)]
)
def test_unbounded_coordinates_reach_all_that_is_within_the_bounds_and_no_more(bounds):
    objective = line(estimate={"b": jw.Parameter(0.5, *bounds)})
    values = jax.vmap(objective.constrain)({"b": jnp.linspace(-40, 40, 2001)})["b"]
    assert np.all(np.diff(values) >= 0)
    assert_allclose(
        np.clip([values[0], values[-1]], -1e9, 1e9), np.clip(bounds, -1e9, 1e9), atol=1e-9
    )
    for value in (0.5, 0.2001, 0.5999):
        named = {"b": value, "sd[y]": 0.3}
        back = objective.constrain(objective.unconstrain(named))
        assert_allclose([back["b"], back["sd[y]"]], [value, 0.3], rtol=1e-10)
    for bound in filter(np.isfinite, bounds):
        assert np.isfinite(objective.unconstrain({"b": bound})["b"])


def test_the_bijectors_jacobian_is_that_of_its_map():
    starts = {"a": jw.Parameter(1, 0), "b": jw.Parameter(0.5, 0.2, 0.6)}
    bijector = jw.Problem(LINE, jw.Experiment(line_data()), starts).spec.objective.bijector
    for shift in (-9.0, -1.0, 0.0, 0.7):
        u = bijector.unconstrain(np.array([1, 0.5])) + shift * np.array([1, 0.1])
        differences = (bijector.constrain(u + 1e-5) - bijector.constrain(u - 1e-5)) / 2e-5
        assert_allclose(np.exp(bijector.log_jacobian(u)), differences, rtol=1e-5)


def test_an_objective_is_an_argument_of_compiled_code_and_other_data_share_it():
    traces = []

    @eqx.filter_jit
    def value(objective):
        traces.append(1)
        return objective.log_likelihood(POINT)

    objective = line(Normal(0.2))
    for y in (Y, Y + 1):
        assert_allclose(value(objective.with_data(y)), stats.norm.logpdf(y, MEAN, 0.2).sum())
    assert len(traces) == 1


def test_experiments_keep_the_order_of_the_data_and_their_own_estimates():
    shuffled = decay_data().iloc[::-1]
    experiments = [jw.Experiment(shuffled, name="A"), jw.Experiment(shuffled[:7], name="B")]
    problem = jw.Problem(DECAY, experiments, ["k"], ["S(0)"])
    values, data = {"k": 0.4, "S(0)[A]": 12.0, "S(0)[B]": 5.0}, problem.data
    expected = data.experiment.map({"A": 12, "B": 5}) * np.exp(-0.4 * data.time)
    objective = problem.objective()
    assert_allclose(objective.predict(values), expected, rtol=1e-6)
    assert objective.log_likelihood(values | {"k": np.nan}) == -np.inf


@pytest.mark.slow
def test_an_array_is_estimated_whole():
    model = jw.Model.algebraic({"y": lambda t, p: p["c"][0] + p["c"][1] * t}, {"c": np.ones(2)})
    problem = jw.Problem(model, jw.Experiment(line_data()), ["c"], noise=Normal(0.2))
    objective = problem.objective()
    gradient = jax.grad(objective.log_likelihood)(objective.start)["c"]
    assert_allclose(gradient, DESIGN.T @ (Y - 1 - TIMES) / 0.04)
    best = objective.minimize({"c[1]": 3.0}).values
    assert_allclose(best["c"], least_squares(DESIGN, Y)[0])
    assert jw.evaluate(problem, best).converged


def test_a_planned_problem_predicts_and_takes_data():
    objective = jw.Problem(LINE, jw.Experiment.planned(TIMES, "y"), ["a", "b"]).objective()
    assert_allclose(objective.predict(POINT), MEAN)
    with pytest.raises(jw.InputError, match="no data yet"):
        objective.log_likelihood(POINT)
    assert objective.with_data(Y).log_likelihood(POINT) == line().log_likelihood(POINT)


def test_a_closure_that_turns_traced_is_refused_and_never_has_a_zero_derivative():
    hidden = {"slope": 1.0}
    model = jw.Model.algebraic({"y": lambda t, p: p["a"] + hidden["slope"] * t}, {"a": 1.0})
    objective = jw.Problem(model, jw.Experiment(line_data()), ["a"]).objective()
    objective.predict({"a": 1.0})

    def through_closure(slope):
        hidden["slope"] = slope
        return objective.predict({"a": 1.0}).sum()

    with pytest.raises(jw.InputError, match="trac"):
        jax.grad(through_closure)(1.0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda o: o.predict({"a": 1.0}), "no value for b"),
        (lambda o: o.predict(POINT | {"c": 1.0}), '"c"'),
        (lambda o: o.predict(np.ones(2)), "must map names to values"),
        (lambda o: o.predict(POINT | {"b": np.ones(3)}), '"b"'),
        (lambda o: o.residuals(POINT | {"sd[z]": 1.0}), r'There is "sd\[y\]"'),
        (lambda o: o.residuals(POINT | {"sd[y]": np.ones(2)}), "one number"),
        (lambda o: o.with_data(np.ones((3, 20))), "jax.vmap or fit_batch"),
        (lambda o: o.with_data(pd.Series(Y).mask(TIMES == 1)), r"observed\[1\] is nan"),
        (lambda o: o.minimize({"b": -1.0}), "outside its bounds"),
        (lambda o: o.unconstrain({"a": 1.0, "b": -1.0}), "outside its bounds"),
    ],
)
def test_a_mistake_is_named(call, message):
    with pytest.raises(jw.InputError, match=message):
        call(line(estimate={"a": 1, "b": jw.Parameter(1, lower=0)}))
