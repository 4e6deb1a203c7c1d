"""What tells one batch on a problem from another, so that a checkpoint resumes only its own."""

import os
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from jaxwwtp._batches.checkpoint import Checkpoint
from jaxwwtp._batches.chunks import Running
from jaxwwtp._engine.observation import compiled_predict
from jaxwwtp._estimation.problem import Problem

Folder = str | os.PathLike[str] | None


def running_for(
    problem: Problem,
    theta: Any,
    given: tuple[bool | None, Any, Folder],
    settings: Mapping[str, Any],
    numbers: Mapping[str, Any] | None = None,
) -> Running:
    """How to run an analysis around `theta`. `given` is the progress, executor and checkpoint."""
    progress, executor, folder = given
    if folder is None:
        return Running(progress, executor)
    layout = problem._layout
    described = {
        "parameters": list(problem.estimate),
        "noise": [run.noise._described() for run in problem._runs],
        "solver": problem._solver.to_dict(),
    }
    schedules = jax.tree.leaves(layout.design.schedules)
    own = {
        "data": problem._observations[["time", "observed", "weight"]],
        "conditions": np.concatenate([np.ravel(x) for x in (layout.design.values, *schedules)])[
            None
        ],
        "bounds": [layout.space.lower, layout.space.upper],
        "estimates": [theta],
        # Code cannot be compared, but what it computes can.
        "model": compiled_predict(layout.structure, layout.design, np.asarray(theta, float)),
    }
    saved = Checkpoint.open(folder, {**settings, **described}, {**own, **(numbers or {})})
    return Running(progress, executor, saved)
