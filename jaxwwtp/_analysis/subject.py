"""The fit and the problem that a result is of."""

from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._common.result import Result
from jaxwwtp._objective.problem import Problem


def fit_behind(result: Result) -> Fit | None:
    """The result itself if it is a fit, or else its `fit` if it has one."""
    found = result if isinstance(result, Fit) else getattr(result, "fit", None)
    return found if isinstance(found, Fit) else None


def problem_behind(result: Result) -> Problem | None:
    """The result's `problem`, if it has one. A bootstrap's is a method, and does not count."""
    found = getattr(result, "problem", None)
    return found if isinstance(found, Problem) else None
