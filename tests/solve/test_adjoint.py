"""The adjoint and forward mode against closed forms and central differences."""

import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree
from numpy.testing import assert_allclose
from scipy.linalg import expm

import jaxwwtp as jw
from jaxwwtp._solve import checkpointing
from jaxwwtp._solve.trajectory import Forcing, Schedule, System, compiled_trajectory

from examples import DECAY

ADJOINT = jw.Solver("tsit5", gradient="adjoint")
T = np.array([0.0, 1.0, 2.0, 2.0, 3.5, 6.0])
POINT = jnp.array([0.4, 12.0, 5.0])


def dosed(v, times=T, solver=ADJOINT):
    doses = [jw.Dose(2.0, {"S": v[2]})]
    return jw.solve(DECAY, times, {"k": v[0]}, {"S": v[1]}, doses, solver=solver)["S"]


def dosed_exactly(v, times=T):
    added = jnp.where(times >= 2, v[2] * jnp.exp(-v[0] * (times - 2)), 0)
    return v[1] * jnp.exp(-v[0] * times) + added


def squared(function):
    return lambda *arguments: (function(*arguments) ** 2).sum()


def summed_over_batch(f):
    return lambda v: jax.vmap(squared(f))(jnp.stack([v, v / 2])).sum()


def gradient_along(f):
    return lambda v: jax.grad(squared(f))(v) @ POINT


def slow(transform, name):
    return pytest.param(transform, id=name, marks=pytest.mark.slow)


def assert_modes_match_differences(function, point, solver, tolerance, shift=1e-4):
    """`function(point, solver)` is a scalar. Derivatives are by relative changes in the point."""
    tight = dataclasses.replace(solver, rtol=1e-12, method=solver.method.replace("rkc", "tsit5"))
    exact = jax.jit(lambda v: function(v, tight))
    shifts = shift * np.diag(point)
    differences = np.array([exact(point + h) - exact(point - h) for h in shifts]) / (2 * shift)
    for gradient in ("forward", "adjoint"):
        chosen = dataclasses.replace(solver, gradient=gradient)
        found = jax.jit(jax.grad(function), static_argnums=1)(point, chosen) * point
        size = np.abs(differences).max()
        assert_allclose(found, differences, rtol=0, atol=tolerance * size, err_msg=gradient)


@pytest.mark.slow
@pytest.mark.parametrize(
    "transform",
    [
        pytest.param(lambda f: jax.grad(squared(f)), id="grad", marks=pytest.mark.quick),
        pytest.param(jax.jacfwd, id="jacfwd", marks=pytest.mark.quick),
        pytest.param(lambda f: lambda v: jax.jvp(f, (v,), (1e-9 * v[::-1],))[1] * 1e9, id="jvp"),
        slow(jax.jacrev, "jacrev"),
        slow(
            lambda f: lambda v: jax.vmap(jax.grad(squared(f)))(jnp.stack([v, 2 * v])), "vmap-grad"
        ),
        slow(lambda f: jax.jit(jax.grad(summed_over_batch(f))), "jit-grad-vmap"),
        slow(lambda f: jax.hessian(squared(f)), "hessian"),
        slow(lambda f: jax.grad(gradient_along(f)), "grad-grad"),
        slow(lambda f: jax.jacfwd(jax.jacfwd(f)), "jacfwd-jacfwd"),
        slow(lambda f: jax.grad(squared(jax.jacfwd(f))), "grad-jacfwd"),
    ],
)
def test_each_transformation_is_right_across_a_dose(transform):
    assert_allclose(transform(dosed)(POINT), transform(dosed_exactly)(POINT), rtol=1e-6, atol=1e-7)


@pytest.mark.slow
def test_the_gradient_can_be_differentiated_by_the_times():
    def mixed(f):
        return jax.grad(lambda times: jax.grad(squared(f))(POINT, times).sum())

    times = jnp.array([0.5, 3.0, 2.5])
    assert_allclose(mixed(dosed)(times), mixed(dosed_exactly)(times), rtol=1e-6)


