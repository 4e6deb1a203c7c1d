"""Start-up, and how time and memory grow with the job."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import jaxwwtp as jw

import workloads
from timing import Row, below, best_times, peak_gigabytes, ratio


def _python(*words: object, **variables: str) -> Callable[[], object]:
    command = [sys.executable, *map(str, words)]
    return partial(
        subprocess.run, command, env=os.environ | variables, check=True, capture_output=True
    )


def start_up() -> Iterator[Row]:
    """Each in a new process."""
    with tempfile.TemporaryDirectory() as folder:
        workloads.nitrification().experiments[0].data.to_csv(
            data := Path(folder, "batch.csv"), index=False
        )
        cold = partial(_python, Path(__file__).with_name("cold.py"))
        cache = {"JAX_COMPILATION_CACHE_DIR": f"{folder}/cache"}
        runs = {
            "cvodes": cold("cvodes", data),
            "cold": cold("jaxwwtp", data),
            "cached": cold("jaxwwtp", data, **cache),
        }
        took = best_times(
            runs | {"help": _python("-m", "jaxwwtp", "--help"), "jax": _python("-c", "import jax")}
        )
    yield ratio(
        "New process, fit and 1,000 refits: CasADi CVODES / jaxwwtp",
        took["cvodes"],
        took["cold"],
        3,
    )
    yield ratio("The same with the compile cache filled", took["cvodes"], took["cached"])
    yield ratio("`jaxwwtp --help` / `import jax`", took["help"], took["jax"], most=1)


def _traced_peak(run: Callable[[], object]) -> float:
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth() -> Iterator[Row]:
    """With samples and with experiments."""
    jw.fit(
        jw.synthesize(
            jw.Problem(
                jw.models.reaeration(),
                jw.Experiment.planned([1, 2], "DO"),
                ["kLa"],
                noise=jw.noise.Normal(sd=1),
            ),
            0,
        )
    )
    fitted, first = {}, {}
    for copies in (1, 3, 30):
        problem, begun = workloads.nitrification(copies), time.perf_counter()
        fitted[copies], first[copies] = jw.fit(problem), time.perf_counter() - begun
    yield ratio("First fit, with compilation: 30 experiments / 1", first[30], first[1], most=2)
    sizes = [(1, 25_600), (1, 256_000), (3, 300), (30, 300)]
    runs = {key: partial(jw.bootstrap, fitted[key[0]], key[1], "parametric") for key in sizes}
    few, many, three, thirty = best_times(runs).values()
    yield ratio("Bootstrap: 256,000 samples / 25,600", many, few, most=11)
    yield ratio("Bootstrap: 30 experiments / 3", thirty, three, most=11)
    small, large = (_traced_peak(runs[key]) for key in sizes[:2])
    yield below(
        "Bootstrap: memory for each further sample, of which 61 are results",
        (large - small) / 230_400,
        200,
        "bytes",
    )
    small, large = (
        _traced_peak(partial(jw.monte_carlo, fitted[1], samples=n)) for n in (25_600, 256_000)
    )
    yield below(
        "Monte Carlo: the same, against 4,848 for a sample's curves",
        (large - small) / 230_400,
        200,
        "bytes",
    )


def reading() -> Iterator[Row]:
    """A logger's file with dates, decimal commas and a units row."""

    def problem(path: Path) -> jw.Problem:
        return jw.Problem(jw.models.reaeration(), jw.Experiment(path), ["kLa", "DO_sat", "DO(0)"])

    with tempfile.TemporaryDirectory() as folder:
        runs = {}
        for rows in (10_000, 100_000):
            seconds, path = np.arange(rows), Path(folder, f"{rows}.csv")
            clock = (pd.Timestamp("2024-06-13") + pd.to_timedelta(seconds, "s")).strftime(
                "%d.%m.%Y %H:%M:%S"
            )
            oxygen = np.random.default_rng(0).normal(9 - 8 * np.exp(-seconds / 3600), 0.05)
            table = pd.Series(oxygen, clock).to_csv(sep=";", decimal=",", header=False)
            path.write_text(f"time;DO\n-;mg/L\n{table}")
            runs[rows] = partial(problem, path)
        few, many = best_times(runs).values()
        yield ratio("Reading 100,000 rows / 10,000", many, few, most=12)
        small, large = map(_traced_peak, runs.values())
        yield below("The same, in memory", large / small, 12)
        str(jw.fit(runs[100_000]()))
    yield below("Peak memory of a fit to 100,000 points", peak_gigabytes(), 2, "GB")
