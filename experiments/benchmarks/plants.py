"""BSM1 beside bsm2-python, and ADM1 beside SciPy's stiff solvers."""

import time
from collections.abc import Iterator
from functools import partial
from importlib.resources import files

import jax
import numpy as np
import pandas as pd
from scipy import stats
from scipy.integrate import odeint, solve_ivp

import jaxwwtp as jw

from timing import Row, below, best_times, peak_gigabytes, ratio

TIMES, ACCURACY = np.arange(1343) / 96, 1e-3
COLUMNS = "t S_I S_S X_I X_S X_BH X_BA X_P S_O S_NO S_NH S_ND X_ND S_ALK TSS Q"


def dry_weather() -> np.ndarray:
    """The standard dry influent, as bsm2-python ships it."""
    return np.loadtxt(files("bsm2_python") / "data" / "dryinfluent.csv", delimiter=",")


def dry_plant() -> jw.Model:
    """BSM1 under that influent."""
    return jw.plant.bsm1(pd.DataFrame(dry_weather()[:, :16], columns=COLUMNS.split()))


def peer_run() -> None:
    """Two weeks in bsm2-python, at its default step of a minute."""
    from bsm2_python.bsm1_ol import BSM1OL

    plant = BSM1OL(dry_weather(), 1 / 1440, TIMES[-1])
    for step in range(len(plant.simtime)):
        plant.step(step)


def bsm1() -> Iterator[Row]:
    """Runs start at the steady state, which is found beforehand unless a row says otherwise."""
    dry_weather()  # imports the peer
    start = time.perf_counter()
    plant = dry_plant()
    rest = jw.simulate(plant, TIMES).iloc[0][list(plant.states)]
    first_call = time.perf_counter() - start

    def run(solver: jw.Solver) -> np.ndarray:
        return jw.simulate(plant, TIMES, None, rest, solver=solver)["effluent.S_NH"].to_numpy()

    reference = run(jw.Solver("tsit5", 1e-9, max_steps=10**7))
    solver = jw.Solver(rtol=2e-4)
    yield below(
        "BSM1: largest relative error in effluent ammonia",
        np.abs(run(solver) / reference - 1).max(),
        ACCURACY,
    )
    planned = jw.Experiment.planned(TIMES, "effluent.S_NH", initial=rest, start="initial")
    names = [name for name in jw.models.asm1().parameters if name in plant.parameters][:19]
    problem = jw.Problem(plant, planned, names, solver=solver)
    runs = {
        "run": partial(run, solver),
        "steady": partial(jw.steady_state, plant),
        "slopes": partial(jw.sensitivity, problem),
    }
    ours, peer = best_times(runs, 6), best_times({"": peer_run}, 2)[""]
    yield ratio("BSM1, 14 dry days: bsm2-python / jaxwwtp", peer, ours["run"], least=50)
    yield ratio("BSM1: steady state / run", ours["steady"], ours["run"], most=1)
    yield ratio(
        f"BSM1: sensitivities to {len(names)} parameters / run",
        ours["slopes"],
        ours["run"],
        most=25,
    )
    yield ratio("BSM1: first call, with steady state / bsm2-python's run", first_call, peer, most=1)


def bsm1_monte_carlo() -> Iterator[Row]:
    """A thousand runs of two weeks, each from its own steady state."""
    plant, planned = dry_plant(), jw.Experiment.planned(TIMES, "effluent.S_NH")
    values = {name: plant.parameters[name].value for name in ("mu_A", "K_NH", "b_H", "k_h")}
    laws = {name: stats.uniform(0.9 * x, 0.2 * x) for name, x in values.items()}
    problem = jw.Problem(plant, planned, list(laws), solver=jw.Solver(rtol=2e-4))
    start = time.perf_counter()
    result = jw.monte_carlo(problem, laws, 1000, outputs=plant.outputs)
    took = f"{time.perf_counter() - start:.0f} s, {result.failed} failed"
    yield Row("BSM1: 1,000 Monte Carlo runs of all outputs", took)
    yield below("Their peak memory", peak_gigabytes(), 4, "GB")


def adm1() -> Iterator[Row]:
    """200 days. Each solver gets the loosest tolerance that reaches the accuracy in all states."""
    model, times = jw.models.adm1(), np.linspace(0, 200, 201)
    start = np.array([q.value for q in model.states.values()])
    p = {name: q.value for name, q in model.parameters.items()}
    rates = jax.jit(lambda t, y: model.spec.equations.rates(t, y, p))
    slopes = jax.jit(jax.jacfwd(rates, 1))

    def f(t: float, y: np.ndarray) -> np.ndarray:
        return np.asarray(rates(t, y))

    def jacobian(t: float, y: np.ndarray) -> np.ndarray:
        return np.asarray(slopes(t, y))

    def scipy_run(method: str, rtol: float) -> np.ndarray:
        tolerances = {"rtol": rtol, "atol": 1e-2 * rtol * np.maximum(start, 1e-8)}
        if method == "odeint":
            return odeint(f, start, times, Dfun=jacobian, tfirst=True, mxstep=10**5, **tolerances)
        return solve_ivp(f, (0, 200), start, method, times, jac=jacobian, **tolerances).y.T

    def our_run(rtol: float) -> np.ndarray:
        return jw.simulate(model, times, solver=jw.Solver(rtol=rtol)).to_numpy()[:, : start.size]

    reference, tuned = scipy_run("Radau", 1e-10), {}
    methods = {name: partial(scipy_run, name) for name in ("odeint", "LSODA", "BDF", "Radau")}
    for name, run in (methods | {"jaxwwtp": our_run}).items():
        for rtol in 10.0 ** -np.arange(2, 9, 0.5):
            if (np.abs(run(rtol) - reference) / np.abs(reference).max(axis=0)).max() < ACCURACY:
                tuned[name] = partial(run, rtol)
                break
    took = best_times(tuned, 10)
    ours, best = took.pop("jaxwwtp"), min(took, key=took.__getitem__)
    yield ratio(f"ADM1, 200 days: SciPy's best, {best} / jaxwwtp", took[best], ours, least=5)
    # A run this short is slowed by the processor's caches, which the other solvers have refilled.
    pair = {name: lambda run=tuned[name]: [run() for _ in range(20)] for name in (best, "jaxwwtp")}
    theirs, ours = (seconds / 20 for seconds in best_times(pair, 10).values())
    yield ratio("The same, each 20 times in a row", theirs, ours, least=5)
