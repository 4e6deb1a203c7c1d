"""A model, its experiments and what to estimate from them."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import cast

import jax
import numpy as np
import pandas as pd

from jaxwwtp._common.errors import InputError, listed, require_type
from jaxwwtp._common.finding import Finding
from jaxwwtp._common.limits import ESTIMATES, require_at_most
from jaxwwtp._common.plain import Record, plain
from jaxwwtp._common.result import table_cells
from jaxwwtp._common.text import format_rows, printable
from jaxwwtp._common.units import convert
from jaxwwtp._experiment.data_record import record_of, record_rows
from jaxwwtp._experiment.experiment import Experiment
from jaxwwtp._experiment.run import Run, read_run
from jaxwwtp._model.model import Model
from jaxwwtp._model.parameter import Parameter
from jaxwwtp._model.solver import Solver
from jaxwwtp._objective.objective import Objective
from jaxwwtp._objective.spec import ProblemSpec
from jaxwwtp._objective.unknowns import packing_of, resolve_unknowns
from jaxwwtp._parallel.programs import make_room
from jaxwwtp._simulation.simulate import as_solver
from jaxwwtp.noise import Normal
from jaxwwtp.noise._base import Noise, require_noise


class Problem:
    """What to estimate, from which data, under what noise.

    Args:
        model: The model.
        experiments: One or more experiments.
        estimate: The names to estimate, or a mapping from each to a start value or a `Parameter`.
            "X(0)" names an initial value. "mu[name]" is for that experiment alone. Where some
            experiments set a value of their own, it stays fixed in those.
        per_experiment: Names that get one estimate for each experiment, as "mu[name]".
        noise: How the measurements scatter; by default one unknown sd for each output.
        solver: The ODE method and its tolerances.

    Raises:
        InputError: If an experiment does not suit the model, or a name cannot be estimated.

    Example:
        >>> data = pd.DataFrame({"t": [1, 2, 4, 8], "y": [19, 36, 58, 83]})
        >>> list(jw.Problem(jw.models.first_order(), jw.Experiment(data), ["y_max", "k"]).estimate)
        ['y_max', 'k']
    """

    spec: ProblemSpec  # for the package's own use

    def __init__(
        self,
        model: Model,
        experiments: Experiment | Iterable[Experiment],
        estimate: Sequence[str] | Mapping[str, float | Parameter],
        per_experiment: Sequence[str] = (),
        noise: Noise | None = None,
        *,
        solver: Solver | None = None,
    ) -> None:
        if callable(model) and getattr(model, "__module__", "").startswith("jaxwwtp.models"):
            raise InputError("A shipped model is a function: call it, as in models.monod().")
        require_type(model, Model, "model")
        make_room()
        solver, noise = as_solver(solver, model), Normal() if noise is None else noise
        require_noise(noise)
        runs = tuple(
            read_run(model, experiment, name, noise)
            for name, experiment in _by_name(experiments).items()
        )
        unknowns, notes = resolve_unknowns(model, runs, estimate, per_experiment)
        require_at_most(len(unknowns), ESTIMATES, "The problem", "estimates")
        units, unit_notes = _output_units(model, runs)
        self.spec = ProblemSpec(
            model, runs, tuple(unknowns), noise, units, solver, notes=(*notes, *unit_notes)
        )

    @property
    def model(self) -> Model:
        """The model."""
        return self.spec.model

    @property
    def experiments(self) -> tuple[Experiment, ...]:
        """The experiments."""
        return tuple(run.experiment for run in self.spec.runs)

    @property
    def estimate(self) -> dict[str, Parameter]:
        """Each estimated name, with its start and bounds."""
        return {unknown.name: unknown.start for unknown in self.spec.unknowns}

    @property
    def noise(self) -> Noise:
        """The noise of the experiments that have none of their own."""
        return self.spec.noise

    @property
    def data(self) -> pd.DataFrame:
        """Every measurement in the model's units: experiment, output, time, observed, weight.

        If the files have values below a limit, `censored` marks those, and `observed` is the limit.
        """
        rows = self.spec.observations
        data, below = (
            rows[["experiment", "output", "time", "observed", "weight"]],
            rows.observed <= rows.below,
        )
        return data.assign(censored=below) if below.any() else data.copy()

    def objective(self) -> Objective:
        """The problem as pure JAX functions, to hand to Optax, NumPyro or `jax.vmap`.

        Returns:
            An Equinox module with `predict`, `residuals`, `log_likelihood` and `minimize`.

        Raises:
            InputError: If the noise model cannot have produced the data.
        """
        spec = self.spec
        with jax.ensure_compile_time_eval():  # What is cached must not be traced.
            flat = spec.objective
        packing = packing_of(spec.model, spec.unknowns)
        is_python = not spec.model.spec.file.sha256
        return Objective(flat, spec.start, packing, spec.noise_groups, spec.has_data, is_python)

    def to_dict(self) -> Record:
        """The model's values, the settings and the origin of the data, as plain data."""
        model = self.spec.model
        return plain(
            {
                "model": {
                    "name": model.name,
                    "description": model.description,
                    "file": model.spec.file[0],
                    "sha256": model.spec.file[1],
                    "time_unit": model.time_unit,
                    "states": {k: dataclasses.asdict(v) for k, v in model.states.items()},
                    "parameters": {k: dataclasses.asdict(v) for k, v in model.parameters.items()},
                    "units": self.spec.units,
                },
                "estimate": {
                    u.name: dataclasses.asdict(u.start)
                    | {
                        "quantity": u.quantity,
                        "experiments": [self.spec.runs[i].name for i in u.runs],
                    }
                    for u in self.spec.unknowns
                },
                "experiments": [_described(run) for run in self.spec.runs],
                "noise": self.spec.noise.to_dict(),
                "solver": self.spec.solver.to_dict(),
            }
        )

    def __repr__(self) -> str:
        found = self.spec.observations.groupby(["experiment", "output", "column"], sort=False).time
        data = found.agg(points="size", first="min", last="max").reset_index(["output", "column"])
        starts = pd.DataFrame(
            map(dataclasses.asdict, self.estimate.values()), index=self.spec.names
        )
        starts = starts.rename(columns={"value": "start"}).drop(columns="description")
        unit = f", time in {self.spec.model.time_unit}" if self.spec.model.time_unit else ""
        parts = [
            printable(f'Problem for the model "{self.spec.model.name}"{unit}'),
            format_rows(table_cells(data), (0, 1, 2)),
            format_rows(record, (0, 1, 3, 4))
            if len(record := record_rows(self.spec.runs)) > 1
            else "",
            format_rows(table_cells(starts), (0, 4)),
            "\n".join(finding.line() for finding in self.spec.findings),
        ]
        return "\n\n".join(filter(None, parts))


