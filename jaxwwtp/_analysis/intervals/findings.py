"""The findings of a fit that carry over to its further analyses."""

from collections.abc import Iterator

import numpy as np
import scipy

from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.finding import Finding

# The codes of a fit's findings that apply to every method which relies on its noise model.
NOISE_VIOLATIONS = (
    "autocorrelated",
    "biased",
    "changing_variance",
    "derivative_mismatch",
    "exact_fit",
    "sd_too_small",
    "vanishing_noise",
)


def inherited_findings(fit: Fit, except_for: tuple[str, ...] = ()) -> Iterator[Finding]:
    """The fit's findings that apply to a further analysis too, in short."""
    for finding in fit.findings:
        if finding.code in NOISE_VIOLATIONS and finding.code not in except_for:
            detail = "This method does not allow for it."
            yield Finding(finding.code, finding.severity, cause=finding.cause, detail=detail)
        elif finding.code == "synthetic":
            yield finding


def boundary_findings(fit: Fit) -> Iterator[Finding]:
    """The fit's findings that spoil any symmetric interval."""
    return (finding for finding in fit.findings if finding.code in ("on_bound", "runaway"))


def t_widening(dof: Floats | float) -> Floats:
    """How much wider a 95% interval is for an estimated noise level than for a known one."""
    return np.asarray(scipy.stats.t.isf(0.025, dof) / scipy.stats.norm.isf(0.025))
