"""One run of a process: its conditions, and what was or will be measured."""

import copy
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from jaxwwtp._core.dose import Dose
from jaxwwtp._core.errors import InputError, as_mapping, require_known, require_type, suggestion
from jaxwwtp._simulation.conditions import as_doses
from jaxwwtp._simulation.inputs import as_input
from jaxwwtp._tables.reading import frame_table, read_table
from jaxwwtp.noise._base import Noise, require_noise


class Experiment:
    """Measurements, with the conditions under which they were made.

    The data are read at once, so later changes to the file or DataFrame have no effect.

    Args:
        data: A CSV, TSV or Excel file, or a DataFrame. Gaps, repeated times and unsorted rows
            are fine.
        name: What results call it; by default the file's name.
        time: The time column. By default the one named like a time, or else the first.
        time_unit: The unit of the time column, doses and inputs; by default the model's.
        columns: The column, or list of replicate columns, of each measured output. By default
            every column that is named after an output.
        units: The unit of each column whose unit is not the model's.
        initial: Initial values in this experiment, in the model's units.
        parameters: Parameter values in this experiment.
        doses: Instant additions.
        inputs: Parameters that follow a Series indexed by time, a pair `(times, values)` or a
            column of the data.
        noise: Noise for this experiment alone, in place of the problem's.
        where: Keeps the rows in which each named column has the given value.
        sheet: The sheet of a workbook that has several.
        time_zero: When the model starts, written as the time column is. By default 0, or for
            clock times and dates the first row.
        start: "initial", or "steady" for the steady state, apart from the values in `initial`.
            Plants start steady by default.
        at_steady_state: Each row is a steady state, under the `inputs` that are columns. There is
            no time column.
        synthetic: Marks data that were generated and not measured, so that results say so.
    """

    def __init__(
        self,
        data: str | os.PathLike[str] | pd.DataFrame,
        *,
        name: str | None = None,
        time: str | None = None,
        time_unit: str | None = None,
        columns: Mapping[str, str | Sequence[str]] | None = None,
        units: Mapping[str, str] | None = None,
        initial: Mapping[str, float] | None = None,
        parameters: Mapping[str, float] | None = None,
        doses: Iterable[Dose] = (),
        inputs: Mapping[str, Any] | None = None,
        noise: Noise | None = None,
        where: Mapping[str, Any] | None = None,
        sheet: str | None = None,
        time_zero: Any = None,
        start: str | None = None,
        at_steady_state: bool = False,
        synthetic: bool = False,
    ) -> None:
        self._where = as_mapping(where, "where")
        self._table = read_table(data, sheet).where(self._where)
        stem = "" if isinstance(data, pd.DataFrame) else Path(data).stem
        implied = " ".join(map(str, self._where.values())) or sheet or stem
        self._name, self._named = (implied, False) if name is None else (str(name), True)
        self._time = None if time is None else str(time)
        self._time_unit, self._time_zero, self._sheet = time_unit, time_zero, sheet
        self._columns = None if columns is None else self._checked_columns(columns)
        self._units = {str(column): unit for column, unit in as_mapping(units, "units").items()}
        self._initial = as_mapping(initial, "initial")
        self._parameters = as_mapping(parameters, "parameters")
        self._doses = as_doses(doses)
        self._inputs = {
            key: series if isinstance(series, str) else as_input(series, key)
            for key, series in as_mapping(inputs, "inputs").items()
        }
        named = [self._time, *self._units, *self._inputs.values()]
        named = [column for column in named if isinstance(column, str)]
        require_known(named, self._table.columns, self._table.source, "column")
        for unit in (time_unit or "", *self._units.values()):
            require_type(unit, str, "A unit")
        if noise is not None:
            require_noise(noise)
        self._noise, self._start, self._settled = noise, start, bool(at_steady_state)
        self._planned, self._synthetic = False, bool(synthetic)

    @classmethod
    def planned(cls, times: Any, outputs: str | Sequence[str] | None = None, **same: Any) -> Self:
        """An experiment without data yet, for `synthesize` and for predictions.

        Args:
            times: The sample times, in the model's unit unless `time_unit` is given; or a
                mapping from each output to its own times.
            outputs: What will be measured.
            **same: Any other argument of `Experiment`.
        """
        if isinstance(times, Mapping):
            if outputs is not None and set(_as_list(outputs)) != set(times):
                raise InputError("`outputs` differs from the outputs that `times` names.")
            grids = [(grid, [output]) for output, grid in times.items()]
        else:
            grids = [(times, [] if outputs is None else _as_list(outputs))]
        names = [name for _, measured in grids for name in measured]
        if not names:
            raise InputError("A planned experiment needs `outputs`: what will be measured.")
        try:
            blocks = [
                pd.DataFrame({"time": np.asarray(grid, float)} | dict.fromkeys(measured, 0.0))
                for grid, measured in grids
            ]
        except (TypeError, ValueError):
            raise InputError(f"times must be a list of numbers, not {times!r}.") from None
        frame = pd.concat(blocks, ignore_index=True)
        experiment = cls(frame, time="time", columns={name: name for name in names}, **same)
        experiment._planned = True
        return experiment

    @property
    def name(self) -> str:
        """What results call this experiment; empty if a problem is to number it."""
        return self._name

    @property
    def data(self) -> pd.DataFrame:
        """The table as it was read or synthesized. A planned experiment has only its times."""
        table = self._table
        frame = table.cells[["time"]].copy() if self._planned else table.cells.copy()
        for column in frame:
            try:
                frame[column] = table.numbers(column)
            except InputError:
                continue  # Text columns stay as they are.
        return frame.reset_index(drop=True)

    def _checked_columns(self, columns: Any) -> dict[str, list[str]]:
        mapped = {key: _as_list(value) for key, value in as_mapping(columns, "columns").items()}
        table, seen = self._table, set()
        for output, names in mapped.items():
            for name in names:
                if name not in table.columns:
                    raise InputError(
                        f'{table.source} has no column "{name}" for the output "{output}". '
                        f"{suggestion(name, table.columns)}"
                    )
                if name in seen:
                    raise InputError(f'`columns` uses "{name}" twice, which counts its data twice.')
                seen.add(name)
        return mapped

    def _with_numbers(self, numbers: pd.DataFrame) -> Self:
        """A synthetic copy in which `numbers`, in the model's units, replace those columns."""
        changed = copy.copy(self)
        cells = self.data.set_axis(self._table.cells.index)
        cells = cells.assign(**{name: numbers[name] for name in numbers})
        changed._table = frame_table(cells.reset_index(drop=True))
        changed._units = {k: unit for k, unit in self._units.items() if k not in numbers}
        changed._planned, changed._synthetic = False, True
        return changed

    def __repr__(self) -> str:
        origin = "planned" if self._planned else "synthetic" if self._synthetic else "measured"
        rows, columns = len(self._table.cells), ", ".join(self._table.columns)
        return f'<Experiment "{self.name}": {origin}, {rows} rows of {columns}>'


def _as_list(names: Any) -> list[str]:
    several = isinstance(names, Iterable) and not isinstance(names, str)
    return [str(name) for name in (names if several else [names])]
