"""What the analyses that give intervals for a fit's parameters have in common."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pandas as pd
import scipy

from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._common.finding import Finding
from jaxwwtp._common.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The findings of a fit that spoil every method which takes its noise model at its word.
NOISE_DOUBTS = (
    "autocorrelated",
    "biased",
    "changing_variance",
    "derivative_mismatch",
    "exact_fit",
    "sd_too_small",
    "vanishing_noise",
)


class Analysis(Result):
    """Intervals for the parameters of a fit."""

    _method_name: str  # in a comparison of intervals
    _fit: Fit

    @property
    def fit(self) -> Fit:
        """The fit that was analysed."""
        return self._fit

    @abstractmethod
    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """The lower and the upper end by parameter."""

    def _draw_beside_linear(self, figure: "Figure") -> None:
        from jaxwwtp._plots.intervals import draw_intervals

        both = {"Fisher": self._fit.intervals(), self._method_name: self.intervals()}
        draw_intervals(figure, both, self._fit.table())


def doubts(fit: Fit, except_for: tuple[str, ...] = ()) -> Iterator[Finding]:
    """The fit's findings that apply to a further analysis too, in short."""
    for finding in fit.findings:
        if finding.code in NOISE_DOUBTS and finding.code not in except_for:
            cause = finding.message.replace(": ", ". ").split(". ")[0].rstrip(".")
            yield Finding(
                finding.code, finding.severity, f"{cause}. This method does not allow for it."
            )
        elif finding.code == "synthetic":
            yield finding


def linear_doubts(fit: Fit) -> Iterator[Finding]:
    """The fit's findings that spoil any symmetric interval."""
    return (finding for finding in fit.findings if finding.code in ("on_bound", "runaway"))


def t_widening(dof: Any) -> Any:
    """How much wider a 95% interval is for an estimated noise level than for a known one."""
    return scipy.stats.t.isf(0.025, dof) / scipy.stats.norm.isf(0.025)
