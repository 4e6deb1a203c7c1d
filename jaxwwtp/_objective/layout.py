"""A problem as the padded arrays that compiled code takes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxwwtp._experiment.run import Run
from jaxwwtp._model.model import Model
from jaxwwtp._model.solver import Solver
from jaxwwtp._objective.likelihood.arrays import Scatter
from jaxwwtp._objective.likelihood.layout import NoiseGroup, lay_out_noise
from jaxwwtp._objective.predictions import Design, Structure
from jaxwwtp._objective.unknowns import Unknown
from jaxwwtp._optimize.bijector import Space, space_around
from jaxwwtp._solve.trajectory import Schedule, System


@dataclass(frozen=True, eq=False)
class Layout:
    """Everything that a compiled fit needs, bar the observed values."""

    structure: Structure
    design: Design
    scatter: Scatter
    space: Space
    groups: tuple[NoiseGroup, ...]


def lay_out(
    model: Model, runs: Sequence[Run], unknowns: Sequence[Unknown], solver: Solver
) -> Layout:
    """Give all runs one shape, so that one compiled solve serves each in turn."""
    measured = {output for run in runs for output in run.observations.output.unique()}
    outputs = tuple(name for name in model.outputs if name in measured)
    inputs = tuple(dict.fromkeys(name for run in runs for name in run.conditions.driven))
    schedules, positions = _schedules(runs, inputs)
    length, quantities = schedules[0].times.size, list(model.spec.quantities)
    local = list(dict.fromkeys(unknown.quantity for unknown in unknowns))

    slots = np.full((len(runs), len(local)), -1)
    for slot, unknown in enumerate(unknowns):
        slots[list(unknown.runs), local.index(unknown.quantity)] = slot
    cells = [
        (i * length + at) * len(outputs) + pd.Index(outputs).get_indexer(run.observations.output)
        for i, (run, at) in enumerate(zip(runs, positions, strict=True))
    ]
    design = Design(
        schedules=jax.tree.map(lambda *parts: np.stack(parts), *schedules),
        values=np.array([list(run.conditions.all_values().values()) for run in runs], float),
        slots=slots,
        cells=np.concatenate(cells),
    )
    structure = Structure(
        System(
            model.spec.equations,
            outputs,
            inputs,
            solver,
            frozenset(r.conditions.mode for r in runs),
        ),
        varied=tuple(quantities.index(name) for name in local),
        columns=tuple(local.index(unknown.quantity) for unknown in unknowns),
    )
    scatter, groups = lay_out_noise(runs)
    return Layout(structure, design, scatter, space_around([u.start for u in unknowns]), groups)


def _schedules(runs: Sequence[Run], inputs: Sequence[str]) -> tuple[list[Schedule], list[Any]]:
    """Each run's schedule, and where in it each observation falls."""
    # With regressors, rows that share a time can still differ.
    keys = [run.observations["row" if run.regressors.shape[1] else "time"] for run in runs]
    grids = [np.unique(key, return_index=True, return_inverse=True)[1:] for key in keys]
    length = max(first.size for first, _ in grids)
    segments = max(run.conditions.stops(run.observations.time).size for run in runs)
    doses = max(run.conditions.dose_count() for run in runs)
    schedules = []
    for run, (first, _) in zip(runs, grids, strict=True):
        rows = run.observations.iloc[np.pad(first, (0, length - first.size), mode="edge")]
        schedule = run.conditions.schedule(rows.time.to_numpy(float), inputs, segments, doses)
        for name in run.regressors:
            schedule.inputs[:, inputs.index(name)] = run.regressors[name][rows.row]
        schedules.append(schedule)
    return schedules, [positions for _, positions in grids]
