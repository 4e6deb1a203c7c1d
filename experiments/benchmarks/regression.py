"""This checkout beside another, such as the last release, on the benchmarks' own workloads.

    git worktree add ../released COMMIT
    python experiments/benchmarks/regression.py ../released [WORKLOAD ...]

Each checkout runs in a process of its own, on the same core, and they take turns.
"""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

import workloads
from timing import duration, peak_gigabytes

if TYPE_CHECKING:
    import jaxwwtp as jw

ROUNDS, LEAST_SECONDS = 5, 0.3
Run = Callable[[], object]


@cache
def _fit() -> "jw.Fit":
    import jaxwwtp as jw

    return jw.fit(workloads.nitrification())


def _of_a_fit(analysis: str, *arguments: object, **options: object) -> Run:
    import jaxwwtp as jw

    return lambda: getattr(jw, analysis)(_fit(), *arguments, **options).table()


def _search(problem: "jw.Problem", starts: int = 1) -> Run:
    import jaxwwtp as jw

    return lambda: jw.fit(problem, starts).stderr


def _adm1() -> Run:
    import jaxwwtp as jw

    model, times = jw.models.adm1(), np.linspace(0, 200, 201)
    return partial(jw.simulate, model, times, solver=jw.Solver(rtol=1e-3))


@cache
def _bsm1() -> dict[str, Run]:
    import jaxwwtp as jw

    import plants

    plant, solver = plants.dry_plant(), jw.Solver(rtol=2e-4)
    rest = jw.steady_state(plant)[list(plant.states)]
    planned = jw.Experiment.planned(plants.TIMES, "effluent.S_NH", initial=rest, start="initial")
    names = [name for name in jw.models.asm1().parameters if name in plant.parameters][:19]
    problem = jw.Problem(plant, planned, names, solver=solver)
    return {
        "run": partial(jw.simulate, plant, plants.TIMES, None, rest, solver=solver),
        "steady": partial(jw.steady_state, plant),
        "sensitivities": partial(jw.sensitivity, problem),
    }


WORKLOADS: dict[str, Callable[[], Run]] = {
    "fit": lambda: _search(_fit().problem),
    "fit, 30 starts": lambda: _search(_fit().problem, 30),
    "fit, digester": lambda: _search(workloads.digester()[0]),
    "fit, respirogram": lambda: _search(workloads.respirogram()[0]),
    "bootstrap, 1,000": lambda: _of_a_fit("bootstrap", 1000, "parametric"),
    "bootstrap, 20,480 in lanes": lambda: _of_a_fit("bootstrap", 20_480, "parametric"),
    "profile": lambda: _of_a_fit("profile"),
    "curvature": lambda: _of_a_fit("curvature"),
    "Monte Carlo, 20,480 in lanes": lambda: _of_a_fit(
        "monte_carlo",
        samples=20_480,
        times=workloads.NITRIFICATION.times,
        outputs=["NH4", "NO2", "O2"],
    ),
    "ADM1": _adm1,
    "BSM1, steady state": lambda: _bsm1()["steady"],
    "BSM1, 14 days": lambda: _bsm1()["run"],
    "BSM1, 19 sensitivities": lambda: _bsm1()["sensitivities"],
}


def serve() -> None:
    """For each name that is read, print the seconds of one run. The first includes compiling."""
    runs: dict[str, Run] = {}
    for name in map(str.strip, sys.stdin):
        start, count = time.perf_counter(), 0
        if name not in runs:
            runs[name] = WORKLOADS[name]()
        while not count or time.perf_counter() - start < LEAST_SECONDS:
            runs[name]()
            count += 1
        print((time.perf_counter() - start) / count, peak_gigabytes(), flush=True)


def main(other: str, *chosen: str) -> None:
    """Print a row for each workload: this checkout's time over the other's."""
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    workers = [
        subprocess.Popen(
            [sys.executable, __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | {"PYTHONPATH": str(Path(root).resolve())},
        )
        for root in (Path(__file__).parents[2], other)
    ]

    def measure(name: str) -> np.ndarray:
        answers = []
        for worker in workers:
            print(name, file=worker.stdin, flush=True)
            answers.append(worker.stdout.readline().split())
        return np.array(answers, float).T

    print("| Workload | Here | Other | Ratio | Range of the rounds | First call, here / other |")
    print("|---|---|---|---|---|---|")
    for name in WORKLOADS:
        if not name.startswith(chosen or "") or (
            "respiro" in name and not workloads.RESPIROGRAM.exists()
        ):
            continue
        first, memory = measure(name)
        rounds = np.array([measure(name)[0] for _ in range(ROUNDS)])
        (here, there), ratios = rounds.min(axis=0), rounds[:, 0] / rounds[:, 1]
        print(
            f"| {name} | {duration(here)} | {duration(there)} | {here / there:.2f} | "
            f"{ratios.min():.2f} to {ratios.max():.2f} | {first[0]:.1f} s / {first[1]:.1f} s |",
            flush=True,
        )
    print(f"\nPeak memory: {memory[0]:.2f} GB here, {memory[1]:.2f} GB in the other.")
    for worker in workers:
        worker.communicate()


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] else serve()
