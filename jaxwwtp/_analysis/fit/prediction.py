"""A fitted model's curves, with bands by linear error propagation."""

from collections.abc import Mapping, Sequence

import jax
import numpy as np
import pandas as pd

from jaxwwtp._analysis.fit.linearization import Linearization
from jaxwwtp._analysis.fit.noise_summary import new_noise
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import InputError, require_known
from jaxwwtp._experiment.experiment import Experiment
from jaxwwtp._experiment.run import Run, read_run
from jaxwwtp._objective.predictor import compiled_linearized_trajectory
from jaxwwtp._objective.problem import Problem
from jaxwwtp._simulation.failure import solve_error
from jaxwwtp._simulation.simulate import sorted_and_padded
from jaxwwtp._solve.stepping import Status
from jaxwwtp.noise import Normal

STATISTICS = ("value", "stderr", "lower", "upper", "new_lower", "new_upper")


def chosen_run(problem: Problem, experiment: str | Experiment) -> tuple[Run, dict[str, int]]:
    """The run to predict, and the estimate that each model quantity takes in it."""
    unknowns, names = problem.spec.unknowns, [run.name for run in problem.spec.runs]
    if isinstance(experiment, Experiment) and experiment not in problem.experiments:
        run = read_run(problem.model, experiment, experiment.name, Normal())
        own = {*run.conditions.values, *run.conditions.inputs}
        for unknown in unknowns:
            if unknown.name != unknown.quantity and unknown.quantity not in own:
                raise InputError(
                    f"{unknown.quantity} differs between experiments, so the new one must set it."
                )
        return run, {u.quantity: j for j, u in enumerate(unknowns) if u.quantity not in own}
    if isinstance(experiment, Experiment):
        index = problem.experiments.index(experiment)
    else:
        require_known([experiment], names, "The problem", "experiment")
        index = names.index(experiment)
    return problem.spec.runs[index], {
        u.quantity: j for j, u in enumerate(unknowns) if index in u.runs
    }


def has_curve(run: Run) -> bool:
    """Whether the outputs are a function of time, which regressor columns can prevent."""
    if not run.regressors.shape[1]:
        return True
    rows = run.regressors.loc[run.observations.row].groupby(run.observations.time.to_numpy())
    return bool((rows.nunique() <= 1).all(axis=None))


def require_curve(run: Run) -> None:
    """Refuse a run that has no one curve."""
    if not has_curve(run):
        raise InputError(
            f'In "{run.name}" an input has several values at one time, so there is no one curve. '
            "Predict for an Experiment.planned that sets the input under `parameters`."
        )


def linearized_curves(
    problem: Problem, theta: Floats, run: Run, slots: dict[str, int], times: Floats
) -> tuple[Floats, Floats]:
    """All outputs as (times, outputs), and their gradients as (times, outputs, estimates)."""
    require_curve(run)
    model, conditions = problem.model, run.conditions
    varied = tuple(sorted(problem.spec.objective.predictor.varied))  # as Monte Carlo has them
    system = conditions.system(model.outputs, problem.spec.solver)
    values = conditions.all_values() | {name: theta[j] for name, j in slots.items()}
    grid, positions = sorted_and_padded(times)
    schedule = conditions.schedule(grid, system.inputs)
    outputs, local, outcome = jax.device_get(
        compiled_linearized_trajectory(system, varied, np.array([*values.values()]), schedule)
    )
    if outcome.status != Status.OK:
        raise solve_error(model, system, values, schedule, outputs, outcome, run.name)
    gradients = np.zeros((times.size, len(model.outputs), len(theta)))
    for name, j in slots.items():
        gradients[..., j] = local[positions, :, varied.index(list(values).index(name))]
    return outputs[positions], gradients


def bands(
    problem: Problem,
    fitted: Linearization,
    experiment: str | Experiment,
    times: Floats,
    level: float,
) -> pd.DataFrame:
    """Each output's curve, its band, and the band of a new observation of weight 1."""
    quantile = fitted.quantile(level)
    run, slots = chosen_run(problem, experiment)
    curves, gradients = linearized_curves(problem, fitted.theta, run, slots, times)
    columns = {}
    for i, output in enumerate(problem.model.outputs):
        value, variance = curves[:, i], fitted.directions.variance(gradients[:, i])
        half = quantile * np.sqrt(variance)
        noise, new = new_noise(problem.spec, run, output), [np.nan * value] * 2
        if noise is not None:
            new = noise.band(
                fitted.noise_parameters, value, variance**0.5, quantile, (1 - level) / 2
            )
        columns[output] = (value, np.sqrt(variance), value - half, value + half, *new)
    return band_table(times, columns)


def band_table(times: Floats, columns: Mapping[str, Sequence[Floats]]) -> pd.DataFrame:
    """Each output's `STATISTICS` by time."""
    named = {
        (output, name): column
        for output, own in columns.items()
        for name, column in zip(STATISTICS, own, strict=True)
    }
    frame = pd.DataFrame(named, pd.Index(times, name="time"))
    return frame.rename_axis(columns=["output", "statistic"])


def by_experiment(frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The one table, or all under their experiments' names."""
    return (
        next(iter(frames.values())) if len(frames) == 1 else pd.concat(frames, names=["experiment"])
    )
