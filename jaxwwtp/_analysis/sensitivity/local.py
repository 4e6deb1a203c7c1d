"""`sensitivity`: how the outputs respond to each parameter near given values."""

from collections.abc import Iterable, Mapping

from numpy.typing import ArrayLike

from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.point.point import point_of
from jaxwwtp._analysis.sensitivity.differences import STENCILS
from jaxwwtp._analysis.sensitivity.local_result import Sensitivity
from jaxwwtp._common.errors import require_choice
from jaxwwtp._objective.problem import Problem

METHODS = ("autodiff", *STENCILS)


def sensitivity(
    problem: Problem | Fit,
    times: ArrayLike | None = None,
    *,
    parameters: Iterable[str] | None = None,
    outputs: Iterable[str] | None = None,
    scale: float | str | Mapping[str, float] | None = None,
    method: str = "autodiff",
    step: float = 1e-4,
) -> Sensitivity:
    """Sensitivity functions and their ranking, at a fit's estimates or a problem's starts.

    Args:
        problem: A problem, with or without data, or a fit.
        times: In the model's unit; by default those of the samples.
        parameters: Any parameters and initial values ("X(0)"); by default the estimated ones.
        outputs: By default the measured ones. Here and in `parameters`, an array's name stands
            for its elements.
        scale: What each output is divided by in the ranking: a number, one for each output,
            "mean" or "noise". By default the noise sd if all outputs have one, and else 1.
        method: "autodiff", or "forward", "backward" or "central" differences.
        step: The relative step of the differences.

    Returns:
        The absolute, scaled and relative sensitivity functions, and the ranking by delta-msqr (Brun
        et al. 2002).

    Raises:
        InputError: If a name is unknown, or an option is not valid.
        SolveError: If the model cannot be solved at these values.

    Example:
        >>> data = pd.DataFrame({"t": [1, 2, 3, 5, 8, 12], "y": [19, 36, 49, 66, 83, 94]})
        >>> fit = jw.fit(jw.Problem(jw.models.first_order(), jw.Experiment(data), ["y_max", "k"]))
        >>> jw.sensitivity(fit).influential()
        ['y_max', 'k']
    """
    require_choice(method, METHODS, "method")
    point = point_of(problem, "sensitivity", parameters).observing(times, outputs)
    return Sensitivity(point, scale, method, step, at_samples=times is None)
