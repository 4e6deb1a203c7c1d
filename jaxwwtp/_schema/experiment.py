"""A study's table of an experiment."""

import datetime as dt
import re
from pathlib import Path
from typing import Annotated

from pydantic import Field

from jaxwwtp._common.errors import InputError
from jaxwwtp._common.plain import Record
from jaxwwtp._common.toml_files import Section
from jaxwwtp._experiment.experiment import Experiment
from jaxwwtp._model.dose import Dose
from jaxwwtp._schema.noise import NoiseSection, build_noise
from jaxwwtp._schema.table import TimedTableOptions
from jaxwwtp._schema.values import Times, time_list

TimeValue = float | str | dt.datetime | dt.date | dt.time


class DoseSection(Section):
    """The arguments of `Dose`."""

    time: float
    add: dict[str, float]


class SeriesSection(Section):
    """An input's knots."""

    times: list[float]
    values: list[float]


class ExperimentSection(TimedTableOptions):
    """The arguments of `Experiment`; or with `times` and `outputs`, of `Experiment.planned`."""

    data: str | None = None
    times: Times | None = None
    outputs: list[str] | None = None
    name: str | None = None
    split: str | None = None
    columns: dict[str, str | list[str]] | None = None
    initial: dict[str, float] | None = None
    parameters: dict[str, float] | None = None
    doses: list[DoseSection] = Field(default_factory=list)
    inputs: dict[str, str | SeriesSection] = Field(default_factory=dict)
    noise: NoiseSection | None = None
    time_zero: TimeValue | None = None
    window: Annotated[list[TimeValue], Field(min_length=2, max_length=2)] | None = None
    every: int | None = None
    start: str | None = None
    at_steady_state: bool | None = None
    synthetic: bool | None = None


def build_experiments(section: ExperimentSection, folder: Path) -> list[Experiment]:
    """One for each file and each split. Paths are relative to `folder`."""
    arguments: Record = section.given() | {
        "doses": [Dose(dose.time, dose.add) for dose in section.doses],
        "inputs": {
            name: series if isinstance(series, str) else (series.times, series.values)
            for name, series in section.inputs.items()
        },
        "noise": section.noise and build_noise(section.noise),
    }
    if (section.data is None) == (section.times is None) or (section.data and section.outputs):
        raise InputError(
            'Each experiment needs the key "data"; or, if it is only planned, "times" and '
            '"outputs".'
        )
    if section.data is not None:
        paths, by, found = _paths(arguments.pop("data"), folder), arguments.pop("split", None), []
        for path in paths:
            if len(paths) > 1 and (section.name or by):
                arguments["name"] = f"{section.name or ''} {path.stem}".strip()
            if by:
                found += Experiment.split(path, by, **arguments)
            else:
                found.append(Experiment(path, **arguments))
        return found
    of_data = {*TimedTableOptions.model_fields, "columns", "time_zero", "split", "window", "every"}
    if misplaced := arguments.keys() & (of_data - {"time_unit"}):
        raise InputError(f'A planned experiment has no data, so it cannot have "{min(misplaced)}".')
    return [Experiment.planned(time_list(arguments.pop("times")), **arguments)]


def _paths(pattern: str, folder: Path) -> list[Path]:
    """The file of that name, or those that a * in its last part matches, with 9 before 10."""
    path = folder / Path(pattern).expanduser()
    if "*" not in path.name or path.exists():
        return [path]
    found = [
        x
        for x in path.parent.glob(re.sub(r"\*+", "*", path.name))
        if not x.name.startswith((".", "~$"))
    ]
    if not found:
        raise InputError(f"No file matches {path}.")
    return sorted(found, key=lambda x: re.sub(r"\d+", lambda n: n[0].zfill(20), x.name))