def problem_of(spec: ProblemSpec) -> Problem:
    """The problem around runs that are already read."""
    problem = Problem.__new__(Problem)
    problem.spec = spec
    return problem


def _by_name(experiments: object) -> dict[str, Experiment]:
    given: list[Experiment] = [cast(Experiment, experiments)]
    if isinstance(experiments, Iterable) and not isinstance(experiments, str | pd.DataFrame):
        given = list(experiments)
    if not given:
        raise InputError("A problem needs at least one experiment.")
    for experiment in given:
        require_type(experiment, Experiment, "Each experiment")
    uses = Counter(experiment.name for experiment in given)
    named: dict[str, Experiment] = {}
    for number, experiment in enumerate(given, 1):
        name = experiment.name
        if not name or (uses[name] > 1 and not experiment.spec.named):
            name = f"{name or 'experiment'} {number}"
        if name in named:
            raise InputError(f'Two experiments are named "{name}". Give each its own name.')
        named[name] = experiment
    return named


def _output_units(model: Model, runs: Sequence[Run]) -> tuple[dict[str, str], list[Finding]]:
    """Each output's unit. Where the model has none, the data cannot be converted."""
    stated: dict[str, set[str]] = {}
    for run in runs:
        for output, column in run.observations[["output", "column"]].drop_duplicates().to_numpy():
            unit = run.experiment.spec.units.get(column, run.table.unit_of(column))
            if unit and not model.units[output]:
                found = stated.setdefault(output, set())
                found.update([] if any(_are_alike(unit, other) for other in found) else [unit])
    units, notes = model.units, []
    for output, found in stated.items():
        if len(found) > 1:
            raise InputError(
                f"The data give {output} in {listed(sorted(found))}, and the model gives it no "
                "unit to convert them to. Give it one in the model."
            )
        units[output] = found.pop()
        message = f"The model gives {output} no unit, so it is taken to be in {units[output]}."
        notes.append(Finding("unit_assumed", "note", message))
    return units, notes


def _are_alike(unit: str, other: str) -> bool:
    try:
        return bool(np.isclose(convert(1.0, unit, other, ""), 1.0))
    except InputError:
        return False


def _described(run: Run) -> Record:
    experiment, conditions = run.experiment, run.conditions
    columns = run.observations.groupby("output", sort=False).column.unique()
    return {
        "name": run.name,
        "source": experiment.spec.table.source.replace("The DataFrame", "DataFrame"),
        "sha256": experiment.spec.table.sha256,
        "synthetic": experiment.spec.synthetic,
        "sheet": experiment.spec.sheet,
        "where": {column: str(value) for column, value in experiment.spec.where.items()},
        "time": run.time_column,
        "time_unit": run.time_unit,
        "time_zero": None if (zero := experiment.spec.timing.zero) is None else str(zero),
        "columns": {output: list(names) for output, names in columns.items()},
        "units": experiment.spec.units,
        "points": len(run.observations),
        "values": conditions.values,
        "mode": conditions.mode,
        "doses": [{"time": dose.time, "add": dose.add} for dose in conditions.doses],
        "inputs": {k: {"times": v.times, "values": v.values} for k, v in conditions.inputs.items()},
        "noise": None if experiment.spec.noise is None else experiment.spec.noise.to_dict(),
        "read": record_of(run),
    } | experiment.spec.origin
