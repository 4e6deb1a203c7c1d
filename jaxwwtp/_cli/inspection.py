"""The commands that look at a model or a study: simulate, models and check."""

import math
from pathlib import Path

import numpy as np

from jaxwwtp import models
from jaxwwtp._cli.arguments import numbers
from jaxwwtp._core.errors import InputError
from jaxwwtp._core.text import format_rows
from jaxwwtp._core.units import convert
from jaxwwtp._estimation.fitting import evaluate
from jaxwwtp._simulation.simulate import simulate as run_model
from jaxwwtp._study.building import build_problem, read_study
from jaxwwtp._study.model_source import find_model


def simulate(
    name: str, until: float, points: int, unit: str | None, values: list[str] | None
) -> None:
    """Print a model's outputs at evenly spaced times."""
    if not 0 < until < math.inf:
        raise InputError(f"--until must be a positive time, not {until:g}.")
    model, times = find_model(name, Path()), np.linspace(0, until, points)
    own = convert(times, unit or model.time_unit, model.time_unit or unit or "", "The time")
    table = run_model(model, own, numbers(values, "--set")).set_axis(times).rename_axis("time")
    print(table.to_csv(float_format="%.8g", lineterminator="\n"), end="")


def describe(name: str | None) -> None:
    """Print one model, or a line about each."""
    if name is not None:
        print(find_model(name, Path()))
        return
    print(
        format_rows([[key, getattr(models, key)().description] for key in models.__all__], (0, 1))
    )


def check(path: Path) -> None:
    """Read a study and solve its model at the start, without fitting or writing anything."""
    if not path.suffix and not path.exists():
        describe(str(path))
        return
    problem = build_problem(read_study(path), path.parent)
    print(problem)
    evaluate(problem)
    print(f"\n{path.name} is ready to run: the model solves at the start values.")
