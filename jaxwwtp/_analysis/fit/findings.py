"""What a colleague would say about a fit's estimates."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy
from scipy.sparse.csgraph import connected_components

from jaxwwtp._common.errors import counted, listed
from jaxwwtp._common.finding import Finding
from jaxwwtp._common.text import format_percent

if TYPE_CHECKING:
    from jaxwwtp._analysis.fit.result import Fit

# The limits on the relative error are those of Sin & Gernaey (2016).
GOOD, POOR = 0.1, 0.5
_INSEPARABLE = 0.99
TOO_NARROW = (
    "autocorrelated",
    "derivative_mismatch",
    "noise_undetermined",
    "sd_too_small",
    "vanishing_noise",
)


def grades(fit: "Fit", relative: Any) -> list[str]:
    """A word for the quality of each estimate."""
    cases = {
        "undetermined": np.isinf(fit.linearization.stderr) | fit.searches.best.runaway,
        "on bound": fit.linearization.on_bound,
        "unconverged": np.full(relative.size, bool(fit.searches.method) and not fit.converged),
        "doubtful": (relative <= POOR) & any(f.code in TOO_NARROW for f in fit._assumptions),
        "good": relative < GOOD,
        "fair": relative <= POOR,
    }
    return list(map(str, np.select(list(cases.values()), list(cases), "poor")))


def conclusion(fit: "Fit") -> str:
    """The verdict's first sentence."""
    severities = {finding.severity for finding in fit.findings}
    if not fit.searches.method:
        return f"The given point is {'' if fit.converged else 'not '}an optimum."
    if not fit.converged:
        return "The search did not converge, so these are not the best estimates."
    if "failure" in severities:
        return "The search converged, but not all of the estimates can be used."
    if "warning" in severities:
        return "The search converged, but the estimates or their intervals need care."
    table = fit.table()
    worst = format_percent(table.relative_error.max())
    if (table.quality != "good").any():
        return f"The search converged. The largest relative error is {worst}, which is only fair."
    return (
        "The search converged, and the data determine every parameter well: the largest "
        f"relative error is {worst}."
    )


def review(fit: "Fit") -> Iterator[Finding]:
    """Every check of a fit."""
    yield from _convergence(fit)
    yield from _undetermined(fit)
    yield from _runaway(fit)
    yield from _bounds(fit)
    yield from _precision(fit)
    yield from _other_optima(fit)
    yield from fit._assumptions


def _convergence(fit: "Fit") -> Iterator[Finding]:
    searches = fit.searches
    if fit.converged:
        return
    offset, used = searches.best.offset, int(searches.best.iterations)
    distance = f"An optimum lies {offset:.2g} standard errors away or more"
    if not searches.method:
        message = f"{distance}, and errors and intervals hold only at an optimum."
        yield Finding("not_at_optimum", "warning", message)
        return
    if used >= searches.max_iterations:
        cause, remedy = "ran out of", "Raise max_iterations, or try other starts."
    else:
        cause = "could get no further after"
        remedy = "The model may fail or jump nearby: try other starts, or tighter bounds."
    message = f"The search {cause} its {counted(used, 'iteration')}. {distance}. {remedy}"
    yield Finding("not_converged", "failure", message)


def _linked(correlation: Any, members: Any, least: float) -> list[Any]:
    """The sets of two or more `members` that correlations of at least `least` join."""
    links = (np.abs(np.nan_to_num(correlation)) >= least) & members[:, None] & members[None]
    count, labels = connected_components(links)
    return [group for k in range(count) if (group := np.flatnonzero(labels == k)).size > 1]


def _undetermined(fit: "Fit") -> Iterator[Finding]:
    information, names = fit.linearization, fit.problem.spec.names
    lost, idle = np.isinf(information.stderr), information.directions.idle
    if idle.any() and np.isfinite(information.group_sd).all():
        message = (
            f"The fitted values do not depend on {listed(names[idle])} here, so the information "
            "matrix is singular and the error is infinite. Fix what has no effect, start it "
            "elsewhere, or measure something that depends on it."
        )
        yield Finding("no_influence", "failure", message)
    tangled = lost & ~idle
    groups = _linked(information.correlation, tangled, 1e-3)
    for group in groups:
        message = (
            f"{listed(names[group])} cannot be told apart: the information matrix is singular, "
            f"and the data determine only {_combination(fit, group)}. Fix one of them, or measure "
            "something that separates them."
        )
        yield Finding("undetermined", "failure", message)
        tangled[group] = False
    if tangled.any():
        message = (
            f"The data do not determine {listed(names[tangled])}: other parameters can make up "
            "for any change. Fix it, or measure more."
        )
        yield Finding("undetermined", "failure", message)


