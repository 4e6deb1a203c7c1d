"""`synthesize`: data drawn from a problem's own model and noise."""

import numpy as np

from jaxwwtp._common.errors import InputError, as_count, listed, require_type
from jaxwwtp._objective.failure import failure_at
from jaxwwtp._objective.predictor import compiled_predict
from jaxwwtp._objective.problem import Problem, problem_of
from jaxwwtp._parallel.seeds import Stream, generator


def synthesize(problem: Problem, seed: int = 0) -> Problem:
    """The problem with data drawn from its model and noise, at its experiments' times.

    The truth is what the model and the experiments say, not the starts given in `estimate`. The
    noise needs known parameters.

    Args:
        problem: Its experiments may be planned, or have data that are then replaced.
        seed: Seeds the noise.

    Returns:
        A problem whose experiments are marked as synthetic.

    Raises:
        InputError: If a noise parameter is unknown.
        SolveError: If the model fails at its own values.

    Example:
        >>> plan = jw.Experiment.planned([1, 2, 4, 8], ["y"])
        >>> problem = jw.Problem(jw.models.first_order(), plan, ["k"], noise=jw.noise.Normal(sd=1))
        >>> len(jw.synthesize(problem, seed=0).data)
        4
    """
    require_type(problem, Problem, "problem")
    objective = problem.spec.objective
    if unknown := [group.name for group in problem.spec.noise_groups if group.unknowns]:
        raise InputError(
            f"Synthetic data need a known noise level, and there is none for {listed(unknown)}. "
            "Give all its parameters, as in noise=noise.Normal(sd=0.1)."
        )
    truth = np.array([unknown.nominal for unknown in problem.spec.unknowns])
    exact = np.asarray(compiled_predict(objective.predictor, truth))
    if not np.isfinite(exact).all():
        raise failure_at(problem.spec, truth)
    noise = objective.noise
    z = noise.draw(generator(as_count(seed, "seed", 0), Stream.SYNTHESIZE, 0))
    return problem_of(problem.spec.with_observed(noise.observations(noise.known, exact, z)))
