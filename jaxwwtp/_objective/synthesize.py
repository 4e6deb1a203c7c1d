"""`synthesize`: data drawn from a problem's own model and noise."""

import numpy as np

from jaxwwtp._analysis.fit.fitting import failure_at
from jaxwwtp._common.errors import InputError, as_count, listed, require_type
from jaxwwtp._objective.likelihood.arrays import Level
from jaxwwtp._objective.predictions import compiled_predict
from jaxwwtp._objective.problem import Problem, problem_of
from jaxwwtp._parallel.seeds import Stream, generator


def synthesize(problem: Problem, seed: int = 0) -> Problem:
    """The problem with data drawn from its model and noise, at its experiments' times.

    The truth is what the model and the experiments say, not the starts given in `estimate`. The
    noise needs known parameters.
    """
    require_type(problem, Problem, "problem")
    layout = problem.spec.layout
    if unknown := [group.name for group in layout.groups if group.unknowns]:
        raise InputError(
            f"Synthetic data need a known noise level, and there is none for {listed(unknown)}. "
            "Give all its parameters, as in noise=noise.Normal(sd=0.1)."
        )
    truth = np.array([unknown.nominal for unknown in problem.spec.unknowns])
    exact = np.asarray(compiled_predict(layout.structure, layout.design, truth))
    if not np.isfinite(exact).all():
        raise failure_at(problem, truth)
    scatter = layout.scatter
    z = scatter.draw(generator(as_count(seed, "seed", 0), Stream.SYNTHESIZE, 0))
    observed = scatter.observations(Level(scatter.known, scatter.second), exact, z)
    return problem_of(problem.spec.with_observed(observed))
