"""Bootstrap refits per second on one core: jaxwwtp beside SciPy and CasADi CVODES.

    python experiments/benchmarks/refits.py

Every method refits the same data sets and must come within ACCURACY standard errors of a tightly
converged reference. Each peer gets its fastest set-up and the loosest stopping rule that passes.
The workload starts a peer's refits at the fit; one more row starts them at the linearised
estimate, which a user would have to program. Exits with 1 if a target is missed.
"""

import os

os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # before JAX and BLAS count the cores

import platform
import resource
import sys
import time
import timeit
from collections.abc import Callable, Mapping
from functools import partial
from importlib.metadata import version

import numpy as np

import jaxwwtp as jw

import refit_peers as peers

TRUTH = {"Y_AOO": 0.15, "mu_AOO": 1.5, "Ks_AOO": 0.5, "Ko_AOO": 0.7}
ACCURACY, COMPARED, ROUNDS = 0.005, 100, 5
TARGET_RATIO, TARGET_GB = 25, 2


def workload() -> jw.Fit:
    """Nitrification batch 1: NH4, NO2 and O2 each minute for two hours, with noise of sd 0.1."""
    model = jw.models.nitrification().with_values(TRUTH)
    batch = jw.Experiment.planned(peers.TIMES, ["NH4", "NO2", "O2"], parameters={"mu_NOO": 0})
    estimate = {name: jw.Parameter(value, lower=0) for name, value in TRUTH.items()}
    solver = jw.Solver(rtol=peers.RTOL, atol=peers.ATOL)
    problem = jw.Problem(model, [batch], estimate, noise=jw.noise.Normal(sd=0.1), solver=solver)
    return jw.fit(jw.synthesize(problem, seed=0))


def best_times(runs: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Each run's shortest time. They take turns, so that a busy spell hits them all."""
    times = [[timeit.timeit(run, number=1) for run in runs.values()] for _ in range(rounds)]
    return dict(zip(runs, np.min(times, axis=0), strict=True))


def main() -> int:
    """Run the benchmark and print its table."""
    start = time.perf_counter()
    fit = workload()
    ours = jw.bootstrap(fit, 10_000, "parametric")
    cold, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak * 1024 / 1e9

    data = [ours.problem(i).data.observed.to_numpy() for i in range(COMPARED)]
    centre, stderr = np.log(fit.estimates.to_numpy()), fit.stderr.to_numpy()
    tight = peers.casadi_cvodes({}, augment=True, tighten=1e-4)
    reference = np.exp([peers.refit(tight, y, centre, 1e-14) for y in data])
    fitted, jacobian = tight(centre)
    linearised = [centre + np.linalg.lstsq(jacobian, y - fitted)[0] for y in data]

    def error(estimates: np.ndarray) -> float:
        return float(np.abs((estimates - reference) / stderr).max())

    def refit_all(linearize: peers.Linearize, starts: list, tolerance: float) -> np.ndarray:
        pairs = zip(data, starts, strict=True)
        return np.exp([peers.refit(linearize, y, u, tolerance) for y, u in pairs])

    def tuned(linearize: peers.Linearize, starts: list) -> Callable[[], np.ndarray]:
        runs = (partial(refit_all, linearize, starts, 10.0**-k) for k in range(2, 13))
        return next(run for run in runs if error(run()) < ACCURACY)

    variants = peers.cvodes_variants()
    cost = best_times({name: partial(solve, centre) for name, solve in variants.items()}, 50)
    fastest = min(cost, key=cost.__getitem__)
    default, at_fit = variants["BDF, built-in sensitivities"], [centre] * COMPARED
    runs = {
        "jaxwwtp": lambda: jw.bootstrap(fit, 20 * COMPARED, "parametric").samples.to_numpy(),
        "CasADi CVODES": tuned(variants[fastest], at_fit),
        "  from a linearised start": tuned(variants[fastest], linearised),
        "  with all defaults": partial(refit_all, default, at_fit, 1e-8),
        "SciPy odeint": tuned(peers.scipy_odeint(), at_fit),
    }
    results = {name: run() for name, run in runs.items()}
    each = {name: t / len(results[name]) for name, t in best_times(runs, ROUNDS).items()}
    errors = {name: error(found[:COMPARED]) for name, found in results.items()}

    analyses = {"profile": partial(jw.profile, fit), "bootstrap": partial(jw.bootstrap, fit, 1000)}
    profiles, thousand = best_times(analyses, ROUNDS).values()

    packages = ", ".join(f"{name} {version(name)}" for name in ("jax", "casadi", "scipy"))
    print(f"Python {platform.python_version()}, {packages}; one core")
    print(f"Fastest CVODES set-up: {fastest}\n")
    print(f"{'method':25} {'ms/refit':>9} {'refits/s':>9} {'vs jaxwwtp':>11} {'error/SE':>9}")
    for name, t in each.items():
        print(
            f"{name:25} {1e3 * t:9.3f} {1 / t:9.0f} {t / each['jaxwwtp']:11.1f} {errors[name]:9.1e}"
        )
    print(f"\nFit and 10,000 refits, with compilation: {cold:.1f} s, peak {gigabytes:.2f} GB")
    print(f"Four profiles: {1e3 * profiles:.0f} ms, {profiles / thousand:.2f} of 1,000 refits")
    checks = {
        "profiles under 1,000 refits": profiles < thousand,
        "same estimates": max(errors.values()) < ACCURACY and ours.failed == 0,
        f"{TARGET_RATIO} times CVODES": each["CasADi CVODES"] > TARGET_RATIO * each["jaxwwtp"],
        f"under {TARGET_GB} GB": gigabytes < TARGET_GB,
    }
    print("; ".join(f"{name}: {'yes' if met else 'NO'}" for name, met in checks.items()))
    return int(not all(checks.values()))


if __name__ == "__main__":
    sys.exit(main())
