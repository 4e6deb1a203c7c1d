"""Whole values to named scalars and back. Nothing here solves an ODE."""

from functools import partial

import cloudpickle
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxwwtp as jw
from jaxwwtp._objective.unknowns import packing_of

pytestmark = pytest.mark.quick


def network(seed=0, width=2, activation=jnp.tanh):
    key = jax.random.key(seed)
    return eqx.nn.MLP("scalar", "scalar", width, 1, activation, dtype=jnp.float32, key=key)


def rhs(t, x, p):
    return {"S": -p["k"][0] * x["S"] * p["net"](x["X"]), "X": p["a"]}


NET, K = network(), np.arange(1.0, 7).reshape(2, 3)
MODEL = jw.Model(
    rhs,
    {"S": jw.Parameter([1, 2, 3], lower=0, unit="g/L"), "X": 1},
    {"a": 0.5, "k": jw.Parameter(K, lower=0, upper=K + 1), "net": NET},
    outputs={"twice": lambda t, x, p: 2 * x["S"]},
    units={"twice": "mg/L", "twice[2]": "g/L"},
)


def problem(estimate, per_experiment=(), names=("a", "b"), **conditions):
    planned = [jw.Experiment.planned([1, 2], "S[0]", name=name, **conditions) for name in names]
    return jw.Problem(MODEL, planned, estimate, per_experiment)


def packing(*arguments, **options):
    return packing_of(MODEL, problem(*arguments, **options).spec.unknowns)


def test_elements_have_their_own_names_bounds_and_units():
    assert MODEL.outputs == ("S[0]", "S[1]", "S[2]", "X", "twice[0]", "twice[1]", "twice[2]")
    assert list(MODEL.units.values()) == ["g/L", "g/L", "g/L", "", "mg/L", "mg/L", "g/L"]
    assert MODEL.parameters["k[1,2]"] == jw.Parameter(6, 0, 7)
    assert MODEL.parameters["net.layers[0].weight[1,0]"].value == NET.layers[0].weight[1, 0]
    assert len(MODEL.parameters) == 1 + 6 + 7
    assert "net (7 values)" in repr(MODEL)


def test_dicts_and_lists_are_pytrees_whose_other_leaves_stay_as_they_are():
    tree = {"w": [np.ones(2), np.eye(2)], "b": 3, "kind": "plain"}
    model = jw.Model.algebraic({"y": lambda t, p: t * len(p["q"]["kind"])}, {"q": tree})
    assert list(model.parameters)[:4] == ["q.b", "q.w[0][0]", "q.w[0][1]", "q.w[1][0,0]"]
    changed = model.with_values({"q.w[0]": [4, 5]}).values["q"]
    assert changed["w"][0].tolist() == [4, 5]
    assert changed["kind"] == "plain"


def test_values_are_set_whole_or_by_element_and_keep_their_bounds():
    changed = MODEL.with_values({"k[0,1]": 0.1, "k": K / 2, "S(0)[1]": 9}, {"S[2]": 8})
    assert changed.values["k"].tolist() == [[0.5, 0.1, 1.5], [2, 2.5, 3]]
    assert changed.values["S(0)"].tolist() == [1, 9, 8]
    assert changed.parameters["k[0,1]"].upper == 3
    assert MODEL.with_values(initial={"S": 4}).values["S(0)"].tolist() == [4, 4, 4]


@pytest.mark.parametrize(
    "form", [lambda net: net, lambda net: eqx.filter(net, eqx.is_array)], ids=["whole", "filtered"]
)
def test_a_network_replaces_another_of_its_structure(form):
    other = network(1)
    assert MODEL.with_values({"net": form(other)}).values["net"](0.3) == pytest.approx(other(0.3))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: MODEL.with_values({"k": np.ones(6)}), r"shape \(2, 3\), not an array of shape"),
        (lambda: MODEL.with_values({"k[2,0]": 1}), r'run from "k\[0,0\]" to "k\[1,2\]"'),
        (lambda: MODEL.with_values({"k": 3 * K}), r"k\[0,0\] = 3 is outside its bounds"),
        (lambda: MODEL.with_values({"a": jw.Parameter([1, 2])}), "single number"),
        (lambda: MODEL.with_values({"net": network(width=3)}), "same structure"),
        (lambda: MODEL.with_values({"net": network(activation=jnp.sin)}), "in activation"),
        (lambda: MODEL.with_values({"S(0)[1]": 1, "S[1](0)": 2}), "given twice"),
        (lambda: MODEL.with_values({"S(0)": 1}, {"S[1]": 2}), "given twice"),
        (lambda: jw.Parameter([1, -1], lower=0), r"In value\[1\]: The value -1 is outside"),
        (lambda: jw.Parameter([1, 1], lower=[0, 0, 0]), r'"lower" must be an array of shape'),
        (lambda: jw.Parameter([1, np.nan]), "finite number"),
        (lambda: jw.Parameter([[1, 2], [3]]), "rectangular"),
        (lambda: jw.Model(rhs, {"S": []}, {}), "empty array"),
        (lambda: jw.Model(rhs, {"S": {"a": 1}}, {}), "must be a number or an array"),
        (lambda: jw.Model(rhs, {"S": [1, 2], "S[0]": 1}, {}), "both an element"),
        (lambda: jw.Model(lambda t, x, p: {"S": x["S"][1:]}, {"S": [1, 2]}, {}), "like the state"),
        (lambda: jw.Model(lambda t, x, p: {"S": x["S[0]"]}, {"S": [1, 2]}, {}), "gets S whole"),
        (lambda: problem(["S"]), r'write "S\(0\)"'),
        (lambda: problem(["a"], doses=[jw.Dose(1, {"X": [1, 2]})]), "single number"),
        (lambda: jw.simulate(MODEL, [1], inputs={"k": ([0], [1])}), "for each element"),
    ],
)
def test_a_value_of_the_wrong_form_is_refused(make, message):
    with pytest.raises(jw.InputError, match=message):
        make()


