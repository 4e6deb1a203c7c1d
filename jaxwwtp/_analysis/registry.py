"""Every analysis that study files, the report and saved results know."""

from pkgutil import resolve_name
from typing import Any

from jaxwwtp._analysis.entry import Entry
from jaxwwtp._common.result import Result

# Each line names an Entry, as "module:name". A study runs and shows them in this order.
_SHIPPED = (
    "balances.registration:BALANCE",
    "fit.registration.entries:FIT",
    "fit.registration.entries:EVALUATE",
    "diagnosis.registration:DIAGNOSIS",
    "curvature.registration:CURVATURE",
    "profile.registration:PROFILE",
    "sandwich.registration:SANDWICH",
    "bootstrap.registration:BOOTSTRAP",
    "mcmc.registration:MCMC",
    "coverage.registration:COVERAGE",
    "monte_carlo.registration:MONTE_CARLO",
    "sensitivity.registration:SENSITIVITY",
    "identifiability.registration:COLLINEARITY",
    "identifiability.registration:STRUCTURAL_IDENTIFIABILITY",
    "sensitivity.registration:GLOBAL_SENSITIVITY",
    "design.registration:EXPECTED_ERRORS",
    "design.registration:OPTIMAL_DESIGN",
    "design.registration:SAMPLING_SWEEP",
    "comparison.registration:COMPARE",
    "regime.registration:INHIBITION_REGIME",
    "comparison.registration:INTERVALS",
    "balances.registration:CONTINUITY",
    "simulation.registration:SIMULATE",
    "simulation.registration:STEADY_STATE",
    "performance.registration:PERFORMANCE",
)

AnyEntry = Entry[Any, Any]  # Each has a table and a result of its own.
SHIPPED: tuple[AnyEntry, ...] = tuple(resolve_name(f"jaxwwtp._analysis.{x}") for x in _SHIPPED)
# By name. `register_analysis` adds to it.
REGISTRY = {entry.name: entry for entry in SHIPPED}


def entry_of(result: Result) -> AnyEntry | None:
    """The entry for a result's class, or else for the nearest base class that has one."""
    for kind in type(result).__mro__:
        for entry in REGISTRY.values():
            if entry.result is kind:
                return entry
    return None