@pytest.mark.slow
def test_input_values_and_times_have_a_gradient_across_knots():
    def total(levels, times):
        inputs = {"feed": ([0.0, 2.0, 2.0, 4.0], levels)}
        return jw.solve(DECAY, times, {"k": 0}, inputs=inputs, solver=ADJOINT)["S"].sum()

    # S is the integral of the feed, so each level counts by the area of its hat function.
    by_level, by_time = jax.grad(total, (0, 1))(jnp.array([0, 2, 5, 3.0]), jnp.array([1, 3, 5.0]))
    assert_allclose(by_level, [0.75 + 1 + 1, 0.25 + 1 + 1, 0.75 + 1, 0.25 + 2], rtol=1e-7)
    assert_allclose(by_time, [1, 4, 3], rtol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("derive", [jax.grad, jax.hessian])
def test_a_state_at_rest_has_an_accurate_adjoint(derive):
    times = np.array([0.01, 0.05, 0.2, 50.0])

    def numeric(k):
        return jw.solve(DECAY, times, {"k": k, "feed": 200.0}, solver=ADJOINT)["S"].sum()

    def exact(k):
        return (200 / k + (10 - 200 / k) * jnp.exp(-k * times)).sum()

    assert_allclose(derive(numeric)(20.0), derive(exact)(20.0), rtol=1e-6)


@pytest.mark.slow
def test_the_integral_is_controlled_where_state_and_adjoint_are_both_constant():
    model = jw.Model(lambda t, x, p: {"S": p["a"] * jnp.cos(40 * t)}, {"S": 1.0}, {"a": 0.0})
    found = jax.grad(lambda a: jw.solve(model, [10.0], {"a": a}, solver=ADJOINT)["S"][0])(0.0)
    assert_allclose(found, np.sin(400) / 40, rtol=1e-6)


@pytest.mark.slow
def test_a_steady_start_has_a_gradient():
    def pulsed(v):
        doses, values = [jw.Dose(2.0, {"S": v[2]})], {"k": v[0], "feed": v[1]}
        return jw.solve(DECAY, T, values, doses=doses, start="steady", solver=ADJOINT)["S"]

    def exactly(v):
        return v[1] / v[0] + dosed_exactly(v.at[1].set(0))

    assert_allclose(jax.grad(squared(pulsed))(POINT), jax.grad(squared(exactly))(POINT), rtol=1e-6)


@pytest.mark.slow
def test_steady_samples_have_a_gradient_beside_an_experiment_in_time():
    feeds = np.array([1.0, 2.0, 4.0])
    system = System(
        DECAY.spec.equations, ("S",), ("feed",), ADJOINT, frozenset(["initial", "settled"])
    )
    doses, yes = (np.zeros(0), np.zeros(0, int), np.zeros(0, int)), np.ones(1, bool)
    forcing = Forcing(np.zeros(1), *doses, np.zeros((1, 1)), np.zeros((1, 1)), yes, ~yes, yes)

    def gradient(settled):
        schedule = Schedule(T[:3], feeds[:, None], forcing, np.bool_(settled))
        return jax.grad(lambda k: compiled_trajectory(system, (k, 0.0, 10.0), schedule)[0].sum())

    assert_allclose(gradient(True)(0.5), -feeds.sum() / 0.5**2, rtol=1e-7)
    assert_allclose(gradient(False)(0.5), -10 * T[:3] @ np.exp(-0.5 * T[:3]), rtol=1e-7)


def robertson(t, x, p):
    slow, fast, faster = p["a"] * x["A"], p["b"] * x["B"] * x["C"], p["c"] * x["B"] ** 2
    return {"A": fast - slow, "B": slow - fast - faster, "C": faster}


ROBERTSON = jw.Model(robertson, {"A": 1, "B": 0, "C": 0}, {"a": 0.04, "b": 1e4, "c": 3e7})


def stiff_total(v, solver):
    times, values = np.geomspace(1e-2, 1e5, 8), dict(zip("abc", v[:3], strict=True))
    found = jw.solve(ROBERTSON, times, values, doses=[jw.Dose(50, {"A": v[3]})], solver=solver)
    return (found["A"] + 1e4 * found["B"]).sum()


@pytest.mark.slow
def test_the_modes_agree_on_a_stiff_model():
    point = np.array([0.04, 1e4, 3e7, 0.5])
    solver = jw.Solver("rodas4", max_steps=10**6)
    assert_modes_match_differences(stiff_total, point, solver, 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "tolerance"), [("kvaerno5", 1e-6), ("rkc", 1e-4)])
def test_the_other_stiff_methods_have_an_adjoint(method, tolerance):
    def numeric(v):
        solver = jw.Solver(method, gradient="adjoint")
        return jw.solve(DECAY, times, {"k": v[0], "feed": v[1]}, solver=solver)["S"]

    def exact(v):
        return v[1] / v[0] + (10 - v[1] / v[0]) * jnp.exp(-v[0] * times)

    times, point = np.array([1e-5, 1e-4, 10]), jnp.array([1e5, 2e5])
    assert_allclose(jax.grad(squared(numeric))(point), jax.grad(squared(exact))(point), tolerance)


@pytest.mark.slow
def test_the_modes_agree_on_a_small_plant_from_its_steady_state():
    plant = jw.plant.build(
        jw.models.monod(),
        [jw.plant.Tank(100), jw.plant.Tank(100)],
        {"Q": 10, "S": 200},
        jw.plant.IdealSettler(),
        [
            jw.plant.Stream("return", "settler", "tank1", flow=10),
            jw.plant.Stream("waste", "settler", flow=1),
        ],
    )
    names = ["mu_max", "Ks", "Y", "Kd"]

    def total(v, solver):
        values, doses = dict(zip(names, v, strict=True)), [jw.Dose(1, {"tank1.S": 100})]
        found = jw.solve(plant, [0.5, 1.2, 2, 30], values, doses=doses, solver=solver)
        return jnp.log(found["tank2.S"] * found["tank2.X"]).sum()

    point = np.array([plant.parameters[name].value for name in names])
    assert_modes_match_differences(total, point, jw.Solver("rkc", 1e-7, max_steps=10**7), 1e-3)


