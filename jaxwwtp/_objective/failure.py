"""Why a problem cannot be computed at a point."""

import jax
import numpy as np

from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import SolveError, listed
from jaxwwtp._objective.spec import ProblemSpec
from jaxwwtp._simulation.failure import solve_error
from jaxwwtp._solve.trajectory import compiled_trajectory


def failure_at(spec: ProblemSpec, theta: Floats) -> SolveError:
    """Why the model, or its Jacobian, cannot be computed at a point."""
    predictor, model = spec.objective.predictor, spec.model
    system, cells = predictor.system, predictor.observer.cells()
    for i, (run, row) in enumerate(zip(spec.runs, predictor.values_at(theta), strict=True)):
        schedule = jax.tree.map(lambda x, i=i: x[i], predictor.schedules)
        outputs, outcome = jax.device_get(compiled_trajectory(system, row, schedule))
        # An output may be undefined at a time when only another one is measured.
        measured = np.isin(i * outputs.size + np.arange(outputs.size), cells).reshape(outputs.shape)
        if not np.isfinite(outputs[measured]).all():
            values = dict(zip(model.spec.quantities, row, strict=True))
            outputs = np.where(measured, outputs, 0.0)
            return solve_error(model, system, values, schedule, outputs, outcome, run.name)
    point = listed(f"{name} = {x:.6g}" for name, x in zip(spec.names, theta, strict=True))
    message = (
        f'The model "{model.name}" can be solved at {point}, but its derivatives or its misfit are '
        "not finite there. Look for a root, power or logarithm of zero, or for a jnp.where whose "
        "unused branch is NaN; or start elsewhere."
    )
    if system.modes != {"initial"}:
        message += " A steady state has no derivatives if the model conserves something."
    return SolveError(message)
