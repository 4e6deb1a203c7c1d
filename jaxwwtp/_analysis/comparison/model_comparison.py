"""`compare`: which of several models do the same data support?"""

from collections.abc import Iterable, Mapping
from itertools import permutations

import numpy as np

from jaxwwtp._analysis.comparison.model_result import Comparison
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import InputError, as_names, require_known, require_type


def compare(
    fits: Mapping[str, Fit] | Iterable[Fit], nested: Iterable[tuple[str, str]] = ()
) -> Comparison:
    """Rank fits to the same data by AICc and BIC, and test the nested ones.

    Args:
        fits: The fits, by name or as a list.
        nested: Pairs (simpler, fuller) in which the first is a special case of the second. Pairs
            that differ only in what they estimate are found without being named.

    Returns:
        The criteria and their weights, the best first, and a test for each nested pair.

    Raises:
        InputError: If there are fewer than two fits, their data differ, or a nested pair is unknown
            or impossible.

    Example:
        >>> data = pd.DataFrame({"t": [1, 2, 3, 5, 8, 12], "y": [19, 36, 49, 66, 83, 94]})
        >>> problem = jw.Problem(jw.models.first_order(), jw.Experiment(data), ["y_max", "k"])
        >>> fit = jw.fit(problem)
        >>> fixed = jw.fit(jw.Problem(jw.models.first_order(), jw.Experiment(data), ["k"]))
        >>> jw.compare({"free y_max": fit, "fixed y_max": fixed}).best
        'free y_max'
    """
    if not isinstance(fits, Mapping):
        given = list(fits) if isinstance(fits, Iterable) else [fits]
        for fit in given:
            require_type(fit, Fit, "Each fit")
        names = [fit.problem.model.name for fit in given]
        fits = {
            n if names.count(n) == 1 else f"{n} {i}": f
            for i, (n, f) in enumerate(zip(names, given, strict=True), 1)
        }
    if len(fits) < 2:
        raise InputError("A comparison needs at least two fits.")
    (first, reference), *_ = fits.items()
    for name, fit in fits.items():
        require_type(fit, Fit, "Each fit")
        ours, theirs = _sorted_data(fit), _sorted_data(reference)
        if ours.shape != theirs.shape or not np.allclose(ours, theirs, rtol=1e-12, atol=0):
            raise InputError(
                f'"{name}" and "{first}" are fits to different data, so their likelihoods cannot '
                "be compared. They need the same values, in the same units, censored alike."
            )
    named = [as_names(pair, "Each nested pair") for pair in nested]
    if any(len(pair) != 2 for pair in named):
        raise InputError('nested must be a list of pairs, as in [("simpler", "fuller")].')
    pairs = [(simple, full) for simple, full in named]
    require_known([name for pair in pairs for name in pair], fits, "The comparison", "fit")
    for simple, full in pairs:
        if fits[simple].linearization.parameter_count >= fits[full].linearization.parameter_count:
            raise InputError(
                f'"{simple}" cannot be a special case of "{full}": it has no fewer parameters.'
            )
    pairs += [(a, b) for a, b in permutations(fits, 2) if _is_nested(fits[a], fits[b])]
    return Comparison(dict(fits), list(dict.fromkeys(pairs)))


def _sorted_data(fit: Fit) -> Floats:
    observed = fit.linearization.observed
    return np.array(
        sorted(zip(observed, fit.linearization.noise.is_censored(observed), strict=True))
    )


def _is_nested(simple: Fit, full: Fit) -> bool:
    """Whether `full` can take every value that `simple` can, in the same model and noise."""
    small, large = simple.problem.spec, full.problem.spec
    same = small.model.spec.equations is large.model.spec.equations
    if (
        not same
        or small.noise_groups != large.noise_groups
        or simple.linearization.theta.size >= full.linearization.theta.size
    ):
        return False
    for ours, theirs in zip(
        simple.problem.to_dict()["experiments"], full.problem.to_dict()["experiments"], strict=False
    ):
        if any(ours[key] != theirs[key] for key in ("doses", "inputs", "noise", "points")):
            return False
    if simple.problem.noise != full.problem.noise or len(small.runs) != len(large.runs):
        return False

    def roles(fit: Fit) -> dict[tuple[int, str], str | float]:
        """For each run and quantity, the name of its estimate or else its fixed value."""
        fixed = {
            (i, k): x
            for i, run in enumerate(fit.problem.spec.runs)
            for k, x in run.conditions.all_values().items()
        }
        return fixed | {(i, u.quantity): u.name for u in fit.problem.spec.unknowns for i in u.runs}

    ours = roles(simple)
    taken: dict[str, str | float] = {}
    return all(
        taken.setdefault(role, ours[place]) == ours[place]
        if isinstance(role, str)
        else ours[place] == role
        for place, role in roles(full).items()
    )
