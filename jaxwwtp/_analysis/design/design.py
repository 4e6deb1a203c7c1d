"""`optimal_design`: the experiment that would teach most about the parameters."""

from collections.abc import Iterable, Mapping

from jaxwwtp._analysis.design.design_result import OptimalDesign
from jaxwwtp._analysis.design.expected import CRITERIA
from jaxwwtp._analysis.design.search import DesignSearch
from jaxwwtp._analysis.design.space import DesignSpace, as_range, settings_of, template_of
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.monte_carlo.sources import Source, draw_values
from jaxwwtp._analysis.point.names import output_names, parameter_names
from jaxwwtp._analysis.point.point import point_of
from jaxwwtp._common.errors import (
    InputError,
    as_count,
    as_number,
    require_choice,
    require_known,
)
from jaxwwtp._experiment.experiment import Experiment
from jaxwwtp._objective.problem import Problem
from jaxwwtp._parallel.seeds import Stream, generator
from jaxwwtp._simulation.simulate import as_times

Range = tuple[float, float]
MOST_SAMPLES = 1000


def optimal_design(
    problem: Problem | Fit,
    samples: int,
    window: Range,
    criterion: str = "D",
    *,
    experiment: str | Experiment | None = None,
    outputs: Iterable[str] | None = None,
    initial: Mapping[str, Range] | None = None,
    parameters: Mapping[str, Range] | None = None,
    doses: Mapping[float, Mapping[str, Range]] | None = None,
    spacing: float = 0.0,
    focus: Iterable[str] | None = None,
    count_done: bool = True,
    robust: int = 0,
    source: Source = None,
    starts: int = 3,
    seed: int = 0,
) -> OptimalDesign:
    """Choose when to sample a new experiment, and how to set it up, for the smallest errors.

    Args:
        problem: A fit, or a problem whose starts are a guess of the values.
        samples: How many sampling times. Several may coincide, as replicates.
        window: The earliest and the latest time, in the model's unit.
        criterion: "D" for the volume of the confidence region, "A" for the mean square relative
            error, "E" for the longest axis, or "modified-E" for its ratio to the shortest.
        experiment: Whose conditions to start from, by name or as a new one. By default the
            problem's last planned experiment, which the design replaces, or else its last.
        outputs: What is measured at each time; by default what that experiment measures.
        initial: A range for each initial value to choose.
        parameters: A range for each parameter that is an operating condition to choose.
        doses: For each time, a range for the amount of each state to add.
        spacing: The least time between two samples.
        focus: The parameters whose errors count; by default all. Here and in `outputs`, an
            array's name stands for its elements.
        count_done: Whether the problem's other experiments will be fitted with the new one.
        robust: Optimise the mean of the criterion's logarithm over this many draws of the values.
        source: Where those come from, as for `monte_carlo`.
        starts: How many searches, if there is more to choose than times.
        seed: Seeds the starts and the draws.

    Returns:
        The `times` and `settings`, the design as an `experiment`, and the errors to expect after
        it.

    Raises:
        InputError: If a name is unknown, a range is not valid, or the samples do not fit in the
            window.
        SolveError: If the model fails for every design that was tried.

    Example:
        >>> data = pd.DataFrame({"t": [1, 2, 3, 5, 8, 12], "y": [19, 36, 49, 66, 83, 94]})
        >>> fit = jw.fit(jw.Problem(jw.models.first_order(), jw.Experiment(data), ["y_max", "k"]))
        >>> design = jw.optimal_design(fit, 2, (1, 20), count_done=False)
        >>> design.times.round().tolist()
        [4.0, 20.0]
    """
    point = point_of(problem, "optimal_design")
    model, seed = point.problem.model, as_count(seed, "seed", 0)
    criterion = {name.lower(): name for name in CRITERIA}.get(
        str(criterion).lower().replace("_", "-"), criterion
    )
    require_choice(criterion, CRITERIA, "criterion")
    if (samples := as_count(samples, "samples", 1)) > MOST_SAMPLES:
        raise InputError(
            f"A design may have {MOST_SAMPLES:,} times. For more, use `expected_errors`."
        )
    start, end = as_times(as_range(window, "window"), model)
    if not 0 <= (samples - 1) * as_number(spacing, "spacing") <= (end - start) * (1 + 1e-12):
        raise InputError(
            f"{samples} samples do not fit in the window with a spacing of {spacing:g}."
        )
    template, like = template_of(point, experiment)
    if outputs is None:
        outputs = template.observations.output.unique()
    measured = output_names(model, outputs)
    names = parameter_names(point.problem, point.chosen if focus is None else focus, "focus")
    require_known(names, point.chosen, "The problem", "estimated parameter")
    if not measured or not names:
        raise InputError("`outputs` and `focus` each need at least one name.")
    dropped = {like} if like is not None and template.experiment.spec.planned else set()
    dropped = dropped if count_done else set(range(len(point.problem.spec.runs)))
    settings = settings_of(point, initial, parameters, doses)
    for setting in settings:
        if setting.name in point.chosen and setting.name in model.spec.parameters:
            raise InputError(f"{setting.name} is estimated, so a design cannot choose its value.")
    if not all(template.noise.for_output(name).is_independent for name in measured):
        # Under autocorrelated noise, two samples at one time would make its covariance singular.
        spacing = max(spacing, 1e-3 * (end - start) / samples)
    space = DesignSpace(
        point,
        template,
        like,
        dropped,
        tuple(measured),
        settings,
        samples,
        (start, end),
        float(spacing),
    )
    draws = None
    if as_count(robust, "robust", 0):
        kind = "sobol" if source is None or isinstance(source, Mapping) else "random"
        draws = draw_values(point.origin, point.fit, source, None, robust, kind, seed).values
        require_known(draws, point.chosen, "The problem", "estimated parameter")
    elif source is not None:
        raise InputError("`source` needs `robust`, the number of draws to take from it.")
    search = DesignSearch(space, criterion, names, draws)
    times, choices = search.best(as_count(starts, "starts", 1), generator(seed, Stream.PLANNING, 0))
    given = {"criterion": criterion, "samples": samples, "window": [start, end], "spacing": spacing}
    return OptimalDesign(space, times, choices, names, given | {"robust": robust, "seed": seed})
