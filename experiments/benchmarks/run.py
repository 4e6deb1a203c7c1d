"""Every benchmark, each in a process of its own. Prints a table, and exits with 1 on a miss.

    python experiments/benchmarks/run.py [SUITE ...]

A suite is a file here, such as `plants`, or one of its functions, such as `plants.adm1`.
"""

import importlib
import json
import os
import platform
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

from timing import Row, ratio

ON_ONE_CORE = """refits.bootstrap refits.fits refits.monte_carlo scaling.start_up scaling.growth
scaling.reading plants.bsm1 plants.adm1 identifiability.rows matrix_speed.rows batches.rows
gradients.rows"""
ON_ALL_CORES = "refits.seconds_per_refit scaling.start_up plants.bsm1_monte_carlo"


def measured(suite: str, cores: set[int]) -> list[Row]:
    """A suite's rows. The cores are set before JAX and BLAS count them."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, __file__, "--here", suite, rows := f"{folder}/rows.json"]
        subprocess.run(
            command,
            stdout=sys.stderr,
            check=False,
            preexec_fn=lambda: os.sched_setaffinity(0, cores),
        )
        if not Path(rows).exists():
            return [Row(suite, "failed to run", "", False)]
        return [Row(*row) for row in json.loads(Path(rows).read_text())]


def measure_here(suite: str, path: str) -> None:
    """Run a suite in this process."""
    module, function = suite.split(".")
    rows = list(getattr(importlib.import_module(module), function)())
    Path(path).write_text(json.dumps(rows, default=bool))


def main(chosen: list[str]) -> int:
    """Print each row as it is measured."""
    cores, missed = os.sched_getaffinity(0), False
    packages = ("jax", "scipy", "casadi", "amici", "lmfit", "bsm2-python")
    print(
        f"Python {platform.python_version()}, " + ", ".join(f"{x} {version(x)}" for x in packages)
    )
    print("\n| Measure | Cores | Result | Target |\n|---|---|---|---|")
    for suites, used in ((ON_ONE_CORE, {min(cores)}), (ON_ALL_CORES, cores)):
        for suite in (x for x in suites.split() if not chosen or x.startswith(tuple(chosen))):
            rows = measured(suite, used)
            if rows[0].what == "seconds":
                one, every = float(measured(suite, {min(cores)})[0].figure), float(rows[0].figure)
                rows[0] = ratio(
                    "Bootstrap refit: one core / all", one, every, min(0.85 * len(cores), 1.7)
                )
            for what, figure, target, met in rows:
                print(
                    f"| {what} | {len(used)} | {figure} | "
                    f"{target}{': **missed**' * (met is False)} |",
                    flush=True,
                )
                missed |= met is False
    return int(missed)


if __name__ == "__main__":
    sys.exit(measure_here(*sys.argv[2:]) if sys.argv[1:2] == ["--here"] else main(sys.argv[1:]))
