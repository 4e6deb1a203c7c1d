"""A problem's experiments as the padded arrays that compiled code takes."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd

from jaxwwtp._common.arrays import Floats, Ints
from jaxwwtp._experiment.run import Run
from jaxwwtp._experiment.sampling import Grab, Sampling
from jaxwwtp._model.model import Model
from jaxwwtp._model.solver import Solver
from jaxwwtp._objective.observer import Observer, Samples
from jaxwwtp._objective.predictor import Predictor
from jaxwwtp._objective.unknowns import Unknown
from jaxwwtp._solve.trajectory import Schedule, System


class _Column(NamedTuple):
    """One output's observations in one run.

    Attributes:
        rows: Their positions in the run.
        nodes: (rows, nodes); the times at which they need the solution.
    """

    sampling: Sampling
    outputs: tuple[str, ...]
    rows: Ints
    nodes: Floats


class _Grid(NamedTuple):
    """Where a run is solved.

    Attributes:
        rows: For each time, an observation that needs it.
        positions: For each column, where in `times` its nodes are.
    """

    times: Floats
    rows: Ints
    positions: list[Ints]


def lay_out(
    model: Model, runs: Sequence[Run], unknowns: Sequence[Unknown], solver: Solver
) -> Predictor:
    """Give all runs one shape, so that one compiled solve serves each in turn."""
    columns = [_columns(run) for run in runs]
    needed = {name for own in columns for column in own for name in column.outputs}
    outputs = tuple(name for name in model.outputs if name in needed)
    inputs = tuple(dict.fromkeys(name for run in runs for name in run.conditions.driven))
    grids = [_grid(run, own) for run, own in zip(runs, columns, strict=True)]
    schedules = _schedules(runs, grids, inputs)

    places = {name: i for i, name in enumerate(model.spec.quantities)}
    local = {name: i for i, name in enumerate(dict.fromkeys(u.quantity for u in unknowns))}
    slots = np.full((len(runs), len(local)), -1)
    for slot, unknown in enumerate(unknowns):
        slots[list(unknown.runs), local[unknown.quantity]] = slot
    modes = frozenset(run.conditions.mode for run in runs)
    return Predictor(
        system=System(model.spec.equations, outputs, inputs, solver, modes),
        varied=tuple(places[name] for name in local),
        columns=tuple(local[unknown.quantity] for unknown in unknowns),
        schedules=jax.tree.map(lambda *parts: np.stack(parts), *schedules),
        values=np.array([list(run.conditions.all_values().values()) for run in runs], float),
        slots=slots,
        observer=_observer(columns, grids, outputs),
        experiment=np.repeat(np.arange(len(runs)), [len(run.observations) for run in runs]),
    )


def _columns(run: Run) -> list[_Column]:
    codes, outputs = pd.factorize(run.observations.output)
    times, columns = run.observations.time.to_numpy(float), []
    for code, output in enumerate(outputs):
        sampling, rows = run.sampling.get(output, Grab()), np.flatnonzero(codes == code)
        columns.append(
            _Column(sampling, sampling.outputs(output), rows, sampling.nodes(times[rows]))
        )
    return columns


def _grid(run: Run, columns: Sequence[_Column]) -> _Grid:
    times = np.concatenate([column.nodes.ravel() for column in columns])
    rows = np.concatenate([np.repeat(column.rows, column.nodes.shape[1]) for column in columns])
    # With regressors, rows that share a time can still differ.
    keys = run.observations.row.to_numpy()[rows] if run.regressors.shape[1] else times
    _, first, positions = np.unique(keys, return_index=True, return_inverse=True)
    parts = np.split(positions, np.cumsum([column.nodes.size for column in columns])[:-1])
    shaped = [part.reshape(column.nodes.shape) for part, column in zip(parts, columns, strict=True)]
    return _Grid(times[first], rows[first], shaped)


def _schedules(
    runs: Sequence[Run], grids: Sequence[_Grid], inputs: Sequence[str]
) -> list[Schedule]:
    pairs = list(zip(runs, grids, strict=True))
    length = max(grid.times.size for grid in grids)
    segments = max(run.conditions.stops(grid.times).size for run, grid in pairs)
    doses = max(run.conditions.dose_count() for run in runs)
    schedules = []
    for run, grid in pairs:
        kept = np.minimum(np.arange(length), grid.times.size - 1)
        schedule = run.conditions.schedule(grid.times[kept], inputs, segments, doses)
        for name in run.regressors:
            rows = run.observations.row.to_numpy()[grid.rows[kept]]
            np.asarray(schedule.inputs)[:, inputs.index(name)] = run.regressors[name][rows]
        schedules.append(schedule)
    return schedules


def _observer(
    columns: Sequence[Sequence[_Column]], grids: Sequence[_Grid], outputs: Sequence[str]
) -> Observer:
    length, places = max(grid.times.size for grid in grids), {k: i for i, k in enumerate(outputs)}
    found: dict[tuple[Sampling, tuple[int, ...]], list[tuple[Ints, Ints]]] = {}
    first_row = 0
    for number, (own, grid) in enumerate(zip(columns, grids, strict=True)):
        for column, positions in zip(own, grid.positions, strict=True):
            read = np.array([places[name] for name in column.outputs])
            cells = (number * length + positions[..., None]) * len(outputs) + read
            key = column.sampling, cells.shape[1:]
            found.setdefault(key, []).append((first_row + column.rows, cells))
        first_row += sum(column.rows.size for column in own)
    parts, every_row = [], []
    for (sampling, _), pieces in found.items():
        rows, cells = map(np.concatenate, zip(*pieces, strict=True))
        parts.append(Samples(sampling, cells[np.argsort(rows, kind="stable")]))
        every_row.append(np.sort(rows))
    return Observer(tuple(parts), np.argsort(np.concatenate(every_row)) if len(parts) > 1 else None)
