"""The regime of substrate inhibition in each of a study's experiments."""

import re

import numpy as np

from jaxwwtp._analysis.fit.prediction import chosen_run, linearized_curves
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.point.point import point_of
from jaxwwtp._common.result import Result
from jaxwwtp._io.study.schema.study import RegimeSection
from jaxwwtp._objective.problem import Problem
from jaxwwtp.kinetics import inhibition_regime


def regime_names(problem: Problem) -> dict[str, str]:
    """By the name of each result, the experiment that it is of."""
    if len(problem.spec.runs) == 1:
        return {"inhibition_regime": problem.spec.runs[0].name}
    return {
        f"inhibition_regime_{number}_" + re.sub(r"\W+", "_", run.name)[:30]: run.name
        for number, run in enumerate(problem.spec.runs, 1)
    }


def regime_in(subject: Fit | Problem, experiment: str, section: RegimeSection) -> Result:
    """Over the concentrations that the model passes through, up to the last sample."""
    point = point_of(subject, "inhibition_regime")
    problem, theta = point.problem, point.theta
    run, slots = chosen_run(problem, experiment)
    values = run.conditions.all_values() | {name: theta[j] for name, j in slots.items()}
    times = np.linspace(0, run.observations.time.max(), 201)
    curves, _ = linearized_curves(problem, theta, run, slots, times)
    substrate = curves[:, list(problem.model.outputs).index(section.substrate)]
    result = inhibition_regime(values[section.ks], values[section.ki], substrate)
    result.title += f" of {experiment}"
    return result
