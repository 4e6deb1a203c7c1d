"""What tells one batch on a problem from another, so that a checkpoint resumes only its own."""

import os
from collections.abc import Mapping
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxwwtp._common.arrays import Floats
from jaxwwtp._model.equations import Equations
from jaxwwtp._objective.predictor import compiled_predict
from jaxwwtp._objective.problem import Problem
from jaxwwtp._parallel.checkpoint import Checkpoint
from jaxwwtp._parallel.chunks import Running
from jaxwwtp._parallel.workers import Executor

Folder = str | os.PathLike[str] | None
_PROBES = 64


def running_for(
    problem: Problem,
    theta: Floats,
    given: tuple[bool | None, Executor | None, Folder],
    settings: Mapping[str, object],
    numbers: Mapping[str, ArrayLike] | None = None,
) -> Running:
    """How to run an analysis around `theta`. `given` is the progress, executor and checkpoint."""
    progress, executor, folder = given
    if folder is None:
        return Running(progress, executor)
    objective = problem.spec.objective
    predictor, bijector = objective.predictor, objective.bijector
    described = {
        "parameters": list(problem.estimate),
        "noise": [run.noise.to_dict() for run in problem.spec.runs],
        "solver": problem.spec.solver.to_dict(),
    }
    schedules = jax.tree.leaves(predictor.schedules)
    own = {
        "data": problem.spec.observations[["time", "observed", "weight"]],
        "conditions": np.concatenate([np.ravel(x) for x in (predictor.values, *schedules)])[None],
        "bounds": [[*bijector.lower, *bijector.upper]],
        "estimates": [theta],
        # Code cannot be compared, but what it computes can.
        "predictions": compiled_predict(predictor, np.asarray(theta, float)),
        "model": _responses(problem),
    }
    saved = Checkpoint.open(folder, {**settings, **described}, {**own, **(numbers or {})})
    return Running(progress, executor, saved)


def _responses(problem: Problem) -> Array:
    """Every rate and output, at scattered times, states and parameters.

    The predictions alone miss an edit that shows only at other values, or in another output.
    """
    model = problem.model
    end = np.abs(problem.spec.observations.time).max()
    usual = np.array([2 * end, *(q.value for q in model.spec.quantities.values())])
    # Multiples of irrational numbers, which unlike a generator's stream no release will change.
    shares = np.outer(np.arange(1, _PROBES + 1), np.sqrt(np.arange(usual.size) + np.e)) % 1
    reach = np.linspace(0.05, 3, _PROBES)[:, None]  # Near points keep a narrow model defined.
    points = np.where(usual == 0, reach * shares, usual * np.exp(reach * (2 * shares - 1)))
    points[:, 0] = usual[0] * shares[:, 0]
    return _evaluated(model.spec.equations, points)


@partial(jax.jit, static_argnums=0)
def _evaluated(equations: Equations, points: Array) -> Array:
    def at(point: Array) -> Array:
        t, y = point[0], point[1 + len(equations.parameters) :]
        p = dict(zip(equations.parameters, point[1:], strict=False))
        outputs = equations.observe([*equations.states, *equations.outputs], t, y, p)
        return jnp.append(outputs, equations.rates(t, y, p)) if equations.states else outputs

    return jax.lax.map(at, points)
