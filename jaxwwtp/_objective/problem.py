"""A model, its experiments and what to estimate from them."""

import copy
import dataclasses
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jaxwwtp._common.errors import InputError, counted, listed, require_type
from jaxwwtp._common.finding import Finding, gravest_first
from jaxwwtp._common.limits import ESTIMATES, require_at_most
from jaxwwtp._common.plain import plain
from jaxwwtp._common.result import table_cells
from jaxwwtp._common.text import format_rows, printable
from jaxwwtp._common.units import convert, is_understood
from jaxwwtp._experiment.data_findings import review_data
from jaxwwtp._experiment.data_record import record_of, record_rows
from jaxwwtp._experiment.experiment import Experiment
from jaxwwtp._experiment.run import Run, read_run
from jaxwwtp._model.model import Model
from jaxwwtp._model.parameter import Parameter
from jaxwwtp._model.solver import Solver
from jaxwwtp._objective.layout import Layout, lay_out
from jaxwwtp._objective.unknowns import Unknown, resolve_unknowns
from jaxwwtp._parallel.programs import make_room
from jaxwwtp._simulation import stiffness
from jaxwwtp._simulation.simulate import as_solver
from jaxwwtp._tables.names import split_unit
from jaxwwtp.noise import Normal
from jaxwwtp.noise._base import Noise, require_noise

_MOST_PROBED = 8  # experiments, for stiffness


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
    """

    _saved_findings: tuple[Finding, ...] | None = None  # of loaded results, whose files are gone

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
        self._model, self._asked = model, as_solver(solver, model)
        self._noise = Normal() if noise is None else noise
        require_noise(self._noise)
        self._runs = [
            read_run(model, experiment, name, self._noise)
            for name, experiment in _by_name(experiments).items()
        ]
        self._unknowns, notes = resolve_unknowns(model, self._runs, estimate, per_experiment)
        require_at_most(len(self._unknowns), ESTIMATES, "The problem", "estimates")
        self._units, unit_notes = _output_units(model, self._runs)
        self._notes = [*notes, *unit_notes]

    @property
    def model(self) -> Model:
        """The model."""
        return self._model

    @property
    def experiments(self) -> tuple[Experiment, ...]:
        """The experiments."""
        return tuple(run.experiment for run in self._runs)

    @property
    def estimate(self) -> dict[str, Parameter]:
        """Each estimated name, with its start and bounds."""
        return {unknown.name: unknown.start for unknown in self._unknowns}

    @property
    def noise(self) -> Noise:
        """The noise of the experiments that have none of their own."""
        return self._noise

    @property
    def data(self) -> pd.DataFrame:
        """Every measurement in the model's units: experiment, output, time, observed, weight.

        If the files have values below a limit, `censored` marks those, and `observed` is the limit.
        """
        rows = self._observations
        data, below = (
            rows[["experiment", "output", "time", "observed", "weight"]],
            rows.observed <= rows.below,
        )
        return data.assign(censored=below) if below.any() else data.copy()

    @cached_property
    def _observations(self) -> pd.DataFrame:
        blocks = [
            run.observations.assign(experiment=run.name, run=i).assign(
                **({"observed": np.nan} if run.experiment._planned else {})
            )
            for i, run in enumerate(self._runs)
        ]
        return pd.concat(blocks, ignore_index=True)

    @cached_property
    def _solver(self) -> Solver:
        return self._solver_at([unknown.start.value for unknown in self._unknowns])

    @property
    def _may_switch(self) -> bool:
        """Whether the user left the method open, and the one in use is not yet implicit."""
        return self._asked.method == "auto" and self._solver.method != "rodas4"

    def _solver_at(self, theta: Any) -> Solver:
        """The solver that was asked for, with "auto" settled for these values."""
        runs = []
        for i, run in enumerate(self._runs[:_MOST_PROBED]):
            own = {u.quantity: x for u, x in zip(self._unknowns, theta, strict=True) if i in u.runs}
            conditions = dataclasses.replace(
                run.conditions, values={**run.conditions.values, **own}
            )
            runs.append((conditions, run.observations.time.max()))
        return stiffness.chosen(self._asked, runs)

    @cached_property
    def _layout(self) -> Layout:
        return lay_out(self._model, self._runs, self._unknowns, self._solver)

    @property
    def _names(self) -> pd.Index:
        return pd.Index([unknown.name for unknown in self._unknowns], name="parameter")

    @property
    def _findings(self) -> tuple[Finding, ...]:
        if self._saved_findings is not None:
            return self._saved_findings
        findings = [
            *self._model._review(),
            *self._notes,
            *(f for run in self._runs for f in review_data(run)),
        ]
        if made := [f'"{run.name}"' for run in self._runs if run.experiment._synthetic]:
            findings.append(
                Finding("synthetic", "note", f"The data of {listed(made)} are synthetic.")
            )
        if self._asked.method == "auto" and self._solver.method == "rodas4":
            message = "The model is stiff, so it is solved by the implicit method rodas4."
            findings.append(Finding("stiff", "note", message))
        return gravest_first(findings)

    def _require_data(self) -> None:
        """Refuse a problem that cannot be fitted."""
        if planned := [f'"{run.name}"' for run in self._runs if run.experiment._planned]:
            raise InputError(
                f"There are no data yet for {listed(planned)}. To try the design on simulated "
                "data, call synthesize first."
            )
        points, unknowns = len(self._observations), len(self._unknowns)
        needed = unknowns + max(len(group.unknowns) for group in self._layout.groups)
        if points < needed:
            also = " and the noise level" if needed > unknowns else ""
            raise InputError(
                f"{counted(points, 'data point')} cannot determine {counted(unknowns, 'parameter')}"
                f"{also}. Estimate fewer, or supply at least {needed} points."
            )

    def _with_observed(self, observed: NDArray[np.float64]) -> Self:
        """This problem with other values, in the order of `data`."""
        runs = []
        for i, run in enumerate(self._runs):
            rows = run.observations.assign(observed=observed[self._observations.run == i])
            experiment = run.experiment._with_numbers(*_as_cells(run, rows))
            runs.append(
                dataclasses.replace(
                    run,
                    experiment=experiment,
                    observations=rows,
                    table=experiment._table,
                    dropped={},
                    doubts=(),
                )
            )
        return self._with(runs, self._unknowns)

    def _with(self, runs: Sequence[Run], unknowns: Sequence[Unknown]) -> Self:
        """This problem with other runs or unknowns."""
        changed = copy.copy(self)
        changed.__dict__["_solver"] = self._solver
        for cached in ("_observations", "_layout"):
            changed.__dict__.pop(cached, None)
        changed._runs, changed._unknowns = list(runs), list(unknowns)
        changed._saved_findings = None
        return changed

    def to_dict(self) -> dict[str, Any]:
        """The model's values, the settings and the origin of the data, as plain data."""
        model = self._model
        return plain(
            {
                "model": {
                    "name": model.name,
                    "description": model.description,
                    "file": model._file[0],
                    "sha256": model._file[1],
                    "time_unit": model.time_unit,
                    "states": {k: dataclasses.asdict(v) for k, v in model.states.items()},
                    "parameters": {k: dataclasses.asdict(v) for k, v in model.parameters.items()},
                    "units": self._units,
                },
                "estimate": {
                    u.name: dataclasses.asdict(u.start)
                    | {"quantity": u.quantity, "experiments": [self._runs[i].name for i in u.runs]}
                    for u in self._unknowns
                },
                "experiments": [_described(run) for run in self._runs],
                "noise": self._noise._described(),
                "solver": self._solver.to_dict(),
            }
        )

    def __repr__(self) -> str:
        found = self._observations.groupby(["experiment", "output", "column"], sort=False).time
        data = found.agg(points="size", first="min", last="max").reset_index(["output", "column"])
        starts = pd.DataFrame(map(dataclasses.asdict, self.estimate.values()), index=self._names)
        starts = starts.rename(columns={"value": "start"}).drop(columns="description")
        unit = f", time in {self._model.time_unit}" if self._model.time_unit else ""
        parts = [
            printable(f'Problem for the model "{self._model.name}"{unit}'),
            format_rows(table_cells(data), (0, 1, 2)),
            format_rows(record, (0, 1, 3, 4)) if len(record := record_rows(self._runs)) > 1 else "",
            format_rows(table_cells(starts), (0, 4)),
            "\n".join(finding.line() for finding in self._findings),
        ]
        return "\n\n".join(filter(None, parts))


