"""A study's tables of experiments and of noise, as objects."""

import dataclasses
import re
from pathlib import Path
from typing import Any

from jaxwwtp._common.errors import InputError, require_choice, require_known
from jaxwwtp._experiment.experiment import Experiment
from jaxwwtp._io.study.schema.study import (
    ExperimentSection,
    Grid,
    NoiseSection,
)
from jaxwwtp._io.study.schema.table import TimedTableOptions
from jaxwwtp._model.dose import Dose
from jaxwwtp.noise import Censored
from jaxwwtp.noise._base import Noise
from jaxwwtp.noise._kinds import KINDS


def build_noise(section: NoiseSection) -> Noise:
    """The noise that a table describes."""
    settings = section.given()
    if settings.keys() & {"quiet", "drift"}:
        raise InputError('"drift" goes with "quiet", and both belong in the [noise] of the study.')
    require_choice(kind := settings.pop("kind", "normal"), KINDS, "The kind of noise")
    limit = settings.pop("limit", None)
    fields = [field.name for field in dataclasses.fields(KINDS[kind])]
    require_known(settings, fields, f'Noise of the kind "{kind}"', "setting")
    noise: Any = KINDS[kind](**settings)
    return noise if limit is None else Censored(limit, noise)


def build_experiments(section: ExperimentSection, folder: Path) -> list[Experiment]:
    """One for each file and each split. Paths are relative to `folder`."""
    arguments: dict[str, Any] = section.given() | {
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
            found += (
                Experiment.split(path, by, **arguments) if by else [Experiment(path, **arguments)]
            )
        return found
    of_data = {*TimedTableOptions.model_fields, "columns", "time_zero", "split", "window", "every"}
    for key in arguments.keys() & of_data - {"time_unit"}:
        raise InputError(f'A planned experiment has no data, so it cannot have "{key}".')
    times = arguments.pop("times")
    return [Experiment.planned(times.values() if isinstance(times, Grid) else times, **arguments)]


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
