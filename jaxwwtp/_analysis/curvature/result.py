"""The result of `curvature`."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxwwtp._analysis.curvature import second_order
from jaxwwtp._analysis.curvature.findings import is_stationary, review
from jaxwwtp._analysis.curvature.regions import ellipse, exact_surface
from jaxwwtp._analysis.curvature.richardson import extrapolated_hessian, searched_hessian
from jaxwwtp._analysis.fit.fitting import evaluate
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.intervals.constrained import local_minimum
from jaxwwtp._analysis.intervals.findings import inherited_findings
from jaxwwtp._analysis.intervals.result import IntervalResult
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import InputError, as_level, as_number, require_known
from jaxwwtp._common.finding import Finding, gravest_first
from jaxwwtp._common.plain import Record, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Curvature(IntervalResult):
    """Second-order measures of a fit. Made by `curvature`."""

    title = "Curvature"

    def __init__(self, fit: Fit) -> None:
        self._fit, self._names = fit, fit.problem.spec.names
        self._hessian, model_hessians = second_order.second_order(fit)
        self._root = fit.linearization.directions.determined
        self._eigenvalues = np.linalg.eigvalsh(self._root.T @ self._hessian @ self._root)
        self._covariance = second_order.hessian_covariance(fit, self._hessian)
        self._intrinsic, self._effects = second_order.bates_watts(fit, model_hessians)

    @property
    def hessian(self) -> pd.DataFrame:
        """The exact Hessian of minus the log-likelihood with fixed weights: H / (2 s^2)."""
        return pd.DataFrame(self._hessian, self._names, self._names, copy=True)

    @property
    def hessian_covariance(self) -> pd.DataFrame:
        """Its inverse; NaN unless it is positive definite."""
        return pd.DataFrame(self._covariance, self._names, self._names, copy=True)

    @property
    def corrected_covariance(self) -> pd.DataFrame:
        """The Fisher covariance times the largest radius squared, for the corrected region."""
        return self._fit.covariance * self.radii[-1] ** 2

    @property
    def radii(self) -> Floats:
        """The Hessian region's axes over the Fisher region's, rising; NaN where undefined."""
        return _radii(self._eigenvalues)

    @property
    def pairwise_radii(self) -> pd.DataFrame:
        """The radii of 2 x 2 blocks (Marsili-Libelli et al. 2003); these depend on the order."""
        pairs, relative = list(combinations(range(len(self._names)), 2)), np.nan * self._hessian
        if self._root.shape[1] == len(self._names):
            inverse = np.linalg.qr(self._root[::-1].T, mode="r")[::-1, ::-1].T  # R^-1, upper
            relative = inverse.T @ self._hessian @ inverse
        blocks = [relative[np.ix_(pair, pair)] for pair in pairs]
        rows = [
            _radii(np.linalg.eigvalsh(b)) if np.isfinite(b).all() else [np.nan] * 2 for b in blocks
        ]
        index = pd.Index([", ".join(self._names[list(pair)]) for pair in pairs], name="pair")
        return pd.DataFrame(rows, index, ["least", "greatest"])

    @property
    def intrinsic(self) -> float:
        """Bates and Watts's RMS intrinsic curvature, times the root of F at 95%."""
        return self._intrinsic

    @property
    def parameter_effects(self) -> float:
        """Their RMS parameter-effects curvature, likewise."""
        return self._effects

    @property
    def at_optimum(self) -> bool:
        """Whether the gradient vanishes and the objective rises in every free direction."""
        return bool(is_stationary(self._fit) and (self._free_eigenvalues > 0).all())

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """t intervals from the Hessian's covariance.

        Args:
            level: The confidence level.
        """
        return self._fit.linearization.intervals(np.sqrt(np.diag(self._covariance)), level)

    def ellipses(self, first: str, second: str, level: float = 0.95) -> pd.DataFrame:
        """The outlines of the joint "Fisher", "Hessian" and "corrected" regions, seen on a pair.

        Args:
            first: The name of one estimate.
            second: The name of another.
            level: The confidence level.
        """
        require_known(pair := [first, second], list(self._names), "The fit", "estimated parameter")
        limit, centre = (
            second_order.joint_limit(self._fit, as_level(level)),
            self._fit.estimates[pair],
        )
        kinds = {"Fisher": self._fit.covariance, "Hessian": self.hessian_covariance}
        kinds["corrected"] = self.corrected_covariance
        outlines = {
            k: ellipse(centre, c.loc[pair, pair].to_numpy(), limit) for k, c in kinds.items()
        }
        return pd.concat(outlines, names=["region", "point"])

    def richardson_hessian(self, step: float | None = None) -> pd.DataFrame:
        """The Hessian by Richardson extrapolation, as a check on the exact one.

        Args:
            step: A fraction of each estimate. By default it is halved until the result settles.
        """
        fit, theta = self._fit, self._fit.linearization.theta
        objective = partial(second_order.objective, fit)
        if step is None:
            sizes = np.minimum(
                fit.linearization.bijector.derivative(theta), 16 * fit.linearization.stderr
            )
            hessian = searched_hessian(objective, theta, sizes)
        elif 0 < as_number(step, "step") < 1:
            sizes = np.where(theta != 0, np.abs(theta), fit.linearization.sizes)
            hessian = extrapolated_hessian(objective, theta, step * sizes)
        else:
            raise InputError(f"step must be a fraction between 0 and 1, not {step:g}.")
        return pd.DataFrame(hessian, self._names, self._names)

    def table(self) -> pd.DataFrame:
        """The Fisher and the Hessian standard errors, and the Hessian's 95% intervals."""
        table = self._fit.table()
        errors = {
            "Fisher stderr": table.stderr,
            "Hessian stderr": np.sqrt(np.diag(self._covariance)),
        }
        return table[["estimate"]].assign(**errors).join(self.intervals()).assign(unit=table.unit)

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """What a reader should know, the gravest first."""
        return gravest_first(
            [*self._review(), *(inherited_findings(self._fit) if self.at_optimum else ())]
        )

    def to_dict(self) -> Record:
        """The result as data that strict JSON can hold."""
        names = ["hessian", "hessian_covariance", "radii", "pairwise_radii", "at_optimum"]
        own = {name: getattr(self, name) for name in (*names, "intrinsic", "parameter_effects")}
        return plain(own | {"intervals": self.intervals()} | self._verdict_dict())

    @property
    def _free_eigenvalues(self) -> Floats:
        """Those of the Hessian along the directions that no bound blocks."""
        _, values, axes = np.linalg.svd(self._root[self._fit.linearization.on_bound])
        free = self._root @ axes[np.count_nonzero(values) :].T
        return np.linalg.eigvalsh(free.T @ self._hessian @ free)

    def _review(self) -> Iterator[Finding]:
        return review(
            self._fit,
            self._eigenvalues,
            self.radii,
            self._intrinsic,
            self._effects,
            self.at_optimum,
        )

    def heading(self) -> str:
        return (
            "Errors from the Fisher information and from the exact Hessian, with the latter's "
            "95% intervals"
        )

    def details(self) -> list[str]:
        radii = ", ".join("undefined" if np.isnan(r) else f"{r:.3g}" for r in self.radii)
        return [
            f"Curvature radii: {radii} (1 is linear).",
            f"Bates-Watts curvature: intrinsic {self._intrinsic:.3g}, parameter effects "
            f"{self._effects:.3g}.",
        ]

    def conclusion(self) -> str:
        if not self.at_optimum:
            return "This point is not a minimum, so no interval holds here. Search further."
        if list(self._review()):
            return "This point is a minimum, but the linear approximation is in doubt."
        return "This point is a minimum, and the linear approximation is sound."

    def draw(self, figure: "Figure") -> None:
        from jaxwwtp._analysis.curvature.plot import draw_regions

        determined = np.isfinite(self._fit.stderr)
        known = self._fit.correlation.loc[determined, determined]
        pairs: Sequence[tuple[str, str]] = sorted(
            combinations(known, 2), key=lambda p: -abs(known.loc[p])
        )[:6]
        if not pairs:
            self._draw_beside_linear(figure, "Hessian")
            return
        outlines = [self.ellipses(*pair) for pair in pairs]
        limit = second_order.joint_limit(self._fit, 0.95)
        best = self._minimum
        surfaces = [
            None if best is None else exact_surface(best.fit, best.ellipses(*pair))
            for pair in pairs
        ]
        draw_regions(figure, outlines, surfaces, self._fit.table(), limit)

    @cached_property
    def _minimum(self) -> "Curvature | None":
        """Where a search from this point ends. The exact region is measured from there."""
        if self.at_optimum:
            return self
        end = local_minimum(self._fit)
        there = evaluate(self._fit.problem, dict(zip(self._names, end, strict=True)))
        if not np.isfinite(there.stderr).all():
            return None
        found = Curvature(there)
        return found if found.at_optimum else None


def _radii(eigenvalues: Floats) -> Floats:
    return np.where(eigenvalues > 0, eigenvalues, np.nan)[::-1] ** -0.5
