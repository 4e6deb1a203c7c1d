"""The grades of a fit's estimates, its findings and its conclusion."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import scipy
from scipy.sparse.csgraph import connected_components

from jaxwwtp._analysis.fit.linearization import Linearization
from jaxwwtp._common.arrays import Flags, Floats, Ints
from jaxwwtp._common.errors import counted, listed, saying
from jaxwwtp._common.finding import Finding
from jaxwwtp._common.text import format_percent
from jaxwwtp._optimize.multistart import Searches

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


def grades(
    fitted: Linearization, searches: Searches, violations: Sequence[Finding], relative: Floats
) -> list[str]:
    """A word for the quality of each estimate, given its `relative` error.

    `violations` are the findings about the assumptions behind the errors.
    """
    cases = {
        "undetermined": np.isinf(fitted.stderr) | searches.best.runaway,
        "on bound": fitted.on_bound,
        "unconverged": np.full(
            relative.size, bool(searches.method) and not searches.best.converged
        ),
        "doubtful": (relative <= POOR) & any(f.code in TOO_NARROW for f in violations),
        "good": relative < GOOD,
        "fair": relative <= POOR,
    }
    return list(map(str, np.select(list(cases.values()), list(cases), "poor")))


def conclusion(searches: Searches, table: pd.DataFrame, findings: Sequence[Finding]) -> str:
    """The verdict's first sentence."""
    severities = {finding.severity for finding in findings}
    if not searches.method:
        return f"The given point is {'' if searches.best.converged else 'not '}an optimum."
    if not searches.best.converged:
        return "The search did not converge, so these are not the best estimates."
    if "failure" in severities:
        return "The search converged, but not all of the estimates can be used."
    if "warning" in severities:
        return "The search converged, but the estimates or their intervals need care."
    worst = format_percent(table.relative_error.max())
    if (table.quality != "good").any():
        return f"The search converged. The largest relative error is {worst}, which is only fair."
    return (
        "The search converged, and the data determine every parameter well: the largest "
        f"relative error is {worst}."
    )


def review(
    fitted: Linearization, searches: Searches, table: pd.DataFrame, optima: pd.DataFrame
) -> Iterator[Finding]:
    """The findings about the search and the estimates, from `Fit.table()` and `Fit.optima`."""
    yield from _convergence(searches)
    yield from _undetermined(fitted)
    yield from _runaway(fitted, searches)
    yield from _bounds(fitted, table)
    yield from _precision(fitted, table)
    yield from _other_optima(fitted, searches, optima)


def _convergence(searches: Searches) -> Iterator[Finding]:
    if searches.best.converged:
        return
    offset, used = searches.best.offset, int(searches.best.iterations)
    distance = f"An optimum lies {offset:.2g} standard errors away or more"
    if not searches.method:
        yield Finding(
            "not_at_optimum",
            "warning",
            cause=f"{distance}, and errors and intervals hold only at an optimum.",
        )
        return
    if used >= searches.max_iterations:
        ending, remedy = "ran out of", "Raise max_iterations, or try other starts."
    else:
        cause = "could get no further after"
        remedy = "The model may fail or jump nearby: try other starts, or tighter bounds."
    cause = f"The search {ending} its {counted(used, 'iteration')}."
    yield Finding("not_converged", "failure", cause=cause, detail=f"{distance}.", remedy=remedy)


def _correlated_groups(correlation: Floats, members: Flags, least: float) -> list[Ints]:
    """The sets of two or more `members` that correlations of at least `least` join."""
    links = (np.abs(np.nan_to_num(correlation)) >= least) & members[:, None] & members[None]
    count, labels = connected_components(links)
    return [group for k in range(count) if (group := np.flatnonzero(labels == k)).size > 1]


def _undetermined(fitted: Linearization) -> Iterator[Finding]:
    names = fitted.spec.names
    lost, idle = np.isinf(fitted.stderr), fitted.directions.idle
    if idle.any() and np.isfinite(fitted.group_sd).all():
        yield Finding(
            "no_influence",
            "failure",
            cause=f"The fitted values do not depend on {listed(names[idle])} here, so the "
            "information matrix is singular and the error is infinite.",
            remedy="Fix what has no effect, start it elsewhere, or measure something that depends "
            "on it.",
        )
    confounded = lost & ~idle
    groups = _correlated_groups(fitted.correlation, confounded, 1e-3)
    for group in groups:
        yield Finding(
            "undetermined",
            "failure",
            cause=f"{listed(names[group])} cannot be told apart: the information matrix is "
            f"singular, and the data determine only {_combination(fitted, group)}.",
            remedy="Fix one of them, or measure something that separates them.",
        )
        confounded[group] = False
    if confounded.any():
        yield Finding(
            "undetermined",
            "failure",
            cause=f"The data do not determine {listed(names[confounded])}: other parameters can "
            "make up for any change.",
            remedy="Fix it, or measure more.",
        )


