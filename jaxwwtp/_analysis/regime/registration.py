"""The regime of substrate inhibition in each of a study's experiments."""

import re
from functools import partial

import numpy as np

from jaxwwtp._analysis.entry import Entry, Job, StudyInputs, StudyState
from jaxwwtp._analysis.fit.prediction import chosen_run, linearized_curves
from jaxwwtp._analysis.point.point import point_of
from jaxwwtp._common.errors import require_known
from jaxwwtp._common.toml_files import Section
from jaxwwtp.kinetics import inhibition_regime
from jaxwwtp.kinetics._regime import InhibitionRegime


class RegimeSection(Section):
    """The arguments of `inhibition_regime`, as names in the model."""

    ks: str
    ki: str
    substrate: str


def _plan(table: RegimeSection, inputs: StudyInputs) -> list[Job]:
    require_known([table.ks, table.ki], inputs.model.parameters, "The model", "parameter")
    require_known([table.substrate], inputs.model.outputs, "The model", "output")
    names = [run.name for run in inputs.problem.spec.runs]
    if len(names) == 1:
        return [Job(partial(_regime, table, names[0]))]
    jobs = []
    for number, name in enumerate(names, 1):
        label = re.sub(r"\W+", "_", name)[:30]
        jobs.append(Job(partial(_regime, table, name), f"inhibition_regime_{number}_{label}"))
    return jobs


def _regime(table: RegimeSection, experiment: str, state: StudyState) -> InhibitionRegime:
    """Over the concentrations that the model passes through, up to the last sample."""
    point = point_of(state.subject, "inhibition_regime")
    problem, theta = point.problem, point.theta
    run, slots = chosen_run(problem, experiment)
    values = run.conditions.all_values() | {name: theta[j] for name, j in slots.items()}
    times = np.linspace(0, run.observations.time.max(), 201)
    curves, _ = linearized_curves(problem, theta, run, slots, times)
    substrate = curves[:, list(problem.model.outputs).index(table.substrate)]
    result = inhibition_regime(float(values[table.ks]), float(values[table.ki]), substrate)
    result.title += f" of {experiment}"
    return result


INHIBITION_REGIME = Entry(
    "inhibition_regime", RegimeSection, _plan, needs="problem", result=InhibitionRegime
)
