"""The Hessian by Richardson extrapolation (Marsili-Libelli et al. 2003, Appendix A).

The weights are the corrected ones: the printed A.3 has 12 where it needs 20.
"""

from collections.abc import Callable
from itertools import combinations, product

import numpy as np

from jaxwwtp._common.arrays import Floats

_OFFSETS = np.array([1, -1, 0.5, -0.5, 0.25, -0.25])
_WEIGHTS = np.array([1, -1, -40, 40, 256, -256]) / 90


def extrapolated_hessian(
    objective: Callable[[Floats], float], point: Floats, steps: Floats
) -> Floats:
    """Mixed derivatives to sixth order in the steps, and the diagonal to fourth."""
    shifts, centre = np.diag(steps), objective(point)

    def second_difference(shift: Floats) -> float:
        return objective(point + shift) - 2 * centre + objective(point - shift)

    hessian = np.diag([(16 * second_difference(h / 2) - second_difference(h)) / 3 for h in shifts])
    for i, j in combinations(range(point.size), 2):
        values = [
            objective(point + a * shifts[i] + b * shifts[j]) for a, b in product(_OFFSETS, repeat=2)
        ]
        hessian[i, j] = hessian[j, i] = np.outer(_WEIGHTS, _WEIGHTS).ravel() @ (
            np.array(values) - centre
        )
    return hessian / np.outer(steps, steps)


def searched_hessian(
    objective: Callable[[Floats], float], point: Floats, sizes: Floats, tolerance: float = 1e-9
) -> Floats:
    """The paper's search: shrink the step until the Hessian settles or rounding sets in."""
    best, change = None, np.inf
    for halvings in range(4, 24):
        hessian = extrapolated_hessian(objective, point, sizes / 2**halvings)
        if not np.isfinite(hessian).all():
            continue
        if best is not None:
            scale = np.sqrt(np.abs(np.diag(hessian))) + 1e-100
            new = np.abs((hessian - best) / np.outer(scale, scale)).max()
            if new < tolerance or (new > change and change < 1e-2):
                return hessian if new < tolerance else best
            change = new
        best = hessian
    return np.full((point.size, point.size), np.nan) if best is None else best
