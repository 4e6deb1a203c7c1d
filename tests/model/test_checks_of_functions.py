"""Functions written with SciPy's habits, or that close over what JAX traces."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxwwtp as jw

pytestmark = pytest.mark.quick

STATES, PARAMETERS = {"X": 0.1, "S": 10}, {"mu": 0.5, "K": 2}


def unpacks_states(t, y, p):
    X, S = y
    return {"X": p["mu"] * X * S, "S": -X * S}


def unpacks_parameters(t, x, p):
    mu, K = p
    return {"X": mu * x["X"], "S": -K * x["S"]}


def returns_keys(t, y, p):
    X, S = y
    return {"X": 2 * X, "S": S}


def fills_numpy(t, x, p):
    rates = np.zeros(2)
    rates[0] = p["mu"] * x["X"]
    return rates


def fills_jax(t, x, p):
    rates = jnp.zeros(2)
    rates[0] = p["mu"] * x["X"]
    return rates


@pytest.mark.parametrize(
    ("rhs", "cause"),
    [
        (unpacks_states, "reads the states by position"),
        (returns_keys, "reads the states by position"),
        (unpacks_parameters, "reads the parameters by position"),
        (lambda t, y, p: [p["mu"] * y[0], -y[1]], "reads the states by position"),
        (lambda t, y, p: -p["mu"] * y[:2], "reads the states by position"),
        (lambda t, y, p: -p["mu"] * y, "reads the states by position"),
        (lambda t, y, p: np.array([p[0] * y[0], y[1]]), "position and reads the parameters by"),
        (lambda t, x, p: {"X": p.mu * x["X"], "S": 0}, "reads the parameters as attributes"),
        (lambda t, x, p: {"X": x.X, "S": 0}, "reads the states as attributes"),
        (lambda y, t, p: {"X": p["mu"] * y["X"], "S": 0}, "states before the time"),
        (lambda y, t, p: {"X": -p["mu"] * y, "S": 0}, "states before the time"),
        (lambda a, b, p: [a[0], a[1]], "states before the time"),
        (lambda t, y: [0, 0], "takes 2 positional arguments"),
        (lambda t, y, mu, K: [0, 0], "missing 1 required"),
        (lambda t, x, p: [x["X"], x["S"]], "not a list"),
        (lambda t, x, p: (x["X"], x["S"]), "not a tuple"),
        (lambda t, x, p: jnp.array([x["X"], x["S"]]), "not an array of shape"),
        (lambda t, x, p: None, "not None"),
        (fills_numpy, "stores it in a NumPy array"),
        (fills_jax, "item assignment"),
    ],
)
def test_a_habit_from_scipy_is_named_and_the_right_form_is_shown(rhs, cause):
    with pytest.raises(jw.InputError, match=cause) as caught:
        jw.Model(rhs, STATES, PARAMETERS)
    assert 'x["X"], x["S"] and p["mu"], and returns {"X": ..., "S": ...}' in str(caught.value)


def test_outputs_and_curves_are_shown_their_own_form():
    with pytest.raises(jw.InputError, match=r'output "y" reads the states by position.*x\["X"\]'):
        jw.Model(lambda t, x, p: x, STATES, PARAMETERS, {"y": lambda t, y, p: y[0]})
    with pytest.raises(jw.InputError, match=r'by position.*\(t, p\).*p\["mu"\]'):
        jw.Model.algebraic({"y": lambda t, p: p[0] * t}, PARAMETERS)


def test_values_in_a_list_are_shown_as_a_dict():
    with pytest.raises(jw.InputError, match=r'states=\{"X": 0.1'):
        jw.Model(unpacks_states, [0.1, 10], PARAMETERS)
    with pytest.raises(jw.InputError, match=r'parameters=\{"mu"'):
        jw.Model(unpacks_states, STATES, np.array([0.5, 2]))


def test_a_loop_over_the_states_is_not_taken_for_unpacking():
    assert jw.Model(lambda t, x, p: {k: -x[k] for k in x}, STATES, {}).outputs == ("X", "S")
    with pytest.raises(jw.InputError, match="raised ZeroDivisionError"):
        jw.Model(lambda t, x, p: {k: x[k] * (1 / 0) for k in x}, STATES, {})


def decay(t, x, p):
    return {"S": -p["k"] * x["S"]}


DECAY = jw.Model(decay, {"S": 1}, {"k": 1})
TRANSFORMATIONS = [jax.grad, jax.jit, lambda f: lambda k: jax.vmap(f)(jnp.array([k]))]


@pytest.mark.parametrize("transform", TRANSFORMATIONS, ids=["grad", "jit", "vmap"])
@pytest.mark.parametrize(
    "make",
    [
        lambda k: jw.Model(lambda t, x, p: {"S": -k * x["S"]}, {"S": 1}, {}),
        lambda k: jw.Model(decay, {"S": 1}, {"k": 1}, {"y": lambda t, x, p: k}),
        lambda k: jw.Model(decay, {"S": 1}, {"k": k}),
        lambda k: jw.Model(decay, {"S": [k, 1]}, {"k": 1}),
        lambda k: jw.Model(decay, {"S": 1}, {"k": jw.Parameter(k, lower=0)}),
        lambda k: DECAY.with_values({"k": k}),
    ],
    ids=["rhs", "output", "value", "state", "Parameter", "with_values"],
)
def test_a_model_around_a_traced_value_says_what_to_write(make, transform):
    with pytest.raises(jw.InputError, match=r'jw.solve\(model, times, parameters=\{"k": k\}'):
        transform(lambda k: jw.solve(make(k), [1.0])["S"][0])(1.0)


def test_a_traced_network_in_a_closure_says_what_to_write():
    def loss(net):
        return jw.Model(lambda t, x, p: {"S": net(x["S"])}, {"S": 1}, {})

    with pytest.raises(jw.InputError, match="may be an array or a network"):
        eqx.filter_grad(loss)(eqx.nn.Linear("scalar", "scalar", key=jax.random.key(0)))


def test_a_value_that_turns_traced_after_compilation_gives_no_zero_derivative():
    outside = {"k": 1.0}
    model = jw.Model.algebraic({"y": lambda t, p: outside["k"] * t}, {})
    assert jw.solve(model, [2.0])["y"][0] == 2

    def loss(k):
        outside["k"] = k
        return jw.solve(model, [2.0])["y"][0]

    with pytest.raises(jw.InputError, match="from outside its arguments"):
        jax.grad(loss)(1.0)


def test_a_problem_around_a_traced_value_says_what_to_write():
    def make(k):
        return jw.Problem(DECAY, jw.Experiment.planned([1], "S", parameters={"k": k}), ["S(0)"])

    with pytest.raises(jw.InputError, match=r"problem.objective\(\)"):
        jax.grad(make)(1.0)
