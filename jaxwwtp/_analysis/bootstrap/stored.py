"""A saved bootstrap, rebuilt with its samples."""

import numpy as np

from jaxwwtp._analysis.bootstrap.resampling import Resampler
from jaxwwtp._analysis.bootstrap.result import Bootstrap
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._common.plain import Record
from jaxwwtp._optimize.levenberg_marquardt import Optimum


def restore_bootstrap(fit: Fit, saved: Record) -> Bootstrap:
    """The bootstrap of `fit` whose `to_dict()` is `saved`."""
    settings, names, kept = saved["settings"], fit.problem.spec.names, saved["sample_numbers"]
    count = len(kept) + saved["failed"]
    theta, runaway = np.full((count, names.size), np.nan), np.zeros((count, names.size), bool)
    for j, name in enumerate(names):
        theta[kept, j] = np.array(saved["samples"][name], float)
        runaway[saved.get("runaway", {}).get(name, []), j] = True
    unknown, converged = np.full(count, np.nan), np.isin(np.arange(count), kept)
    ends = Optimum(theta, unknown, unknown, converged, np.zeros(count, int), runaway)
    resampler = Resampler.around(fit, settings["method"], settings["seed"], settings.get("block"))
    return Bootstrap(fit, settings["method"], resampler, ends, settings.get("block"))
