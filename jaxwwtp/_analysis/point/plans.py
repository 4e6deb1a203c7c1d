"""A point with one more experiment."""

import dataclasses

from jaxwwtp._analysis.point.point import Point
from jaxwwtp._common.errors import InputError
from jaxwwtp._experiment.experiment import Experiment
from jaxwwtp._experiment.run import Run, read_run


def unused_name(point: Point, wanted: str) -> str:
    """A name that no experiment of the point has."""
    names = {run.name for run in point.problem.spec.runs}
    return next(
        x for x in (wanted, *(f"{wanted} {i}" for i in range(2, len(names) + 2))) if x not in names
    )


def with_experiment(point: Point, experiment: Experiment) -> Point:
    """The point with a new experiment, which shares every unknown that it does not set."""
    problem = point.problem
    name = unused_name(point, experiment.name or "planned")
    return with_run(point, read_run(problem.model, experiment, name, problem.noise))


def with_run(point: Point, run: Run, like: int | None = None) -> Point:
    """The point with `run` as its last.

    A quantity that is estimated per experiment gets a new unknown for `run`, unless `run` sets it.
    That unknown takes its value from the run at the position `like`.
    """
    index, own = len(point.problem.spec.runs), {*run.conditions.values, *run.conditions.inputs}
    unknowns, separate = [], {}
    for unknown in point.problem.spec.unknowns:
        acts = unknown.quantity not in own and (like is None or like in unknown.runs)
        if acts and unknown.name == unknown.quantity:
            unknown = dataclasses.replace(unknown, runs=(*unknown.runs, index))
        elif acts:
            label = f"{unknown.quantity}[{run.name}]"
            separate[unknown.quantity] = dataclasses.replace(unknown, name=label, runs=(index,))
        unknowns.append(unknown)
    if separate and like is None:
        raise InputError(
            f"{separate.popitem()[0]} differs between experiments, so the new one must set it."
        )
    unknowns += separate.values()
    changed = point.with_runs([*point.problem.spec.runs, run], unknowns)
    return dataclasses.replace(changed, chosen=tuple(unknown.name for unknown in unknowns))


def without_runs(point: Point, dropped: set[int]) -> Point:
    """The point without some runs, and without the unknowns that were theirs alone."""
    kept = [i for i in range(len(point.problem.spec.runs)) if i not in dropped]
    unknowns = [
        dataclasses.replace(u, runs=tuple(kept.index(i) for i in u.runs if i in kept))
        for u in point.problem.spec.unknowns
        if u.name == u.quantity or not {*u.runs} <= dropped
    ]
    changed = point.with_runs([point.problem.spec.runs[i] for i in kept], unknowns)
    return dataclasses.replace(changed, chosen=tuple(unknown.name for unknown in unknowns))
