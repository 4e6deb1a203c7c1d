"""Which output, measured as well, would shrink the errors most."""

import dataclasses
from collections.abc import Sequence

import jax
import numpy as np
import pandas as pd

from jaxwwtp._analysis.point.fisher import expected_directions, point_rows
from jaxwwtp._analysis.point.point import Point
from jaxwwtp._experiment.run import resampled
from jaxwwtp._objective.likelihood.layout import group_of
from jaxwwtp._objective.predictor import compiled_linearize
from jaxwwtp.noise import Normal

ASSUMED_NOISE = 0.05  # of an output's peak


def errors_with_outputs(point: Point, noise: float, index: int) -> tuple[pd.Series, pd.DataFrame]:
    """For each output that the run at `index` lacks: its sd, and the standard errors with it."""
    run, levels, errors = point.problem.spec.runs[index], {}, []
    names = [name for name in point.problem.model.outputs if name not in {*run.observations.output}]
    if names:
        times = max(
            (rows.time.to_numpy() for _, rows in run.observations.groupby("output")), key=len
        )
        every = dataclasses.replace(resampled(run, dict.fromkeys(names, times)), noise=Normal())
        unknowns = [
            dataclasses.replace(u, runs=(0,) if index in u.runs else ())
            for u in point.problem.spec.unknowns
        ]
        predictor, rows = point.with_runs([every], unknowns).objective.predictor, point_rows(point)
        found = jax.device_get(compiled_linearize(predictor, point.theta))
        # An output that is undefined at some time tells nothing there.
        parts = (np.split(np.nan_to_num(x, posinf=0, neginf=0), len(names)) for x in found)
        for name, values, jacobian in zip(names, *parts, strict=True):
            group = group_of(run.noise, name)
            stated = name in run.noise.named_outputs() and group.kind.sd_has_unit
            if sd := (stated and group.given["sd"]) or noise * np.abs(values).max():
                levels[name] = sd
                errors.append(expected_directions(point, np.vstack([rows, jacobian / sd])).stderr)
    outputs = pd.Index(levels, name="output")
    return pd.Series(levels, outputs, float), pd.DataFrame(
        errors, outputs, list(point.chosen), float
    )


def rank_outputs(point: Point, focus: Sequence[int], noise: float) -> pd.DataFrame:
    """For the last run: the factor by which each error falls, and its geometric mean in `focus`."""
    levels, after = errors_with_outputs(point, noise, len(point.problem.spec.runs) - 1)
    gains = (expected_directions(point).stderr / after).fillna(1.0)
    overall = np.exp(np.log(gains.iloc[:, list(focus)]).mean(axis=1))
    table = pd.concat([levels.rename("sd"), overall.rename("gain"), gains], axis=1)
    return table.iloc[np.argsort(-overall.to_numpy(), kind="stable")]
