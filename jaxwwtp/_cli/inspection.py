"""The commands that look at a model or a study: simulate, models and check."""

import math
from pathlib import Path

import numpy as np
import typer

from jaxwwtp._analysis.entry import RunOptions, StudyState
from jaxwwtp._analysis.fit.fitting import evaluate
from jaxwwtp._analysis.point.point import point_of
from jaxwwtp._analysis.registry import REGISTRY
from jaxwwtp._cli.arguments import numbers
from jaxwwtp._common.errors import InputError, listed
from jaxwwtp._common.files import read_bytes, write_whole
from jaxwwtp._common.text import format_rows, wrapped
from jaxwwtp._common.toml_files import read_toml
from jaxwwtp._common.units import convert
from jaxwwtp._io.study.building import BuiltStudy
from jaxwwtp._io.study.model_source import SHIPPED, find_model, model_path
from jaxwwtp._io.study.planning import plan_study
from jaxwwtp._io.study.plants import SHIPPED_PLANTS
from jaxwwtp._io.study.schema import read_study
from jaxwwtp._model.files.formats import read_model_text, write_model_text
from jaxwwtp._model.matrix.process_matrix import MatrixModel, matrix_of
from jaxwwtp._model.model import Model
from jaxwwtp._simulation.simulate import simulate as run_model
from jaxwwtp._tables.writing import csv_text


def simulate(
    name: str, until: float, points: int, unit: str | None, values: list[str] | None
) -> None:
    """Print a model's outputs at evenly spaced times."""
    if not 0 < until < math.inf:
        raise InputError(f"--until must be a positive time, not {until:g}.")
    model, times = find_model(name, Path()), np.linspace(0, until, points)
    own = convert(times, unit or model.time_unit, model.time_unit or unit or "", "The time")
    table = run_model(model, own, numbers(values, "--set")).set_axis(times).rename_axis("time")
    print(csv_text(table, float_format="%.8g"), end="")


def describe(name: str | None, out: Path | None) -> None:
    """Print one model or a line about each, or write one to a file."""
    if name is None and out is not None:
        raise InputError("Name the model that --out is to write.")
    if name is None:
        rows = [[key, find_model(key, Path()).description] for key in SHIPPED]
        print(format_rows(rows, (0, 1)))
    elif out is None:
        model = find_model(name, Path())
        print(model)
        if isinstance(model, MatrixModel):
            print(f"\n{model.matrix}")
    elif (source := model_path(name, Path())).suffix == out.suffix == ".toml":
        write_whole(out, read_bytes(source), overwrite=False)  # with its comments
    else:
        write_model_text(read_model_text(source)[0], out, overwrite=False)


def check(path: Path) -> None:
    """Show what a study or a model says, without fitting or writing anything."""
    study_keys = {"model", "experiments", "estimate"}
    study_keys |= {entry.name for entry in REGISTRY.values() if entry.needs == "nothing"}
    is_study = path.suffix.lower() == ".toml" and study_keys & read_toml(path).keys()
    if not (_check_study(path) if is_study else _check_model(str(path))):
        raise typer.Exit(2)


def _check_study(path: Path) -> bool:
    built = BuiltStudy(read_study(path), path.parent)
    for step in plan_study(built):
        if step.entry.needs == "nothing":  # It is quick, and its result shows what was read.
            for job in step.jobs:
                print(job.run(StudyState(job.name, None, {}, RunOptions())), end="\n\n")
    if built.has_problem:
        print(problem := built.problem, end="\n\n")
        # Either of these solves the model once for each experiment.
        _ = evaluate(problem) if built.has_data else point_of(problem, "").linearized
        if not _conserves(problem.model):
            return False
    elif built.has_model:
        notes = [f.line() for f in built.model.spec.review() if f.severity == "note"]
        print(built.model, *notes, sep="\n", end="\n\n")
        run_model(built.model, [0.0])
    print(f"{path.name} is ready to run.")
    return True


def _check_model(name: str) -> bool:
    if ".py:" not in name and name not in SHIPPED_PLANTS:
        text, origin = read_model_text(model_path(name, Path()))
        if text.processes:
            print(matrix := matrix_of(text, origin), end="\n\n")
            if matrix.undefined:
                print(wrapped(f"It still needs values for {listed(matrix.undefined)}."), flush=True)
    model = find_model(name, Path())
    print(model, end="\n\n")
    run_model(model, [0.0 if model.states else 1.0])
    return _conserves(model)


def _conserves(model: Model) -> bool:
    if not isinstance(model, MatrixModel):
        return True
    if not (matrix := model.matrix).spec.has_composition:
        print("The matrix gives no composition, so its continuity is not checked.\n")
        return True
    print(continuity := matrix.continuity(), end="\n\n")
    return continuity.balanced
