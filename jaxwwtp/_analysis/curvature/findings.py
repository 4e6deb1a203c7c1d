"""The findings about a fit's curvature."""

from collections.abc import Iterator

import numpy as np

from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.intervals.findings import boundary_findings
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import listed
from jaxwwtp._common.finding import Finding

_STRONG = 0.3  # the limit of Bates & Watts (1988), at which a surface strays by 15% of the region
_NEAR = 0.1  # standard errors


def is_stationary(fit: Fit) -> bool:
    """Whether the gradient vanishes, to within a tenth of a standard error."""
    return fit.converged or float(fit.searches.best.offset) < _NEAR


def review(
    fit: Fit, eigenvalues: Floats, radii: Floats, intrinsic: float, effects: float, at_optimum: bool
) -> Iterator[Finding]:
    """`eigenvalues` are the Hessian's, relative to the Fisher information."""
    distance = float(fit.searches.best.offset)
    yield from boundary_findings(fit)
    if (eigenvalues <= 0).any():
        yield Finding(
            "indefinite",
            "failure",
            cause="The Hessian is not positive definite, so it gives no covariance.",
        )
    elif radii[-1] > 1.25 or radii[0] < 0.8:
        reason = (
            "the residuals are large for the curvature"
            if at_optimum
            else "as is usual off an optimum"
        )
        yield Finding(
            "regions_differ",
            "warning",
            cause=f"The Hessian and the Fisher regions differ: {reason}.",
        )
    if not fit.converged and distance >= _NEAR:
        yield Finding(
            "not_at_optimum",
            "failure",
            cause=f"The gradient is not zero: an optimum is {distance:.2g} standard errors away or "
            "more.",
        )
    if intrinsic > _STRONG:
        yield Finding(
            "intrinsic_curvature",
            "warning",
            cause=f"The intrinsic curvature is above {_STRONG}, so even profile intervals are "
            "approximate.",
            remedy="Check them with `coverage`.",
        )
    if effects > _STRONG:
        yield Finding(
            "parameter_effects",
            "warning",
            cause=f"The parameter-effects curvature is above {_STRONG}, so the true joint region "
            "is no ellipsoid.",
            remedy="Use profile intervals.",
        )
    if (lost := np.isinf(fit.linearization.stderr)).any():
        yield Finding(
            "undetermined",
            "failure",
            cause=f"The data do not determine {listed(fit.problem.spec.names[lost])}; that "
            "direction is left out.",
        )
