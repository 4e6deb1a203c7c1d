"""`sandwich`: standard errors that are robust to a wrong noise model."""

import numpy as np

from jaxwwtp._analysis.fit.fitting import require_optimum
from jaxwwtp._analysis.fit.linearization import satterthwaite
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.sandwich.result import Sandwich
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import as_count


def sandwich(fit: Fit, lags: int = 0) -> Sandwich:
    """The covariance with each point's variance taken from its own residual (HC2).

    Args:
        fit: A converged fit.
        lags: Also allow for correlation with this many neighbours in a series (Newey & West 1987).

    Returns:
        The robust covariance, standard errors and intervals.

    Raises:
        InputError: If the fit has not converged or leaves a noise level undetermined, or `lags` is
            not a whole number from 0.

    Example:
        >>> data = pd.DataFrame({"t": [1, 2, 3, 5, 8, 12], "y": [19, 36, 49, 66, 83, 94]})
        >>> problem = jw.Problem(jw.models.first_order(), jw.Experiment(data), ["y_max", "k"])
        >>> fit = jw.fit(problem)
        >>> jw.sandwich(fit).stderr.index.tolist()
        ['y_max', 'k']
    """
    require_optimum(fit, "A sandwich covariance")
    lags = as_count(lags, "lags", 0)
    return Sandwich(fit, lags, *_robust_covariance(fit, lags))


def _robust_covariance(fit: Fit, lags: int) -> tuple[Floats, Floats]:
    """The covariance, and the degrees of freedom of each variance in it."""
    fitted, directions = fit.linearization, fit.linearization.directions
    found = fitted.noise.density(fitted.z, fitted.observed)
    scores = fitted.leverage_adjusted(
        np.asarray(found.gradient) / np.sqrt(found.information + 1e-200)
    )
    response = directions.influence @ directions.determined.T
    shifts = response * scores[:, None]
    covariance = shifts.T @ shifts
    ordered = fit.problem.spec.observations.sort_values("time", kind="stable")
    for index in ordered.groupby(["run", "column"]).groups.values():
        for lag in range(1, min(lags, len(index) - 1) + 1):
            products = shifts[index[lag:]].T @ shifts[index[:-lag]]
            covariance += (1 - lag / (lags + 1)) * (products + products.T)
    lost = np.isinf(fitted.stderr)
    covariance = np.where(lost[:, None] | lost[None], directions.covariance, covariance)
    count = scores.size
    dof = satterthwaite(response.T, np.arange(count), np.ones(count)) / (1 + 2 * lags / 3)
    return covariance, np.clip(dof, 1, max(fit.dof, 1))
