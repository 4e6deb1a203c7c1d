"""What the benchmarks share: timing in turns, and rows of results."""

import resource
import timeit
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np


class Row(NamedTuple):
    """One measurement. `met` is None where there is no target."""

    what: str
    figure: str
    target: str = ""
    met: bool | None = None


def best_times(runs: Mapping[str, Callable[[], object]], rounds: int = 3) -> dict[str, float]:
    """Each run's shortest time. They take turns, so that a busy spell hits them all."""
    times = [[timeit.timeit(run, number=1) for run in runs.values()] for _ in range(rounds)]
    return dict(zip(runs, np.min(times, axis=0), strict=True))


def duration(seconds: float) -> str:
    """A time with its unit."""
    unit, factor = (
        ("s", 1) if seconds >= 0.9995 else ("ms", 1e3) if seconds >= 0.9995e-3 else ("µs", 1e6)
    )
    return f"{factor * seconds:.3g} {unit}"


def ratio(
    what: str, slow: float, fast: float, least: float | None = None, most: float | None = None
) -> Row:
    """How many times `slow` is `fast`, against a target."""
    figure = f"{slow / fast:.3g} ({duration(slow)} / {duration(fast)})"
    if least is not None:
        return Row(what, figure, f"at least {least:g}", slow / fast >= least)
    if most is not None:
        return Row(what, figure, f"at most {most:g}", slow / fast <= most)
    return Row(what, figure)


def below(what: str, value: float, most: float, unit: str = "") -> Row:
    """A figure that must stay under a limit."""
    return Row(what, f"{value:.3g} {unit}".strip(), f"under {most:g}", bool(value < most))


def peak_gigabytes() -> float:
    """The most memory that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
