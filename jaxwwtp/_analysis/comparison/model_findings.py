"""The findings of a comparison of models."""

from collections.abc import Iterator

import numpy as np

from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._common.errors import listed
from jaxwwtp._common.finding import Finding


def review(fits: dict[str, Fit], pairs: list[tuple[str, str]]) -> Iterator[Finding]:
    """The fits whose rank or p-value is unreliable. `pairs` are (simpler, fuller)."""
    unconverged = [name for name, fit in fits.items() if not fit.converged]
    unconverged += [b for a, b in pairs if fits[b].log_likelihood < fits[a].log_likelihood - 1e-3]
    if unconverged:
        yield Finding(
            "not_converged",
            "failure",
            cause=f"{listed(dict.fromkeys(unconverged))} is not at its best optimum, so its rank "
            "is too low.",
        )
    if irregular := [
        b
        for _, b in pairs
        if fits[b].linearization.on_bound.any() or np.isinf(fits[b].stderr).any()
    ]:
        yield Finding(
            "on_bound",
            "warning",
            cause=f"{listed(dict.fromkeys(irregular))} has an estimate on a bound or undetermined, "
            "so its p-value is approximate.",
        )
