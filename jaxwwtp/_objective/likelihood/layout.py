"""From the experiments' noise models to one set of arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jaxwwtp._common.errors import InputError
from jaxwwtp._experiment.run import Run
from jaxwwtp._objective.likelihood.arrays import Scatter
from jaxwwtp.noise._base import Law


@dataclass(frozen=True)
class NoiseGroup:
    """Observations that share noise parameters; a value is None if it is unknown."""

    name: str
    sd: float | None
    second: str
    second_value: float | None

    @property
    def unknowns(self) -> list[str]:
        """What is estimated of it."""
        seconds = [self.second] if self.second and self.second_value is None else []
        return ["sd"] * (self.sd is None) + seconds


def lay_out_noise(runs: Sequence[Run]) -> tuple[Scatter, tuple[NoiseGroup, ...]]:
    """The noise of every observation, in the order of the runs."""
    groups: dict[NoiseGroup, int] = {}
    blocks = []
    for i, run in enumerate(runs):
        own = f"[{run.name}]" if run.experiment.spec.noise is not None and len(runs) > 1 else ""
        laws = {}
        for output in run.observations.output.unique():
            law = run.noise._law(output)
            name = ("all outputs" if law.pooled else output) + own
            group = NoiseGroup(name, law.sd, law.second, law.second_value)
            laws[output] = (*law, groups.setdefault(group, len(groups)))
        table = pd.DataFrame.from_dict(laws, "index", columns=[*Law._fields, "group"])
        block = run.observations.join(table, "output").assign(run=i)
        blocks.append(block.assign(limit=np.maximum(block.limit, block.below)))
        _require_censorable(run, block)
        _require_positive(run, blocks[-1])
    rows = pd.concat(blocks, ignore_index=True)

    def used(values: Any, where: Any = None) -> Any:
        return np.array(values) if np.any(values if where is None else where) else None

    known, closed_form = (
        np.array([g.sd or 0.0 for g in groups]),
        (rows.dof == 0) & (rows.limit == -np.inf),
    )
    seek_sd = (known == 0) & ~closed_form.groupby(rows.group).all().to_numpy()
    seek_second = np.array([bool(g.second) and g.second_value is None for g in groups])
    gap, before = _series(rows, runs)
    scatter = Scatter(
        group=rows.group.to_numpy(int),
        known=known,
        root_weight=np.sqrt(rows.weight.to_numpy(float)),
        second=np.array([group.second_value or 1.0 for group in groups]),
        power=used(rows.power),
        log=used(rows.log),
        dof=used(rows.dof),
        limit=used(rows.limit, rows.limit > -np.inf),
        combined=used(rows.second == "knee"),
        gap=used(gap),
        before=used(before, gap),
        seek_sd=used(seek_sd, seek_sd | seek_second),
        seek_second=used(seek_second, seek_sd | seek_second),
    )
    return scatter, tuple(groups)


def _require_censorable(run: Run, rows: pd.DataFrame) -> None:
    wrong = rows[(rows.observed <= rows.below) & ((rows.dof > 0) | (rows.second != ""))]
    if len(wrong):
        raise InputError(
            f"{run.table.place(wrong.row.iloc[0], wrong.column.iloc[0])}: a value below a limit "
            "needs Normal or LogNormal noise. Use one of those, or name such cells in `gaps`."
        )


def _require_positive(run: Run, rows: pd.DataFrame) -> None:
    wrong = rows[rows.log & (rows.observed <= 0) & (rows.limit <= 0)]
    if len(wrong) and not run.experiment.spec.planned:
        place = run.experiment.spec.table.place(wrong.row.iloc[0], wrong.column.iloc[0])
        raise InputError(
            f"{place}: log-normal noise needs positive values. Leave this one out, or give a "
            "detection limit with Censored."
        )


def _series(rows: pd.DataFrame, runs: Sequence[Run]) -> tuple[Any, Any]:
    """For correlated noise, the time since the observation before, and that one's index."""
    ordered = rows[rows.second == "tau"].assign(position=lambda x: x.index).sort_values("time")
    previous = ordered.groupby(["run", "column"])[["time", "position"]].shift().reindex(rows.index)
    gap = rows.time - previous.time
    if len(tied := rows[gap == 0]):
        first = tied.iloc[0]
        raise InputError(
            f"{runs[first.run].experiment.spec.table.place(first.row, first.column)}: AR(1) noise "
            "needs "
            "one value for each time. Give replicates columns of their own."
        )
    return gap.fillna(0.0).to_numpy(float), previous.position.fillna(0).to_numpy(int)