def _by_name(experiments: Any) -> dict[str, Experiment]:
    several = isinstance(experiments, Iterable) and not isinstance(experiments, str | pd.DataFrame)
    given = list(experiments) if several else [experiments]
    if not given:
        raise InputError("A problem needs at least one experiment.")
    for experiment in given:
        require_type(experiment, Experiment, "Each experiment")
    uses = Counter(experiment.name for experiment in given)
    named: dict[str, Experiment] = {}
    for number, experiment in enumerate(given, 1):
        name = experiment.name
        if not name or (uses[name] > 1 and not experiment._named):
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
            unit = run.experiment._units.get(column, run.table.unit_of(column))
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


def _as_cells(run: Run, rows: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, str]]:
    """Observations by row and column, in the units that the headers name, and those units."""
    cells, units = {}, {}
    for (column, output), own in rows.groupby(["column", "output"]):
        unit = run.conditions.model.units[output]
        named = split_unit(column)[1] if column not in run.experiment._units else ""
        units[column] = (
            named if named and unit and is_understood(named) and is_understood(unit) else unit
        )
        values = pd.Series(convert(own.observed, unit, units[column], column), own.row)
        if (below := (own.observed <= own.below).to_numpy()).any():
            values = values.astype(object).mask(below, values.map("<{:.17e}".format))
        cells[column] = values
    return pd.DataFrame(cells), units


def _described(run: Run) -> dict[str, Any]:
    experiment, conditions = run.experiment, run.conditions
    columns = run.observations.groupby("output", sort=False).column.unique()
    return {
        "name": run.name,
        "source": experiment._table.source.replace("The DataFrame", "DataFrame"),
        "sha256": experiment._table.sha256,
        "synthetic": experiment._synthetic,
        "sheet": experiment._sheet,
        "where": {column: str(value) for column, value in experiment._where.items()},
        "time": run.time_column,
        "time_unit": run.time_unit,
        "time_zero": None if (zero := experiment._timing.zero) is None else str(zero),
        "columns": {output: list(names) for output, names in columns.items()},
        "units": experiment._units,
        "points": len(run.observations),
        "values": conditions.values,
        "mode": conditions.mode,
        "doses": [{"time": dose.time, "add": dose.add} for dose in conditions.doses],
        "inputs": {k: {"times": v.times, "values": v.values} for k, v in conditions.inputs.items()},
        "noise": None if experiment._noise is None else experiment._noise._described(),
        "read": record_of(run),
    } | experiment._origin
