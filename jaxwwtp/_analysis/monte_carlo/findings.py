"""What a reader of a Monte Carlo run should know."""

from collections.abc import Iterator

from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.intervals.findings import inherited_findings, t_widening
from jaxwwtp._analysis.monte_carlo.ensemble import Ensemble
from jaxwwtp._analysis.monte_carlo.sources import Draws, Source
from jaxwwtp._common.errors import listed
from jaxwwtp._common.finding import Finding
from jaxwwtp._common.text import format_percent
from jaxwwtp._objective.problem import Problem


def sampling_findings(
    problem: Problem, fit: Fit | None, draws: Draws, ensembles: list[Ensemble]
) -> Iterator[Finding]:
    """What is amiss with the samples and their solves."""
    total = len(draws.values) * len(ensembles)
    if failed := total - sum(ensemble.summary.count for ensemble in ensembles):
        yield Finding(
            "failed_solves",
            "warning" if failed > 0.005 * total else "note",
            cause=f"{failed:,} of {total:,} solves failed and are left out, which may narrow "
            "the bands.",
        )
    held = problem.spec.names.difference(draws.values.columns)
    if fit is not None and held.size:
        cause = f"The samples lack {listed(held)}, so the bands leave out that uncertainty."
        yield Finding("held_fixed", "warning", cause=cause)
    if draws.cut_off > 0.025:
        cause = f"The bounds cut off {format_percent(draws.cut_off)} of a distribution."
        yield Finding("cut_off", "warning", cause=cause)
    if min(ensemble.independent_samples(draws) for ensemble in ensembles) < 200:
        cause = "There are too few samples to place a 95% band."
        yield Finding("few_samples", "warning", cause=cause)


def source_findings(fit: Fit | None, source: Source, draws: Draws) -> Iterator[Finding]:
    """The warnings of the fit or the result that the values were drawn from."""
    if fit is None or not draws.from_covariance:
        yield from (f for f in getattr(source, "findings", ()) if f.severity != "note")
        return
    yield from inherited_findings(fit)
    if (widening := t_widening(fit.linearization.effective_dof.min())) > 1.1:
        yield Finding(
            "few_points",
            "warning",
            cause="The covariance takes the estimated noise level as exact.",
            detail=f"With so few points, the bands should be up to {widening:.2g} times as wide.",
            remedy="Draw from `mcmc`.",
        )
    if not fit.converged:
        yield Finding("not_converged", "failure", cause="The fit is not at an optimum.")
