"""From the experiments' noise models to one set of arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from jaxwwtp._common.arrays import Ints
from jaxwwtp._common.errors import InputError
from jaxwwtp._experiment.run import Run
from jaxwwtp._objective.likelihood.arrays import Block, NoiseArrays
from jaxwwtp.noise._base import Noise, Series


@dataclass(frozen=True)
class NoiseGroup:
    """Observations that share noise parameters.

    Attributes:
        kind: The noise, without the values of its parameters.
        settings: What the user gave for each of the kind's settings, or None.
    """

    name: str
    kind: Noise
    settings: tuple[tuple[str, float | None], ...]
    output: str = field(compare=False)  # the first, for messages

    @property
    def given(self) -> dict[str, float | None]:
        """Each parameter's value; None if it is unknown."""
        found = self.kind.parameterize(dict(self.settings), self.output)
        return {name: None if x is None else float(x) for name, x in found.items()}

    @property
    def unknowns(self) -> list[str]:
        """What is estimated of it."""
        return [name for name, value in self.given.items() if value is None]


def group_of(noise: Noise, output: str, suffix: str = "") -> NoiseGroup:
    """The group that an output belongs to under a noise model."""
    name = "all outputs" if noise.is_pooled(output) else output
    kind, settings = noise.for_output(output).template(), tuple(noise.given(output).items())
    return NoiseGroup(name + suffix, kind, settings, output)


def lay_out_noise(runs: Sequence[Run]) -> tuple[NoiseArrays, tuple[NoiseGroup, ...]]:
    """The noise of every observation, in the order of the runs."""
    numbers: dict[NoiseGroup, int] = {}
    tables = []
    for i, run in enumerate(runs):
        has_own = run.experiment.spec.noise is not None and len(runs) > 1
        suffix = f"[{run.name}]" if has_own else ""
        codes, outputs = pd.factorize(run.observations.output)
        own = [numbers.setdefault(group_of(run.noise, x, suffix), len(numbers)) for x in outputs]
        limits = np.array([run.noise.detection_limit(output) for output in outputs])
        limit = np.maximum(limits[codes], run.observations.below)
        tables.append(run.observations.assign(run=i, group=np.array(own)[codes], limit=limit))
    rows, groups = pd.concat(tables, ignore_index=True), tuple(numbers)
    group, limit = rows.group.to_numpy(int), rows.limit.to_numpy(float)

    kinds = list(dict.fromkeys(each.kind for each in groups))
    kind_of_row = np.array([kinds.index(each.kind) for each in groups])[group]
    positions = [np.flatnonzero(kind_of_row == i) for i in range(len(kinds))]
    names = dict.fromkeys(name for kind in kinds for name in kind.parameters)
    known = {name: np.array([g.given.get(name, 1.0) or 0.0 for g in groups]) for name in names}
    searched = {name: values == 0 for name, values in known.items()}
    is_censored = np.bincount(group, limit > -np.inf) > 0
    searched["sd"] &= is_censored | [not g.kind.distribution().is_gaussian for g in groups]
    noise = NoiseArrays(
        blocks=tuple(
            _block(kind, rows, at, runs) for kind, at in zip(kinds, positions, strict=True)
        ),
        order=np.argsort(np.concatenate(positions)) if len(kinds) > 1 else None,
        group=group,
        root_weight=np.sqrt(rows.weight.to_numpy(float)),
        limit=limit if is_censored.any() else None,
        known=dict(known),
        searched={name: flags for name, flags in searched.items() if flags.any()},
    )
    return noise, groups


def _block(kind: Noise, every: pd.DataFrame, positions: Ints, runs: Sequence[Run]) -> Block:
    is_all = len(positions) == len(every)
    rows = every if is_all else every.iloc[positions].reset_index(drop=True)
    if not kind.allows_censoring:
        _refuse_first(
            rows[rows.observed <= rows.below],
            runs,
            "a value below a limit needs Normal or LogNormal noise. Use one of those, or name "
            "such cells in `gaps`.",
        )
    if not kind.is_additive:
        values = np.maximum(rows.observed, rows.limit).to_numpy(float)
        is_planned = np.array([run.experiment.spec.planned for run in runs])[rows.run]
        with np.errstate(all="ignore"):
            is_possible = np.isfinite(np.asarray(kind.transform(values))) | np.isnan(values)
        _refuse_first(rows[~is_possible & ~is_planned], runs, kind.refusal())
    series = None if kind.is_independent else _series(kind, rows, runs)
    return Block(kind, None if is_all else positions, series)


def _series(kind: Noise, rows: pd.DataFrame, runs: Sequence[Run]) -> Series:
    ordered = rows.assign(position=rows.index).sort_values("time")
    previous = ordered.groupby(["run", "column"])[["time", "position"]].shift().reindex(rows.index)
    elapsed = rows.time - previous.time
    _refuse_first(
        rows[elapsed == 0],
        runs,
        f"{kind.label} needs one value for each time. Give replicates columns of their own.",
    )
    return Series(previous.position.fillna(0).to_numpy(int), elapsed.fillna(0.0).to_numpy(float))


def _refuse_first(rows: pd.DataFrame, runs: Sequence[Run], reason: str) -> None:
    if len(rows):
        first = rows.iloc[0]
        place = runs[first.run].experiment.spec.table.place(first.row, first.column)
        raise InputError(f"{place}: {reason}")
