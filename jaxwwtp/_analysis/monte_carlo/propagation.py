"""One experiment's outputs for many samples of the parameters."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import jax
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxwwtp._analysis.fit.prediction import chosen_run, require_curve
from jaxwwtp._common.arrays import Floats
from jaxwwtp._experiment.experiment import Experiment
from jaxwwtp._experiment.run import Run
from jaxwwtp._objective.batches.solves import Solves
from jaxwwtp._objective.observer import grab_samples
from jaxwwtp._objective.predictor import Predictor, compiled_linearized_trajectory
from jaxwwtp._objective.problem import Problem
from jaxwwtp._parallel.chunks import Running, map_chunks
from jaxwwtp._parallel.lanes import FEWEST_SOLVES, wants_lanes
from jaxwwtp._simulation.simulate import as_times, sorted_and_padded
from jaxwwtp._simulation.stiffness import implicit
from jaxwwtp._solve.stepping import Status
from jaxwwtp._solve.trajectory import System


@dataclass(frozen=True, eq=False)
class Propagator:
    """Solves one experiment with some of its values replaced by the columns of a table.

    Attributes:
        columns: The table's column for each position among the model's values that it replaces.
    """

    run: Run
    times: Floats
    system: System
    values: Floats
    columns: dict[int, str]
    may_switch: bool

    def outputs(
        self, samples: pd.DataFrame, running: Running, vectorize: bool | None = None
    ) -> Iterator[Floats]:
        """Chunk after chunk of (samples, times, outputs)."""
        table = samples[list(self.columns.values())].to_numpy(float)
        table = table if self.columns else np.full((len(table), 1), self.values[0])
        shape, solves = (self.times.size, len(self.system.outputs)), self._solves()
        if wants_lanes(vectorize, len(table), FEWEST_SOLVES):
            solves = solves.in_lanes(table)
        chunks = map_chunks(
            lambda rows: solves(table[rows.start : rows.stop]),
            len(table),
            solves.capacity,
            solves.grids is not None,
            "Monte Carlo",
            running,
        )
        return (chunk.reshape(-1, *shape) for chunk in chunks)

    def _solves(self) -> Solves:
        """The experiment with every output observed at every time."""
        order, width = np.argsort(self.times), len(self.system.outputs)
        schedule = self.run.conditions.schedule(self.times[order], self.system.inputs)
        varied = tuple(self.columns) or (0,)
        cells = (width * np.argsort(order)[:, None] + np.arange(width)).ravel()
        predictor = Predictor(
            system=self.system,
            varied=varied,
            columns=tuple(range(len(varied))),
            schedules=jax.tree.map(lambda x: np.asarray(x)[None], schedule),
            values=self.values[None],
            slots=np.arange(len(varied))[None],
            observer=grab_samples(cells),
            experiment=np.zeros(cells.size, int),
        )
        return Solves(predictor, int(np.clip(2**19 // cells.size, 1, 512)), self.may_switch)

    def linear(self, centre: pd.Series, covariance: pd.DataFrame) -> tuple[Floats, Floats]:
        """The outputs at `centre`, and their sd by linear error propagation."""
        names, values = list(self.columns.values()), self.values.copy()
        values[list(self.columns)] = centre[names]
        # The arguments have the same shapes as in `Fit.predict`, so its compiled code is reused.
        conditions, (grid, positions) = self.run.conditions, sorted_and_padded(self.times)
        system = conditions.system(conditions.model.outputs, self.system.solver)
        schedule = conditions.schedule(grid, system.inputs)
        found = compiled_linearized_trajectory(
            system, tuple(self.columns) or (0,), values, schedule
        )
        if self.may_switch and found[2].status == Status.TOO_MANY_STEPS:
            stiff = replace(self.system, solver=implicit(self.system.solver))
            return replace(self, system=stiff, may_switch=False).linear(centre, covariance)
        kept = [system.outputs.index(name) for name in self.system.outputs]
        outputs, jacobian = (x[positions][:, kept] for x in jax.device_get(found[:2]))
        jacobian = jacobian[..., : len(names)]
        variance = ((jacobian @ covariance.loc[names, names].to_numpy()) * jacobian).sum(axis=-1)
        return outputs, np.sqrt(np.maximum(variance, 0))


def propagators(
    problem: Problem,
    theta: Floats,
    names: Collection[str],
    times: ArrayLike | None,
    experiment: str | Experiment | None,
    outputs: tuple[str, ...] | None = None,
) -> list[Propagator]:
    """One for the chosen experiment, or for each. `names` are the columns of the samples."""
    model, found = problem.model, []
    for each in [run.name for run in problem.spec.runs] if experiment is None else [experiment]:
        run, slots = chosen_run(problem, each)
        require_curve(run)
        values = run.conditions.all_values() | {key: theta[j] for key, j in slots.items()}
        own = {
            key: problem.spec.names[j] for key, j in slots.items() if problem.spec.names[j] in names
        }
        others = [key for key in names if key in values and key not in problem.spec.names]
        # As in a fit, a value that only some experiments set stays fixed in those.
        for key in others:
            settings = {r.conditions.values.get(key) for r in problem.spec.runs}
            if key not in run.conditions.values or (
                run in problem.spec.runs and len(settings) == 1
            ):
                own.setdefault(key, key)
        first = 0.0 if run.conditions.is_dynamic else run.observations.time.min()
        grid = np.linspace(first, run.observations.time.max(), 101) if times is None else times
        system = run.conditions.system(outputs or model.outputs, problem.spec.solver)
        columns = {i: own[key] for i, key in enumerate(values) if key in own}
        fixed = np.array([*values.values()])
        found.append(
            Propagator(run, as_times(grid, model), system, fixed, columns, problem.spec.may_switch)
        )
    return found
