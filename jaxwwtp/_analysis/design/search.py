"""The search for a design: an exchange of times on a grid, then a descent along the gradient."""

import dataclasses

import jax
import numpy as np
import pandas as pd
from scipy import optimize
from scipy.stats import qmc

from jaxwwtp._analysis.design.criterion import (
    CriterionSpec,
    DesignArrays,
    information_by_time,
    score,
    value_and_gradients,
)
from jaxwwtp._analysis.design.space import DesignSpace
from jaxwwtp._analysis.point.fisher import assumed_parameters
from jaxwwtp._analysis.point.point import Point
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import SolveError
from jaxwwtp._objective.predictor import compiled_linearize

_GRID, _FAILED = 200, 1e3


class DesignSearch:
    """Finds the times and settings with the least mean score over draws of the unknowns."""

    def __init__(
        self, space: DesignSpace, criterion: str, focus: list[str], draws: pd.DataFrame | None
    ) -> None:
        """`draws` is a DataFrame of values of some unknowns, or None for the point's own."""
        self._space = space
        whole = space.planned(space.run(np.array(space.window[1:]), space.usual()))
        last = len(whole.problem.spec.runs) - 1
        thetas = np.tile(whole.theta, (1 if draws is None else len(draws), 1))
        if draws is not None:
            for name in set(draws) & set(whole.chosen):
                thetas[:, whole.chosen.index(name)] = draws[name]
        sizes = np.where(thetas == 0, whole.sizes, thetas)
        new, done = _with_only_runs(whole, [last]), _with_only_runs(whole, list(range(last)))
        prior_information = np.zeros((len(thetas), thetas.shape[1], thetas.shape[1]))
        for i, theta in enumerate(thetas if last else ()):
            predicted, jacobian = jax.device_get(
                compiled_linearize(done.objective.predictor, theta)
            )
            rows = done.objective.noise.expected_rows(
                assumed_parameters(done), predicted, jacobian * sizes[i]
            )
            prior_information[i] = rows.T @ rows
        run, noise = new.problem.spec.runs[0], assumed_parameters(new)
        self._arrays = DesignArrays(new.objective, noise, thetas, sizes, prior_information)
        self._correlation_time = max(
            group.kind.correlation_time({name: float(x[i]) for name, x in noise.items()})
            for i, group in enumerate(new.problem.spec.noise_groups)
        )
        quantities = list(run.conditions.all_values())
        first_dose = space.template.conditions.dose_count()
        doses = [setting for setting in space.settings if setting.time is not None]
        setting_positions = [
            ("values", quantities.index(s.name))
            if s.time is None
            else ("doses", first_dose + doses.index(s))
            for s in space.settings
        ]
        positions = tuple(whole.chosen.index(name) for name in focus if name in whole.chosen)
        self._spec = CriterionSpec(tuple(setting_positions), criterion, positions)

    def best(self, starts: int, random: np.random.Generator) -> tuple[Floats, Floats]:
        """The times and the settings."""
        space = self._space
        lower, upper = space.ends
        cube = qmc.LatinHypercube(lower.size, rng=random).random(8 * starts if lower.size else 0)
        tried = [
            (*self._exchange(x, passes=1), x)
            for x in (space.usual(), *(lower + cube * (upper - lower)))
        ]
        found = []
        for _, _, choices in sorted(tried, key=lambda entry: entry[0])[:starts]:
            for _ in range(2 if lower.size else 1):  # The best times change with the settings.
                found.append(self._descend(self._exchange(choices, passes=10)[1], choices))
                choices = found[-1][2]
        value, times, choices = min(found, key=lambda entry: entry[0])
        if not value < _FAILED:
            raise SolveError(
                "The model fails for every design that was tried. Narrow the window, the ranges "
                "or the distributions."
            )
        # Times that the search brought together are replicates.
        tolerance = 0.0 if space.spacing else 1e-4 * np.ptp(space.window)
        for i in np.flatnonzero(np.diff(times) < tolerance):
            times[i + 1] = times[i]
        return times, choices

    def _exchange(self, choices: Floats, passes: int) -> tuple[float, Floats]:
        """Move one sample at a time to the best point of a grid (Fedorov 1972)."""
        space, arrays, spec = self._space, self._arrays, self._spec
        start, end = space.window
        grid = start + (end - start) * np.union1d(
            np.linspace(0, 1, _GRID), np.geomspace(1e-4, 0.05, 16)
        )
        added = np.asarray(information_by_time(spec, arrays, grid, choices))
        taken = np.abs(grid[:, None] - np.linspace(start, end, space.samples)).argmin(axis=0)
        if not np.isfinite(added).all() or not np.isfinite(arrays.prior_information).all():
            return _FAILED, grid[taken]
        # Samples within one correlation time of the noise add little, so they are kept apart.
        apart = max(space.spacing, min(self._correlation_time, (end - start) / (2 * space.samples)))
        for _ in range(passes):
            before = taken.copy()
            total = arrays.prior_information + added[:, taken].sum(axis=1)
            for i in range(space.samples):
                total = total - added[:, taken[i]]
                scores = score(total[:, None] + added, spec.criterion, spec.focus).mean(axis=0)
                crowded = (np.abs(grid[:, None] - grid[np.delete(taken, i)]) < apart).any(axis=1)
                crowded[taken[i]] = False
                taken[i] = np.where(crowded, np.inf, scores).argmin()
                total = total + added[:, taken[i]]
            if (taken == before).all():
                break
        return float(score(total, spec.criterion, spec.focus).mean()), np.sort(grid[taken])

    def _descend(self, times: Floats, choices: Floats) -> tuple[float, Floats, Floats]:
        """The score, times and settings after L-BFGS-B from these."""
        space, count = self._space, self._space.samples
        (start, end), (lower, upper) = space.window, space.ends
        # With the least spacing taken out, any points of the unit interval make a valid design.
        offsets = start + space.spacing * np.arange(count)
        slack = max(end - offsets[-1], 1e-300)

        def design(u: Floats) -> tuple[Floats, Floats]:
            sorted_times = np.minimum(offsets + slack * np.sort(u[:count]), end)
            return sorted_times, lower + (upper - lower) * u[count:]

        def objective(u: Floats) -> tuple[float, Floats]:
            value, (by_time, by_choice) = jax.device_get(
                value_and_gradients(self._spec, self._arrays, *design(u))
            )
            gradient = np.concatenate(
                [slack * by_time[u[:count].argsort().argsort()], (upper - lower) * by_choice]
            )
            if not np.isfinite(value):
                return _FAILED, 0 * u
            return float(value), np.nan_to_num(gradient, posinf=0, neginf=0)

        first = np.concatenate(
            [np.clip(times - offsets, 0, slack) / slack, (choices - lower) / (upper - lower)]
        )
        options = {"maxiter": 200, "ftol": 1e-10, "gtol": 1e-7}
        found = optimize.minimize(
            objective,
            first,
            jac=True,
            method="L-BFGS-B",
            bounds=[(0, 1)] * first.size,
            options=options,
        )
        return found.fun, *design(found.x)


def _with_only_runs(point: Point, kept: list[int]) -> Point:
    """Some of a point's runs, with all its unknowns."""
    unknowns = [
        dataclasses.replace(u, runs=tuple(kept.index(i) for i in u.runs if i in kept))
        for u in point.problem.spec.unknowns
    ]
    return point.with_runs([point.problem.spec.runs[i] for i in kept], unknowns)
