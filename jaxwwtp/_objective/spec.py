"""A problem's runs and unknowns, as the rest of the package reads them."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import InputError, counted, listed
from jaxwwtp._common.finding import Finding, gravest_first
from jaxwwtp._common.units import convert, is_understood
from jaxwwtp._experiment.data_findings import review_data
from jaxwwtp._experiment.experiment import with_numbers
from jaxwwtp._experiment.run import Run
from jaxwwtp._model.model import Model
from jaxwwtp._model.solver import Solver
from jaxwwtp._objective.flat import FlatObjective
from jaxwwtp._objective.layout import lay_out
from jaxwwtp._objective.likelihood.arrays import NoiseArrays
from jaxwwtp._objective.likelihood.layout import NoiseGroup, lay_out_noise
from jaxwwtp._objective.unknowns import Unknown
from jaxwwtp._optimize.bijector import bijector_around
from jaxwwtp._simulation import stiffness
from jaxwwtp._tables.names import split_unit
from jaxwwtp._tables.numbers import censored_cells
from jaxwwtp.noise._base import Noise

_MOST_PROBED = 8  # experiments, for stiffness


@dataclass(frozen=True, eq=False)
class ProblemSpec:
    """A model with its experiments read, and what is estimated from them.

    Attributes:
        noise: Of the experiments that have none of their own.
        units: Each output's unit, from the model or else from the data.
        asked_solver: As the user gave it; its method may be "auto".
        chosen_solver: With "auto" settled, once that has been done.
        notes: What was noticed as the problem was put together.
        saved_findings: Those of loaded results, whose data files cannot be reviewed again.
    """

    model: Model
    runs: tuple[Run, ...]
    unknowns: tuple[Unknown, ...]
    noise: Noise
    units: dict[str, str]
    asked_solver: Solver
    chosen_solver: Solver | None = None
    notes: tuple[Finding, ...] = ()
    saved_findings: tuple[Finding, ...] | None = None

    @cached_property
    def observations(self) -> pd.DataFrame:
        """The rows of all runs, with the name of the `experiment` and the position of the `run`."""
        blocks = [
            run.observations.assign(experiment=run.name, run=i).assign(
                **({"observed": np.nan} if run.experiment.spec.planned else {})
            )
            for i, run in enumerate(self.runs)
        ]
        return pd.concat(blocks, ignore_index=True)

    @cached_property
    def solver(self) -> Solver:
        """The solver in use."""
        return self.chosen_solver or self.solver_at(self.start)

    @property
    def may_switch(self) -> bool:
        """Whether the user left the method open, and the one in use is not yet implicit."""
        return bool(self.asked_solver.method == "auto" and self.solver.method != "rodas4")

    def solver_at(self, theta: Sequence[float] | Floats) -> Solver:
        """The solver that was asked for, with "auto" settled for these values."""
        runs = []
        for i, run in enumerate(self.runs[:_MOST_PROBED]):
            own = {u.quantity: x for u, x in zip(self.unknowns, theta, strict=True) if i in u.runs}
            conditions = dataclasses.replace(
                run.conditions, values={**run.conditions.values, **own}
            )
            runs.append((conditions, run.observations.time.max()))
        return stiffness.chosen(self.asked_solver, runs)

    @cached_property
    def objective(self) -> FlatObjective:
        """The likelihood, as the arrays that compiled code takes."""
        return FlatObjective(
            predictor=lay_out(self.model, self.runs, self.unknowns, self.solver),
            noise=self._noise_layout[0],
            observed=np.array(self.observations.observed, float),
            bijector=bijector_around([unknown.start for unknown in self.unknowns]),
        )

    @property
    def noise_groups(self) -> tuple[NoiseGroup, ...]:
        """The sets of observations that share noise parameters."""
        return self._noise_layout[1]

    @cached_property
    def _noise_layout(self) -> tuple[NoiseArrays, tuple[NoiseGroup, ...]]:
        return lay_out_noise(self.runs)

    @property
    def start(self) -> Floats:
        """The start of each estimate."""
        return np.array([unknown.start.value for unknown in self.unknowns])

    @property
    def has_data(self) -> bool:
        """Whether no experiment is only planned."""
        return not any(run.experiment.spec.planned for run in self.runs)

    @property
    def names(self) -> pd.Index:
        """The estimated names."""
        return pd.Index([unknown.name for unknown in self.unknowns], name="parameter")

    @property
    def findings(self) -> tuple[Finding, ...]:
        """What a reader should know of the model and the data."""
        if self.saved_findings is not None:
            return self.saved_findings
        findings = [
            *self.model.spec.review(),
            *self.notes,
            *(f for run in self.runs for f in review_data(run)),
        ]
        if made := [f'"{run.name}"' for run in self.runs if run.experiment.spec.synthetic]:
            findings.append(
                Finding("synthetic", "note", f"The data of {listed(made)} are synthetic.")
            )
        if self.asked_solver.method == "auto" and self.solver.method == "rodas4":
            message = "The model is stiff, so it is solved by the implicit method rodas4."
            findings.append(Finding("stiff", "note", message))
        return gravest_first(findings)

    def require_data(self) -> None:
        """Refuse a problem that cannot be fitted."""
        if planned := [f'"{run.name}"' for run in self.runs if run.experiment.spec.planned]:
            raise InputError(
                f"There are no data yet for {listed(planned)}. To try the design on simulated "
                "data, call synthesize first."
            )
        self.require_enough_points()

    def require_enough_points(self) -> None:
        """Refuse a problem with more unknowns than observations."""
        points, unknowns = len(self.observations), len(self.unknowns)
        needed = unknowns + max(len(group.unknowns) for group in self.noise_groups)
        if points < needed:
            also = " and the noise level" if needed > unknowns else ""
            raise InputError(
                f"{counted(points, 'data point')} cannot determine {counted(unknowns, 'parameter')}"
                f"{also}. Estimate fewer, or supply at least {needed} points."
            )

    def with_observed(self, observed: Floats) -> Self:
        """This problem with other values, in the order of `data`."""
        runs = []
        for i, run in enumerate(self.runs):
            rows = run.observations.assign(observed=observed[self.observations.run == i])
            experiment = with_numbers(run.experiment, *_as_cells(run, rows))
            runs.append(
                dataclasses.replace(
                    run,
                    experiment=experiment,
                    observations=rows,
                    table=experiment.spec.table,
                    dropped={},
                    doubts=(),
                )
            )
        return self.with_runs(runs)

    def with_runs(self, runs: Sequence[Run], unknowns: Sequence[Unknown] | None = None) -> Self:
        """This problem with other runs and perhaps other unknowns, and the same solver."""
        return dataclasses.replace(
            self,
            runs=tuple(runs),
            unknowns=self.unknowns if unknowns is None else tuple(unknowns),
            chosen_solver=self.solver,
            saved_findings=None,
        )


def _as_cells(run: Run, rows: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, str]]:
    """Observations by row and column, in the units that the headers name, and those units."""
    cells, units = {}, {}
    for (column, output), own in rows.groupby(["column", "output"]):
        unit = run.conditions.model.units[output]
        named = split_unit(column)[1] if column not in run.experiment.spec.units else ""
        units[column] = (
            named if named and unit and is_understood(named) and is_understood(unit) else unit
        )
        values = pd.Series(convert(own.observed, unit, units[column], column), own.row)
        cells[column] = censored_cells(values, (own.observed <= own.below).to_numpy())
    return pd.DataFrame(cells), units
