"""A check that the Jacobian describes how the model really responds.

Automatic differentiation is blind to a jump whose position depends on a parameter, as in
`jnp.where(t < lag, 0, rate)`. The search and every standard error are then wrong without a sign.
"""

from collections.abc import Iterator

import numpy as np

from jaxwwtp._analysis.fit.linearization import Linearization
from jaxwwtp._common.errors import listed
from jaxwwtp._common.finding import Finding
from jaxwwtp._optimize.refits import Refits


def check_derivatives(fitted: Linearization) -> Iterator[Finding]:
    """Compare a small step in each parameter with the trapezoid rule on the Jacobian."""
    objective, sd = fitted.objective, fitted.sd
    bijector, refits = objective.bijector, Refits(objective)
    noise = 100 * objective.precision * np.linalg.norm(fitted.predicted / sd)

    def disagrees(j: int, fraction: float) -> bool:
        theta = fitted.theta.copy()
        step = fraction * min(bijector.derivative(theta)[j], bijector.upper[j] - bijector.lower[j])
        theta[j] += step if theta[j] + step <= bijector.upper[j] else -step
        _, predicted, jacobian = refits.one(fitted.observed, theta)
        if not np.isfinite(predicted).all() or not np.isfinite(jacobian).all():
            return False
        actual = (predicted - fitted.predicted) / sd
        expected = (theta - fitted.theta)[j] * (jacobian[:, j] + fitted.jacobian[:, j]) / (2 * sd)
        return bool(np.linalg.norm(actual - expected) > 0.05 * np.linalg.norm(actual) + noise)

    # Two step sizes, because sharp curvature or a kink can spoil one of them.
    wrong = [j for j in range(fitted.theta.size) if disagrees(j, 1e-3) and disagrees(j, 1e-4)]
    if wrong:
        yield Finding(
            "derivative_mismatch",
            "failure",
            cause=f"The derivatives for {listed(fitted.spec.names[wrong])} miss part of the "
            "model's response, so the optimum and the errors are unreliable.",
            detail="The usual cause is a switch whose moment depends on a parameter.",
            remedy="Write it as a smooth function.",
        )
