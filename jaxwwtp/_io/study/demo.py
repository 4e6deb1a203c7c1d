"""Example studies, with data that are generated when one is copied."""

from collections.abc import Callable
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd

from jaxwwtp import models, plant
from jaxwwtp._common.errors import InputError, require_known
from jaxwwtp._common.files import write_whole
from jaxwwtp._experiment.experiment import Experiment
from jaxwwtp._objective.problem import Problem
from jaxwwtp._objective.synthesize import synthesize
from jaxwwtp.noise import Normal


def _nitrification() -> dict[str, pd.DataFrame]:
    truth = models.nitrification().with_values({"mu_AOO": 1.5, "Ks_AOO": 0.5, "Ko_AOO": 0.7})
    inhibited = Experiment.planned(
        np.arange(0, 171, 5), ["NH4", "NO2", "O2"], time_unit="min", parameters={"mu_NOO": 0}
    )
    full = Experiment.planned(np.arange(0, 286, 5), ["NH4", "NO2", "NO3", "O2"], time_unit="min")
    noise = Normal(sd={"NH4": 0.05, "NO2": 0.05, "NO3": 0.05, "O2": 0.01})
    made = synthesize(Problem(truth, [inhibited, full], ["mu_AOO"], noise=noise), seed=0)
    return {
        f"batch{number}.csv": experiment.data.rename(columns={"time": "minutes"})
        for number, experiment in enumerate(made.experiments, 1)
    }


def _plant() -> dict[str, pd.DataFrame]:
    influent = plant.diurnal_influent()
    truth = plant.bsm1(influent).with_values({"mu_A": 0.68, "Y_H": 0.64})
    sd = {"effluent.S_NH": 0.3, "effluent.S_NO": 0.4, "effluent.TSS": 1.0}
    hourly = Experiment.planned(np.arange(49), list(sd), time_unit="h")
    made = synthesize(Problem(truth, hourly, ["mu_A"], noise=Normal(sd=sd)), seed=0)
    return {
        "influent.csv": influent.set_axis(24 * influent.index.rename("hours")).reset_index(),
        "effluent.csv": made.experiments[0].data.rename(columns={"time": "hours"}),
    }


DEMOS: dict[str, Callable[[], dict[str, pd.DataFrame]]] = {
    "nitrification": _nitrification,
    "plant": _plant,
}


def copy_demo(name: str, folder: Path) -> Path:
    """Write a demo's study file and data to a new or empty folder; return the study's path."""
    require_known([name], DEMOS, "jaxwwtp", "demo")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is in use. Name a new folder for the demo.")
    for file, frame in DEMOS[name]().items():
        write_whole(folder / file, frame.round(3).to_csv(index=False), overwrite=False)
    study = files("jaxwwtp._io.study").joinpath("demos", f"{name}.toml").read_bytes()
    write_whole(folder / "study.toml", study, overwrite=False)
    return folder / "study.toml"
