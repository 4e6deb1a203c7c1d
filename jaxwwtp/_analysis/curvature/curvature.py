"""`curvature`: is this a minimum, and a nearly linear one? (Marsili-Libelli et al. 2003)"""

from jaxwwtp._analysis.curvature.result import Curvature
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._common.errors import InputError, require_type


def curvature(fit: Fit) -> Curvature:
    """Compare the exact Hessian with the Fisher information, at a fit or at any evaluated point.

    Args:
        fit: From `fit` or `evaluate`; it need not have converged.

    Returns:
        The Hessian, its intervals and joint regions, and the Bates-Watts curvatures.

    Raises:
        InputError: If the data determine no parameter.
        SolveError: If the model's second derivatives are not finite.

    Example:
        >>> data = pd.DataFrame({"t": [1, 2, 3, 5, 8, 12], "y": [19, 36, 49, 66, 83, 94]})
        >>> problem = jw.Problem(jw.models.first_order(), jw.Experiment(data), ["y_max", "k"])
        >>> fit = jw.fit(problem)
        >>> jw.curvature(fit).at_optimum
        True
    """
    require_type(fit, Fit, "fit")
    if not fit.linearization.rank:
        raise InputError("The data determine no parameter here, so there is no curvature to find.")
    return Curvature(fit)