def _combination(fitted: Linearization, group: Ints) -> str:
    directions = fitted.directions.open[group]
    if group.size == 2 and fitted.theta[group].all():
        along = directions[:, np.abs(directions).sum(axis=0).argmax()] / fitted.theta[group]
        for sign, word in ((1, "their ratio"), (-1, "their product")):
            if abs(along[0] - sign * along[1]) < 1e-3 * np.abs(along).max():
                return word
    return "a combination of them" if group.size == 2 else "combinations of them"


def _runaway(fitted: Linearization, searches: Searches) -> Iterator[Finding]:
    if (away := searches.best.runaway).any():
        names = saying(fitted.spec.names[away], "grows", "grow")
        yield Finding(
            "runaway",
            "failure",
            cause=f"The fit keeps improving as {names} without limit, so that estimate, and "
            "any tied to it, only show where the search stopped.",
            remedy="Fix it, or use a simpler model.",
        )


def _bounds(fitted: Linearization, table: pd.DataFrame) -> Iterator[Finding]:
    bijector, names = fitted.bijector, fitted.spec.names
    determined = np.isfinite(fitted.stderr)
    if (held := np.flatnonzero(fitted.on_bound & determined)).size:
        sides = np.where(fitted.theta <= bijector.lower, "lower", "upper")
        places = listed(
            f"{names[j]} is on its {sides[j]} bound ({fitted.theta[j]:g})" for j in held
        )
        yield Finding(
            "on_bound",
            "warning",
            cause=f"{places}.",
            detail="Linear intervals do not hold there, and estimates that correlate with a "
            "bounded one are shifted too.",
            remedy="Widen the bound, or fix the parameter.",
        )
    beyond = ((table.lower < bijector.lower) | (table.upper > bijector.upper)).to_numpy()
    if (beyond := beyond & determined & ~fitted.on_bound).any():
        yield Finding(
            "interval_past_bound",
            "warning",
            cause=f"The linear interval of {listed(names[beyond])} reaches past a bound, so it is "
            "only a rough guide.",
        )


def _precision(fitted: Linearization, table: pd.DataFrame) -> Iterator[Finding]:
    correlation = fitted.correlation
    if (poor := table.relative_error[table.quality == "poor"]).size:
        errors = listed(f"{name} ({format_percent(error)})" for name, error in poor.items())
        yield Finding(
            "poorly_determined",
            "warning",
            cause=f"The relative error is above {POOR:.0%}, which is poor, for {errors}.",
        )
    for group in _correlated_groups(
        correlation, np.isfinite(table.stderr.to_numpy()), _INSEPARABLE
    ):
        pairs = correlation[np.ix_(group, group)][np.triu_indices(group.size, 1)]
        strongest = pairs[np.abs(pairs).argmax()]
        size = f"correlation {strongest:.4f}" if group.size == 2 else f"up to {abs(strongest):.4f}"
        opening = f"The estimates of {listed(table.index[group])} move together ({size})"
        if (table.relative_error.iloc[group] < GOOD).all():
            yield Finding("correlated", "note", cause=f"{opening}, so use them as a set.")
        else:
            yield Finding(
                "correlated",
                "warning",
                cause=f"{opening} and can hardly be told apart.",
                remedy="Fix one, or vary the conditions.",
            )


def _other_optima(
    fitted: Linearization, searches: Searches, optima: pd.DataFrame
) -> Iterator[Finding]:
    ends = searches.ends
    if (count := len(ends.negative_log_likelihood)) == 1 or not searches.best.converged:
        return
    failed = int(np.isinf(ends.negative_log_likelihood).sum())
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
    cause = f"{found} of {count} starts found this optimum"
    cause += f"; {listed(others)}." if others else "."
    if found == 1:
        remedy = "A better one may exist: add starts."
        yield Finding("found_once", "warning", cause=cause, remedy=remedy)
    else:
        yield Finding("starts", "note", cause=cause)
    log_likelihood = -float(searches.best.negative_log_likelihood)
    deficit = 2 * (log_likelihood - optima.log_likelihood.iloc[1:])
    if rivals := int((deficit < scipy.stats.chi2.ppf(0.95, max(fitted.rank, 1))).sum()):
        yield Finding(
            "rival_optimum",
            "warning",
            cause=f"The data fit about as well at {counted(rivals, 'other place')}, listed in "
            "`optima`.",
            detail="The intervals cover only the best.",
        )
