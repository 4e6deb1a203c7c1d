"""One run of a process: its conditions, and what was or will be measured."""

import copy
import dataclasses
import datetime as dt
import hashlib
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxwwtp._common.arrays import AnyArray
from jaxwwtp._common.errors import InputError, as_count, as_mapping, require_type, suggestion
from jaxwwtp._experiment.spec import ExperimentSpec
from jaxwwtp._model.dose import Dose
from jaxwwtp._model.model import Quantities
from jaxwwtp._simulation.conditions import as_doses
from jaxwwtp._simulation.inputs import as_input
from jaxwwtp._tables.reading import read_table
from jaxwwtp._tables.table import Table
from jaxwwtp._tables.times.clock import Timing
from jaxwwtp.noise._base import Noise, require_noise

AnyExperiment = TypeVar("AnyExperiment", bound="Experiment")
TimeLike = float | str | dt.date | dt.time | dt.timedelta
Times: TypeAlias = Sequence[float] | AnyArray | pd.Series


class Experiment:
    """Measurements, with the conditions under which they were made.

    The data are read at once, so later changes to the file or DataFrame have no effect.

    Args:
        data: A CSV, TSV or Excel file, or a DataFrame. Gaps, repeated times and unsorted rows
            are fine.
        name: What results call it; by default the file's name.
        time: The time column, or a column of dates and one of clock times. By default the one
            named like a time, or else the first.
        time_unit: The unit of the time column, doses and inputs; by default the one in the
            file, or else the model's.
        columns: The column, or list of replicate columns, of each measured output. By default
            every column that is named after an output.
        units: The unit of each column, in place of the one in the file or else the model's.
        initial: Initial values in this experiment, in the model's units.
        parameters: Parameter values in this experiment.
        doses: Instant additions.
        inputs: Parameters that follow a Series indexed by time, a pair `(times, values)` or a
            column of the data.
        noise: Noise for this experiment alone, in place of the problem's.
        where: Keeps the rows in which each named column has the given value.
        sheet: The sheet of a workbook that has several.
        time_zero: When the model starts, written as the time column is. By default 0, or for
            clock times and dates the first row. "first" is the first row in any case.
        start: "initial", or "steady" for the steady state, apart from the values in `initial`.
            Plants start steady by default.
        at_steady_state: Each row is a steady state, under the `inputs` that are columns. There is
            no time column.
        synthetic: Marks data that were generated and not measured, so that results say so.
        time_format: "dmy", "mdy" or "ymd" for the order of a date; "excel", "day fraction" or
            "number" for numbers; "h:m", "m:s" or "duration"; or a pattern of `strptime`.
        timezone: Of dates whose clock changes for daylight saving, such as "Europe/Brussels".
        window: The first and the last time to keep, written as the time column is.
        every: Keeps every n-th measurement of each column.
        exclude: Rows to leave out, as numbers or ranges such as "12-20".
        header: The row of the column names, several rows to join, or 0 to name them A, B, C.
        decimal: "." or ",", where "1,250" could mean either.
        encoding: Of a text file that is not Unicode, such as "cp1250".
        gaps: More words or numbers that stand for a missing value.
        long: In a long layout, the columns of the quantity, its value and perhaps its unit.

    Raises:
        InputError: If the data cannot be read, or an argument names a column that they lack. The
            values and times are checked once a `Problem` matches them to a model.

    Example:
        >>> data = pd.DataFrame({"time (min)": [0, 5, 10], "probe": [0.5, 5.9, 7.8]})
        >>> jw.Experiment(data, name="tank 1", columns={"DO": "probe"}, initial={"DO": 0.5})
        <Experiment "tank 1": measured, 3 rows of time (min), probe>
    """

    spec: ExperimentSpec  # for the package's own use

    def __init__(
        self,
        data: str | os.PathLike[str] | pd.DataFrame,
        *,
        name: str | None = None,
        time: str | Sequence[str] | None = None,
        time_unit: str | None = None,
        columns: Mapping[str, str | Sequence[str]] | None = None,
        units: Mapping[str, str] | None = None,
        initial: Quantities | None = None,
        parameters: Quantities | None = None,
        doses: Iterable[Dose] = (),
        inputs: Mapping[str, str | pd.Series | tuple[ArrayLike, ArrayLike]] | None = None,
        noise: Noise | None = None,
        where: Mapping[str, object] | None = None,
        sheet: str | None = None,
        time_zero: TimeLike | None = None,
        start: str | None = None,
        at_steady_state: bool = False,
        synthetic: bool = False,
        time_format: str | None = None,
        timezone: str | None = None,
        window: Sequence[TimeLike | None] | None = None,
        every: int = 1,
        exclude: Iterable[int | str] = (),
        header: int | Sequence[int] | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        gaps: Iterable[str | float] = (),
        long: Sequence[str] | None = None,
    ) -> None:
        where = as_mapping(where, "where")
        units, inputs = as_mapping(units, "units"), as_mapping(inputs, "inputs")
        times = [] if time is None else _as_list(time)
        mapped = [x for names in as_mapping(columns, "columns").values() for x in _as_list(names)]
        expected = [*times, *mapped, *map(str, [*units, *where])]
        table = read_table(
            data,
            sheet,
            header=header,
            decimal=decimal,
            encoding=encoding,
            gaps=gaps,
            exclude=exclude,
            long=long,
            expected=expected,
        ).where(where)
        stem = "" if isinstance(data, pd.DataFrame) else Path(data).stem
        implied = " ".join(map(str, where.values())) or sheet or stem
        if len(times) > 2:
            raise InputError("time names one column, or one of dates and one of clock times.")
        for unit in (time_unit or "", *units.values()):
            require_type(unit, str, "A unit")
        if noise is not None:
            require_noise(noise)
        self.spec = ExperimentSpec(
            table=table,
            name=implied if name is None else str(name),
            named=name is not None,
            where=where,
            sheet=sheet,
            time=[table.named(column) for column in times],
            timing=Timing(time_zero, time_format, timezone, window, time_unit),
            every=as_count(every, "every", 1),
            columns=None if columns is None else _checked_columns(table, columns),
            units={table.named(str(column)): unit for column, unit in units.items()},
            initial=as_mapping(initial, "initial"),
            parameters=as_mapping(parameters, "parameters"),
            doses=as_doses(doses),
            inputs={
                key: table.named(series) if isinstance(series, str) else as_input(series, key)
                for key, series in inputs.items()
            },
            noise=noise,
            start=start,
            at_steady_state=bool(at_steady_state),
            synthetic=bool(synthetic),
        )

    @classmethod
    def planned(
        cls,
        times: Times | Mapping[str, Times],
        outputs: str | Sequence[str] | None = None,
        **same: Any,  # noqa: ANN401  They have the types of Experiment's arguments.
    ) -> Self:
        """An experiment without data yet, for `synthesize` and for predictions.

        Args:
            times: The sample times, in the model's unit unless `time_unit` is given; or a
                mapping from each output to its own times.
            outputs: What will be measured.
            **same: Any other argument of `Experiment`.

        Returns:
            The experiment, whose `data` hold only the times.

        Raises:
            InputError: If no output is named, or the times are not numbers.

        Example:
            >>> jw.Experiment.planned([5, 10, 20], ["DO"], name="next", time_unit="min")
            <Experiment "next": planned, 3 rows of time, DO>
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
        return with_spec(experiment, planned=True)

    @classmethod
    def split(
        cls,
        data: str | os.PathLike[str] | pd.DataFrame,
        by: str,
        **same: Any,  # noqa: ANN401  They have the types of Experiment's arguments.
    ) -> list[Self]:
        """One experiment for each label in the column `by`, named after it.

        Args:
            data: A table of several runs.
            by: The column that tells them apart.
            **same: Any other argument of `Experiment`. A `name` is put before each label.

        Returns:
            The experiments, in the order in which their labels first occur.

        Raises:
            InputError: If there is no column `by`, or a row has no label in it.

        Example:
            >>> data = pd.DataFrame({"tank": ["A", "A", "B"], "time": [1, 2, 1], "DO": [4, 6, 3]})
            >>> [experiment.name for experiment in jw.Experiment.split(data, by="tank")]
            ['A', 'B']
        """
        whole, parts = cls(data, **same), []
        labels = whole.spec.table.labels(by)
        if (unlabelled := labels.index[labels == ""]).size:
            raise InputError(
                f"{whole.spec.table.place(unlabelled[0], by)}: this row belongs to no run. "
                "Label it, or leave it out with `exclude`."
            )
        for label in labels.unique():
            own = whole.spec.table.only((labels == label).to_numpy())
            name = f"{whole.name} {label}" if whole.spec.named else label
            parts.append(
                with_spec(whole, table=own, where={**whole.spec.where, by: label}, name=name)
            )
        return parts

    @property
    def name(self) -> str:
        """What results call this experiment; empty if a problem is to number it."""
        return self.spec.name

    @property
    def data(self) -> pd.DataFrame:
        """The table as it was read or synthesized. A planned experiment has only its times."""
        table = self.spec.table
        frame = table.cells[["time"]].copy() if self.spec.planned else table.cells.copy()
        for column in frame:
            try:
                frame[column] = table.numbers(column)
            except InputError:
                continue  # Text columns stay as they are.
        return frame.reset_index(drop=True)

    def __repr__(self) -> str:
        if self.spec.planned:
            origin = "planned"
        else:
            origin = "synthetic" if self.spec.synthetic else "measured"
        rows, columns = len(self.spec.table.cells), ", ".join(self.spec.table.columns)
        return f'<Experiment "{self.name}": {origin}, {rows} rows of {columns}>'


def experiment_of(spec: ExperimentSpec) -> Experiment:
    """The experiment around a table that is already read."""
    experiment = Experiment.__new__(Experiment)
    experiment.spec = spec
    return experiment


def with_spec(experiment: AnyExperiment, **changes: Any) -> AnyExperiment:  # noqa: ANN401  Each field has its type.
    """A copy of an experiment with other fields of its spec."""
    changed = copy.copy(experiment)
    changed.spec = dataclasses.replace(experiment.spec, **changes)
    return changed


def with_numbers(
    experiment: Experiment, numbers: pd.DataFrame, units: Mapping[str, str]
) -> Experiment:
    """A synthetic copy in which `numbers`, in the given `units`, replace those columns."""
    old = experiment.spec.table
    cells = old.cells.assign(**{name: numbers[name] for name in numbers})
    table = Table(
        cells,
        "The DataFrame",
        hashlib.sha256(cells.to_csv(index=False, lineterminator="\n").encode()).hexdigest(),
        dataclasses.replace(old.number_format, decimal=None),
        units={**old.units, **units},
        unfiltered=old.unfiltered,
    )
    kept = {k: unit for k, unit in experiment.spec.units.items() if k not in numbers}
    return with_spec(
        experiment, table=table, units=kept, planned=False, synthetic=True, every=1, origin={}
    )


def _checked_columns(table: Table, columns: object) -> dict[str, list[str]]:
    """Each output's columns, under the names that they have in the table."""
    mapped = {key: _as_list(value) for key, value in as_mapping(columns, "columns").items()}
    seen = set()
    for output, names in mapped.items():
        for i, given in enumerate(names):
            if (name := table.find(given)) is None:
                raise InputError(
                    f'{table.source} has no column "{given}" for the output "{output}". '
                    f"{suggestion(given, table.columns)}"
                )
            if name in seen:
                raise InputError(f'`columns` uses "{name}" twice, which counts its data twice.')
            seen.add(name)
            names[i] = name
    return mapped


def _as_list(names: object) -> list[str]:
    if isinstance(names, Iterable) and not isinstance(names, str):
        return [str(name) for name in names]
    return [str(names)]
