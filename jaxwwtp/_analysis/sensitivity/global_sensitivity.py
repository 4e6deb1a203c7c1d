"""`global_sensitivity`: what drives the outputs over the whole range of the parameters."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.monte_carlo.sources import Distribution
from jaxwwtp._analysis.point.names import require_elements
from jaxwwtp._analysis.point.point import point_of
from jaxwwtp._analysis.sensitivity.global_methods import METHODS, Sums
from jaxwwtp._analysis.sensitivity.global_result import BLOCKS, GlobalSensitivity
from jaxwwtp._analysis.sensitivity.sampling import Sampler, distributions_of
from jaxwwtp._common.arrays import Floats, Ints
from jaxwwtp._common.errors import InputError, as_count, as_mapping, require_choice, require_known
from jaxwwtp._common.limits import as_samples
from jaxwwtp._objective.batches.resuming import Folder, running_for
from jaxwwtp._objective.failure import failure_at
from jaxwwtp._objective.problem import Problem
from jaxwwtp._parallel.seeds import Stream, generator
from jaxwwtp._parallel.workers import Executor


def global_sensitivity(
    problem: Problem | Fit,
    samples: int | None = None,
    method: str = "sobol",
    seed: int = 0,
    *,
    distributions: Mapping[str, Distribution] | None = None,
    parameters: Iterable[str] | None = None,
    times: ArrayLike | None = None,
    outputs: Iterable[str] | None = None,
    executor: Executor | None = None,
    vectorize: bool | None = None,
    checkpoint: Folder = None,
    progress: bool | None = None,
) -> GlobalSensitivity:
    """Vary the parameters independently, and share out the variance of the outputs.

    Args:
        problem: A problem, with or without data, or a fit.
        samples: Rounded up to a power of two. For p parameters, each costs p + 2 solves for Sobol
            (by default 4,096 samples), p + 1 for Morris (128) and one for a regression (1,024).
        method: "sobol", "morris" or "regression".
        seed: Seeds the samples.
        distributions: SciPy distributions by name, which are cut to the bounds. A parameter
            without one is uniform over its bounds.
        parameters: What to vary; by default the estimated ones and those with a distribution.
        times: In the model's unit; by default those of the samples.
        outputs: By default the measured ones. Here and in `parameters`, an array's name stands
            for its elements.
        executor: A `concurrent.futures` executor or a Dask client; by default threads on all cores.
        vectorize: Whether to solve side by side on shared steps; by default for large jobs.
        checkpoint: A folder that keeps the finished chunks, from which the same call resumes.
        progress: Whether to show a progress bar; by default only in a terminal.

    Returns:
        The indices with their sampling errors: `first_order` and `total` for "sobol"; `mu`, `sigma`
        and `mu_star` for "morris"; `coefficients`, `first_order` and `r_squared` for "regression".

    Raises:
        InputError: If a name is unknown, or a parameter has neither two bounds nor a distribution.
        SolveError: If the model fails at the medians, or for more than half of the samples.

    Example:
        >>> data = pd.DataFrame({"t": [1, 2, 3, 5, 8, 12], "y": [19, 36, 49, 66, 83, 94]})
        >>> fit = jw.fit(jw.Problem(jw.models.first_order(), jw.Experiment(data), ["y_max", "k"]))
        >>> from scipy.stats import uniform
        >>> ranges = {"y_max": uniform(99, 2), "k": uniform(0.1, 0.3)}
        >>> jw.global_sensitivity(fit, 64, distributions=ranges).total.idxmax()
        'k'
    """
    require_choice(method, METHODS, "method")
    kind, specified = METHODS[method], as_mapping(distributions, "distributions")
    if parameters is None:
        parameters = [*point_of(problem, "global_sensitivity").chosen, *specified]
    point = point_of(problem, "global_sensitivity", parameters).observing(times, outputs)
    require_elements(
        specified, point.problem.model.spec.equations.quantity_packing, "distributions"
    )
    require_known(specified, point.chosen, "`parameters`", "entry")
    count = as_samples(kind.default_samples if samples is None else samples, "samples", 2 * BLOCKS)
    count, size = 1 << (count - 1).bit_length(), len(point.chosen)
    if method == "regression" and count < 2 * size + 2:
        raise InputError(f"A regression on {size} parameters needs {2 * size + 2} samples or more.")
    sampler = Sampler(point, distributions_of(point, specified))
    cube = kind.design(count, size, generator(as_count(seed, "seed", 0), Stream.SENSITIVITY, 0))
    values, middle = sampler.values(cube), sampler.values(np.full((1, size), 0.5))
    centre = sampler.solve(middle, cube.shape[1])[0]
    if not np.isfinite(centre).all():
        raise failure_at(point.problem.spec, point.with_values(middle[0]))

    named = {"analysis": method, "samples": count, "seed": seed, "varied": list(point.chosen)}
    given, numbers = (progress, executor, checkpoint), {"distributions": values[:, 0]}
    running = running_for(point.problem, point.theta, given, named, numbers)

    def by_block(groups: Ints, y: Floats) -> dict[int, Sums]:
        block = groups * BLOCKS // count
        return {
            i: kind.sums(
                y[block == i] - centre,
                cube[groups[block == i]],
                values[groups[block == i]] - middle,
            )
            for i in np.unique(block)
        }

    sums: dict[str, Floats] = {"count": np.zeros(BLOCKS)}
    for chunk in sampler.summaries(values, by_block, "Global sensitivity", running, vectorize):
        for i, parts in chunk.items():
            for key, part in parts.items():
                sums.setdefault(key, np.zeros((BLOCKS, *np.shape(part))))[i] += part
    return kind.result(
        point, centre, sums, {"method": method, "samples": count, "seed": seed}, sampler.cut_off()
    )