def test_an_array_is_estimated_whole_or_by_element():
    estimate = problem({"S(0)": jw.Parameter([2, 2, 2], 1, [3, 4, 5]), "k[1,0]": 4.5}).estimate
    assert list(estimate) == ["S[0](0)", "S[1](0)", "S[2](0)", "k[1,0]"]
    assert estimate["S[1](0)"] == jw.Parameter(2, 1, 4, "g/L")
    assert estimate["k[1,0]"] == jw.Parameter(4.5, 0, 5)


def test_an_element_is_not_mistaken_for_an_experiment_of_that_name():
    assert list(problem(["S(0)[1]"], names=("1", "7")).estimate) == ["S[1](0)"]
    assert list(problem(["S[0](0)[1]"], names=("1", "7")).estimate) == ["S[0](0)[1]"]
    own = packing([], ["S(0)"], names=("1", "7"))
    assert list(own.whole) == ["S[0](0)[1]", "S(0)[7]", "S[1](0)[1]", "S[2](0)[1]"]


def test_each_experiment_starts_from_its_own_array():
    estimate = problem({"S(0)[b]": [7, 8, 9]}, ["S(0)"], initial={"S": [4, 5, 6]}).estimate
    assert [x.value for x in estimate.values()] == [4, 7, 5, 8, 6, 9]


def test_a_packing_joins_what_is_wholly_estimated():
    both = packing(["a", "k[0,1]"], ["S(0)"])
    values = both.unflatten(np.arange(8.0))
    assert {name: x.tolist() for name, x in values.items()} == {
        "a": 0,
        "k[0,1]": 1,
        "S(0)[a]": [2, 4, 6],
        "S(0)[b]": [3, 5, 7],
    }
    assert jax.jit(both.flatten)(values).tolist() == list(range(8))
    assert both.flatten(dict(zip(both.names, range(8), strict=True))).tolist() == list(range(8))
    assert len({both, packing(["a", "k[0,1]"], ["S(0)"]), packing(["a"])}) == 2


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"a": 1}, "no value for k"),
        ({"a": 1, "k": K, "kk": 1}, 'Closest: "k"'),
        ({"a": 1, "k": 1}, r"shape \(2, 3\), not a single number"),
        ({"a": [1, 2], "k": K}, "must be a single number"),
    ],
)
def test_a_packing_refuses_values_that_do_not_fit(values, message):
    with pytest.raises(jw.InputError, match=message):
        packing(["a", "k"]).flatten(values)


def test_an_unpacked_network_suits_plain_jit_grad_and_optax():
    weights = packing(["net"])
    start = weights.flatten({"net": NET})
    values = weights.unflatten(start)
    assert values["net"](0.3) == pytest.approx(NET(0.3))
    gradient = jax.jit(jax.grad(lambda v: (weights.flatten(v) ** 2).sum()))(values)
    optimizer = optax.sgd(0.25)
    stepped = optax.apply_updates(values, optimizer.update(gradient, optimizer.init(values))[0])
    np.testing.assert_allclose(weights.flatten(stepped), start / 2)


def test_a_module_keeps_its_python_numbers_out_of_jax():
    class Power(eqx.Module):
        scale: jax.Array
        order: int

        def __call__(self, x):
            return self.scale * sum(x**i for i in range(self.order))

    model = jw.Model.algebraic({"y": lambda t, p: p["f"](t)}, {"f": Power(jnp.array(2.0), 3)})
    assert list(model.parameters) == ["f.scale"]
    assert jax.grad(lambda values: values["f"](2.0))(model.values)["f"].scale == 7


@pytest.mark.parametrize(
    "activation",
    [jax.nn.relu, jax.nn.softplus, lambda x: x / 2, partial(jax.nn.leaky_relu, negative_slope=0.2)],
    ids=["custom_jvp", "jitted", "lambda", "partial"],
)
def test_a_network_that_came_from_a_model_serves_as_the_original_does(activation):
    net = network(activation=activation)
    first = jw.Model.algebraic({"y": lambda t, p: p["net"](t)}, {"net": net})
    second = jw.Model.algebraic({"y": lambda t, p: p["net"](t)}, first.values)
    for model in (first.with_values(second.values), second.with_values({"net": net})):
        assert model.values["net"](-0.3) == pytest.approx(net(-0.3))


def test_a_packing_still_takes_its_network_after_a_trip_to_a_worker():
    weights = packing(["net"])
    shipped, net = cloudpickle.loads(cloudpickle.dumps((weights, NET)))
    np.testing.assert_array_equal(shipped.flatten({"net": net}), weights.flatten({"net": NET}))
