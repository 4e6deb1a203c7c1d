"""`compare_intervals`: every kind of interval in one table, and which to believe."""

from collections.abc import Sequence

from jaxwwtp._analysis.comparison.interval_result import IntervalComparison, method_name
from jaxwwtp._analysis.coverage.result import Coverage
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.intervals.result import IntervalResult
from jaxwwtp._common.errors import InputError
from jaxwwtp._common.result import Result


def compare_intervals(*results: Fit | IntervalResult | Coverage) -> IntervalComparison:
    """Set the intervals of one fit's analyses side by side.

    Args:
        *results: The fit, and its results from `profile`, `bootstrap`, `mcmc`, `sandwich` or
            `curvature`. A result of `coverage` informs the verdict.

    Returns:
        Each method's intervals, the Fisher intervals among them, and which to believe.

    Raises:
        InputError: If a result gives no intervals, or the results are not of one fit.

    Example:
        >>> data = pd.DataFrame({"t": [1, 2, 3, 5, 8, 12], "y": [19, 36, 49, 66, 83, 94]})
        >>> problem = jw.Problem(jw.models.first_order(), jw.Experiment(data), ["y_max", "k"])
        >>> fit = jw.fit(problem)
        >>> jw.compare_intervals(jw.sandwich(fit)).table().columns.tolist()
        ['estimate', 'Fisher', 'sandwich', 'unit']
    """
    for result in results:
        if not isinstance(result, Fit | IntervalResult | Coverage):
            raise InputError(f"{type(result).__name__} gives no intervals for parameters.")
    fits = {result if isinstance(result, Fit) else result.fit for result in results}
    if len(fits) != 1:
        raise InputError("compare_intervals takes analyses of one and the same fit.")
    fit = fits.pop()
    named: dict[str, Fit | IntervalResult] = {"Fisher": fit}
    for result in dict.fromkeys(results):
        if isinstance(result, IntervalResult):
            name = method_name(result)
            if name == "bootstrap" and (kind := result.options()["method"]) != "residual":
                name = f"{kind} bootstrap"
            named[name if name not in named else f"{name} {len(named) + 1}"] = result
    return IntervalComparison(
        fit, named, [result for result in results if isinstance(result, Coverage)]
    )


def comparisons(results: Sequence[Result]) -> list[IntervalComparison]:
    """One for each fit that has two analyses with intervals among `results`, and none yet."""
    done = {result.fit for result in results if isinstance(result, IntervalComparison)}
    fits = [result.fit for result in results if isinstance(result, IntervalResult)]
    return [
        compare_intervals(
            *(r for r in results if isinstance(r, IntervalResult | Coverage) and r.fit is fit)
        )
        for fit in dict.fromkeys(fits)
        if fits.count(fit) > 1 and fit not in done
    ]
