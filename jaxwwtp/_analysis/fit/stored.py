"""A saved fit, rebuilt so that it can be analysed further."""

import numpy as np

from jaxwwtp._analysis.fit.fitting import fit_at
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._common.errors import InputError
from jaxwwtp._common.plain import Record
from jaxwwtp._objective.problem import Problem
from jaxwwtp._optimize.levenberg_marquardt import Optimum
from jaxwwtp._optimize.multistart import Searches, best_search
from jaxwwtp._optimize.refits import Refits


def restore_fit(problem: Problem, saved: Record) -> Fit:
    """The fit of `problem` whose `to_dict()` is `saved`."""
    names, table, settings = problem.spec.names, saved["starts"], saved["settings"]
    theta, starts = (
        np.array([table[name + suffix] for name in names], float).T for suffix in ("", " start")
    )
    negative_log_likelihood = np.nan_to_num(
        -np.array(table["log_likelihood"], float), nan=np.inf, posinf=np.inf
    )
    converged, iterations = np.array(table["optimum"]) > 0, np.array(table["iterations"])
    runaway = np.zeros(theta.shape, bool)
    ends = Optimum(
        theta,
        negative_log_likelihood,
        np.where(converged, 0.0, np.inf),
        converged,
        iterations,
        runaway,
    )
    observed, best = np.array(problem.spec.observations.observed, float), best_search(ends)
    here = Refits(problem.spec.objective).one(observed, theta[best])[0]
    ends.offset[best], ends.runaway[best] = here.offset, names.isin(saved.get("runaway", []))
    method = settings["method"] if "seed" in settings else ""
    limit, seed = settings.get("max_iterations", 0), settings.get("seed", 0)
    fit = fit_at(problem, Searches(method, seed, limit, starts, ends), observed)
    fitted = np.array(saved["residuals"]["fitted"], float)
    scale = fit.residuals.groupby("output").fitted.transform(lambda x: x.abs().max()).to_numpy()
    slack = max(10 * problem.spec.solver.rtol, 1e-6) * scale
    if not (np.abs(fit.linearization.predicted - fitted) <= slack).all():
        raise InputError(
            f'The model "{problem.model.name}" does not give the saved curves, so it is not the '
            "one that was fitted. Pass that one as `model`."
        )
    return fit