@pytest.mark.slow
def test_the_modes_agree_on_the_weights_of_a_network():
    def rhs(t, x, p):
        growth = 0.6 * x["S"] / (3 + x["S"]) * jax.nn.sigmoid(p["net"](x["S"] / 30)) * x["X"]
        return {"S": -2 * growth, "X": growth - 0.01 * x["X"]}

    network = eqx.nn.MLP("scalar", "scalar", 12, 2, jnp.tanh, key=jax.random.key(0))
    arrays, rest = eqx.partition(network, eqx.is_array)
    weights, unravel = ravel_pytree(arrays)
    model = jw.Model(rhs, {"S": 30.0, "X": 10.0}, {"net": network})

    def total(weights, solver):
        values = {"net": eqx.combine(unravel(weights), rest)}
        return (jw.solve(model, T, values, solver=solver)["S"] ** 2).sum()

    assert_modes_match_differences(total, np.asarray(weights), jw.Solver("tsit5"), 1e-6)


@pytest.mark.slow
def test_an_array_model_has_the_gradient_of_its_matrix_exponential():
    diffusion = np.diag(np.ones(23), 1) + np.diag(np.ones(23), -1) - 2 * np.eye(24)
    k, start = np.linspace(0.1, 0.5, 24), np.eye(24)[0]
    model = jw.Model(
        lambda t, x, p: {"S": 3 * diffusion @ x["S"] - p["k"] * x["S"]}, {"S": start}, {"k": k}
    )

    def exact(k):
        return (expm(2 * (3 * diffusion - np.diag(k))) @ start).sum()

    found = jax.grad(lambda k: jw.solve(model, [2.0], {"k": k})["S"].sum())(jnp.asarray(k))
    differences = [(exact(k + h) - exact(k - h)) / 2e-5 for h in 1e-5 * np.eye(24)]
    assert_allclose(found, differences, atol=1e-8)


@pytest.mark.slow
def test_a_solve_longer_than_its_checkpoints_is_recomputed(monkeypatch):
    monkeypatch.setattr(checkpointing, "WINDOW_STEPS", 3)
    monkeypatch.setattr(checkpointing, "CHECKPOINTS", 4)
    solver = dataclasses.replace(ADJOINT, rtol=1e-11)  # No other test has compiled this.
    found = jax.grad(squared(lambda v: dosed(v, solver=solver)))(POINT)
    assert_allclose(found, jax.grad(squared(dosed_exactly))(POINT), rtol=1e-9)


@pytest.mark.slow
def test_memory_does_not_grow_with_max_steps():
    def memory(max_steps):
        solver = dataclasses.replace(ADJOINT, max_steps=max_steps)
        gradient = jax.jit(jax.grad(squared(lambda v: dosed(v, solver=solver))))
        return gradient.lower(POINT).compile().memory_analysis().temp_size_in_bytes

    assert memory(10**9) == memory(10**5) < 10**6


@pytest.mark.slow
@pytest.mark.parametrize("k", [np.nan, 1e7], ids=["not finite", "too many steps"])
def test_a_failed_solve_has_no_gradient_even_by_its_early_outputs(k):
    assert np.isnan(jax.grad(lambda v: dosed(v)[0])(POINT.at[0].set(k))).all()


@pytest.mark.slow
def test_a_failed_backward_solve_gives_nan():
    # The state stays at zero, so only the backward solve meets the stiffness.
    value, gradient = jax.value_and_grad(lambda v: dosed(v).sum())(jnp.array([1e7, 0.0, 0.0]))
    assert value == 0
    assert np.isnan(gradient).all()


def total_of_many(rate, gradient):
    """For S' = rate(S, k), where k is the sum of more values than "auto" takes forwards."""
    model = jw.Model(
        lambda t, x, p: {"S": rate(x["S"], p["k"].sum())}, {"S": 1.0}, {"k": np.zeros(25)}
    )
    solver = jw.Solver("tsit5", gradient=gradient)
    return lambda k: jw.solve(model, [1.0], {"k": k}, solver=solver)["S"][0]


@pytest.mark.slow
def test_auto_goes_forwards_where_reverse_mode_meets_a_masked_nan():
    def rate(s, k):
        return jnp.where(s > 5, jnp.sqrt(s - 5), -k * s)

    k = jnp.full(25, 0.04)
    assert_allclose(jax.grad(total_of_many(rate, "auto"))(k), -np.exp(-1), rtol=1e-6)
    assert np.isnan(jax.grad(total_of_many(rate, "adjoint"))(k)).all()


@pytest.mark.slow
def test_a_rate_with_a_while_loop_goes_forwards_or_is_refused():
    def rate(s, k):
        return -s * jax.lax.while_loop(lambda x: x < 0.75, lambda x: 2 * x, k / 8)

    k = jnp.full(25, 0.04)
    assert_allclose(jax.grad(total_of_many(rate, "auto"))(k), -np.exp(-1), rtol=1e-6)
    with pytest.raises(jw.InputError, match='reverse mode.*gradient="forward"'):
        jax.grad(total_of_many(rate, "adjoint"))(k)
