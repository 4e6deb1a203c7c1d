"""Every solver that diffrax exports works or is refused, and a `Solver` is saved and loaded."""

import inspect
import pickle

import diffrax
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxwwtp as jw
from jaxwwtp._model.solver import solver_from_dict

from examples import DECAY, decay_data

WORKING = [
    *("Bosh3", "Dopri5", "Dopri8", "Heun", "Midpoint", "Ralston", "ReversibleHeun", "Tsit5"),
    *("ImplicitEuler", "Kvaerno3", "Kvaerno4", "Kvaerno5"),
]
WRAPPED = ["Euler", "Heun", "Kvaerno3"]
EXPORTED = [
    name
    for name, kind in inspect.getmembers(diffrax, inspect.isclass)
    if issubclass(kind, diffrax.AbstractSolver) and not name.startswith(("Abstract", "Half"))
]
METHODS = {name: getattr(diffrax, name)() for name in WORKING} | {
    f"HalfSolver({name})": diffrax.HalfSolver(getattr(diffrax, name)()) for name in WRAPPED
}


@pytest.mark.slow
@pytest.mark.parametrize("name", METHODS)
def test_a_diffrax_solver_gives_the_solution_and_its_derivative_across_a_dose(name):
    # As a worker process gets it. Pickling replaces the root finder's placeholders by copies.
    solver = pickle.loads(pickle.dumps(jw.Solver(METHODS[name], rtol=1e-8)))

    def end(k):
        return jw.solve(DECAY, [2.0], {"k": k}, doses=[jw.Dose(1, {"S": 5})], solver=solver)["S"][0]

    first, second = 10 * np.exp(-0.6), 5 * np.exp(-0.3)
    # The error of a first-order method adds up to the root of the tolerance on each step.
    rtol = 1e-4 if "Euler" in name else 1e-6
    assert_allclose(jax.jvp(end, (0.3,), (1.0,)), [first + second, -2 * first - second], rtol)


@pytest.mark.parametrize("name", sorted({*EXPORTED} - {*WORKING}))
def test_each_other_diffrax_solver_is_refused_with_a_remedy(name):
    with pytest.raises(jw.InputError, match=f'{name} .*"tsit5"'):
        jw.Solver(getattr(diffrax, name)())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": diffrax.Euler()}, 'does not estimate its error.*"euler" with a `step`'),
        ({"method": diffrax.Tsit5}, r"Pass an instance: Tsit5\(\)"),
        ({"method": diffrax.KenCarp4()}, "several terms"),
        ({"method": diffrax.HalfSolver(diffrax.SemiImplicitEuler())}, "several terms"),
        ({"method": diffrax.HalfSolver(diffrax.LeapfrogMidpoint())}, "steps of one length"),
        ({"method": diffrax.PIDController(1e-3, 1e-6)}, "The choices are"),
        ({"gradient": "adjiont"}, 'Closest: "adjoint"'),
        ({"method": "euler", "step": 0.1, "gradient": "adjoint"}, "needs error control"),
    ],
)
def test_a_bad_setting_is_named(settings, message):
    with pytest.raises(jw.InputError, match=message):
        jw.Solver(**settings)


@pytest.mark.parametrize(
    "solver",
    [
        jw.Solver(),
        jw.Solver("euler", step=0.1),
        jw.Solver("rodas4", 1e-6, 1e-9, 50, gradient="adjoint"),
        *map(jw.Solver, METHODS.values()),
    ],
)
def test_a_solver_comes_back_from_its_dict(solver):
    assert solver_from_dict(solver.to_dict()) == solver


def test_the_default_dict_is_the_one_that_released_checkpoints_hold():
    expected = {"method": "auto", "rtol": 1e-8, "atol": None, "max_steps": 100_000}
    assert jw.Solver().to_dict() == expected


@pytest.mark.parametrize("name", ["Mine", "Heun"])
def test_a_users_own_solver_is_not_loaded_as_another(name):
    base = (diffrax.AbstractERK,)
    members = {key: getattr(diffrax.Bosh3, key) for key in ("tableau", "interpolation_cls")}
    own = type(diffrax.Bosh3)(name, base, members | {"order": lambda self, terms: 3})
    with pytest.raises(jw.InputError, match=f'{name}", which cannot be rebuilt'):
        solver_from_dict(jw.Solver(own()).to_dict())


@pytest.mark.slow
def test_a_fit_by_a_diffrax_solver_is_saved_and_loaded(tmp_path):
    solver = jw.Solver(diffrax.Heun(), rtol=1e-5)
    fit = jw.fit(jw.Problem(DECAY, jw.Experiment(decay_data()), ["k"], solver=solver))
    jw.save(fit, path=tmp_path / "fit.json")
    assert jw.load(tmp_path / "fit.json", DECAY)["fit"].problem.spec.solver == solver