def _combination(fit: "Fit", group: Any) -> str:
    directions = fit.linearization.directions.open[group]
    if group.size == 2 and fit.linearization.theta[group].all():
        along = (
            directions[:, np.abs(directions).sum(axis=0).argmax()] / fit.linearization.theta[group]
        )
        for sign, word in ((1, "their ratio"), (-1, "their product")):
            if abs(along[0] - sign * along[1]) < 1e-3 * np.abs(along).max():
                return word
    return "a combination of them" if group.size == 2 else "combinations of them"


def _runaway(fit: "Fit") -> Iterator[Finding]:
    if (away := fit.searches.best.runaway).any():
        names = listed(fit.problem.spec.names[away])
        message = (
            f"The fit keeps improving as {names} grows without limit, "
            "so that estimate, and any tied to it, only show where the search stopped. Fix it, or "
            "use a simpler model."
        )
        yield Finding("runaway", "failure", message)


def _bounds(fit: "Fit") -> Iterator[Finding]:
    bijector, names, limits = fit.linearization.bijector, fit.problem.spec.names, fit.intervals()
    determined = np.isfinite(fit.linearization.stderr)
    if (held := np.flatnonzero(fit.linearization.on_bound & determined)).size:
        sides = np.where(fit.linearization.theta <= bijector.lower, "lower", "upper")
        places = listed(
            f"{names[j]} is on its {sides[j]} bound ({fit.linearization.theta[j]:g})" for j in held
        )
        message = (
            f"{places}. Linear intervals do not hold there, and estimates that correlate with a "
            "bounded one are shifted too. Widen the bound, or fix the parameter."
        )
        yield Finding("on_bound", "warning", message)
    beyond = ((limits.lower < bijector.lower) | (limits.upper > bijector.upper)).to_numpy()
    if (beyond := beyond & determined & ~fit.linearization.on_bound).any():
        message = (
            f"The linear interval of {listed(names[beyond])} reaches past a bound, so it is only "
            "a rough guide."
        )
        yield Finding("interval_past_bound", "warning", message)


def _precision(fit: "Fit") -> Iterator[Finding]:
    table, correlation = fit.table(), fit.linearization.correlation
    if (poor := table.relative_error[table.quality == "poor"]).size:
        errors = listed(f"{name} ({format_percent(error)})" for name, error in poor.items())
        message = f"The relative error is above {POOR:.0%}, which is poor, for {errors}."
        yield Finding("poorly_determined", "warning", message)
    for group in _linked(correlation, np.isfinite(table.stderr.to_numpy()), _INSEPARABLE):
        pairs = correlation[np.ix_(group, group)][np.triu_indices(group.size, 1)]
        strongest = pairs[np.abs(pairs).argmax()]
        size = f"correlation {strongest:.4f}" if group.size == 2 else f"up to {abs(strongest):.4f}"
        opening = f"The estimates of {listed(table.index[group])} move together ({size})"
        if (table.relative_error.iloc[group] < GOOD).all():
            yield Finding("correlated", "note", f"{opening}, so use them as a set.")
        else:
            message = f"{opening} and can hardly be told apart. Fix one, or vary the conditions."
            yield Finding("correlated", "warning", message)


def _other_optima(fit: "Fit") -> Iterator[Finding]:
    ends = fit.searches.ends
    if (count := len(ends.negative_log_likelihood)) == 1 or not fit.converged:
        return
    optima, failed = fit.optima, int(np.isinf(ends.negative_log_likelihood).sum())
    others = [
        f"{number} {what}"
        for number, what in (
            (int(optima.found.iloc[1:].sum()), "found another"),
            (int((~ends.converged).sum()) - failed, "did not converge"),
            (failed, "could not be solved"),
        )
        if number
    ]
    found = int(optima.found.iloc[0])
    message = f"{found} of {count} starts found this optimum{'; ' * bool(others)}{listed(others)}."
    if found == 1:
        yield Finding("found_once", "warning", f"{message} A better one may exist: add starts.")
    else:
        yield Finding("starts", "note", message)
    deficit = 2 * (fit.log_likelihood - optima.log_likelihood.iloc[1:])
    if rivals := int((deficit < scipy.stats.chi2.ppf(0.95, max(fit.linearization.rank, 1))).sum()):
        message = (
            f"The data fit about as well at {counted(rivals, 'other place')}, listed in `optima`. "
            "The intervals cover only the best."
        )
        yield Finding("rival_optimum", "warning", message)
