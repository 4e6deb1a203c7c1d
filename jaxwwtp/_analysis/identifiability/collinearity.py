"""`collinearity`: which parameters can be estimated together (Brun et al. 2002)."""

from collections.abc import Iterable, Mapping

from numpy.typing import ArrayLike

from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.identifiability.result import Collinearity
from jaxwwtp._analysis.point.point import point_of
from jaxwwtp._analysis.point.scaling import LEAST_INFLUENCE
from jaxwwtp._common.errors import (
    InputError,
    as_number,
    require_choice,
)
from jaxwwtp._objective.problem import Problem

NORMALISATIONS = ("brun", "sin-gernaey")


def collinearity(
    problem: Problem | Fit,
    times: ArrayLike | None = None,
    *,
    parameters: Iterable[str] | None = None,
    outputs: Iterable[str] | None = None,
    scale: float | str | Mapping[str, float] | None = None,
    threshold: float = 15,
    least_influence: float = LEAST_INFLUENCE,
    normalisation: str = "brun",
) -> Collinearity:
    """How nearly the effects of parameters can cancel, and the largest sets in which they cannot.

    Args:
        problem: A problem, with or without data, or a fit.
        times: In the model's unit; by default those of the samples.
        parameters: Any parameters and initial values; by default the estimated ones.
        outputs: By default the measured ones. Here and in `parameters`, an array's name stands
            for its elements.
        scale: What each output is divided by, as for `sensitivity`.
        threshold: The index up to which a subset counts as identifiable.
        least_influence: Parameters with less than this fraction of the largest delta-msqr are
            left out of the largest subsets.
        normalisation: "brun" scales each parameter's sensitivities to unit length. "sin-gernaey"
            scales each output's on their own and stacks them, which makes the indices too small
            by the root of the number of outputs.

    Returns:
        The collinearity index and determinant measure of any subset (Brun et al. 2002), and the
        largest subsets under the threshold.

    Raises:
        InputError: If a name is unknown, or an option is out of range.
        SolveError: If the model cannot be solved at these values.

    Example:
        >>> data = pd.DataFrame({"t": [1, 2, 3, 5, 8, 12], "y": [19, 36, 49, 66, 83, 94]})
        >>> fit = jw.fit(jw.Problem(jw.models.first_order(), jw.Experiment(data), ["y_max", "k"]))
        >>> jw.collinearity(fit).selected
        ['y_max', 'k']
    """
    require_choice(normalisation, NORMALISATIONS, "normalisation")
    if not 1 < as_number(threshold, "threshold") <= 1e5:
        raise InputError(f"threshold must be above 1 and at most 1e5, not {threshold:g}.")
    if not 0 <= as_number(least_influence, "least_influence") < 1:
        raise InputError(f"least_influence is a fraction below 1, not {least_influence:g}.")
    point = point_of(problem, "collinearity", parameters).observing(times, outputs)
    return Collinearity(point, scale, float(threshold), float(least_influence), normalisation)
