"""`profile`: intervals from the likelihood itself."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxwwtp._analysis.fit.fitting import refit, require_optimum
from jaxwwtp._analysis.fit.prediction import chosen_run, require_curve
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.intervals.constrained import Derived
from jaxwwtp._analysis.profile.continuation import Trace, quantity, trace_branch
from jaxwwtp._analysis.profile.result import Profile
from jaxwwtp._common.arrays import Numeric
from jaxwwtp._common.errors import InputError, as_mapping, as_names, require_known
from jaxwwtp._experiment.experiment import Experiment
from jaxwwtp._model.equations import Equations
from jaxwwtp._model.formula.parser import NAME, parse
from jaxwwtp._simulation.simulate import as_times
from jaxwwtp._solve.trajectory import trajectory

_REACH = 0.99
_MOST_RESTARTS = 5
# A function of the estimates and the fixed values, by name.
OfValues = Callable[[Mapping[str, Numeric]], Numeric]


def profile(
    fit: Fit,
    parameters: Iterable[str] | None = None,
    *,
    derived: Mapping[str, str | OfValues] | None = None,
    predictions: Mapping[str, Sequence[str | float | Experiment]] | None = None,
) -> Profile:
    """Profile likelihoods: fix each quantity at a series of values, and refit the rest.

    Args:
        fit: A converged fit.
        parameters: Which estimates to profile; by default all.
        derived: Further quantities by name: a formula such as "mu_max/Y", or a JAX function of a
            dict of the estimates and the fixed values.
        predictions: Further quantities by name, each as (output, time) or, to choose among
            experiments or give a new one, (output, time, experiment).

    Returns:
        The profiles and their intervals. An end that the data do not set is infinite.

    Raises:
        InputError: If the fit has not converged or leaves a noise level undetermined, or a name is
            unknown or taken, or a quantity is not finite at the estimates.

    Example:
        >>> data = pd.DataFrame({"t": [1, 2, 3, 5, 8, 12], "y": [19, 36, 49, 66, 83, 94]})
        >>> problem = jw.Problem(jw.models.first_order(), jw.Experiment(data), ["y_max", "k"])
        >>> fit = jw.fit(problem)
        >>> jw.profile(fit, ["k"]).intervals().round(2).loc["k"].tolist()
        [0.2, 0.23]
    """
    require_optimum(fit, "A profile")
    names = list(fit.problem.spec.names)
    chosen = names if parameters is None else as_names(parameters, "parameters")
    require_known(chosen, names, "The fit", "estimated parameter")
    wanted: dict[str, int | Derived] = {name: names.index(name) for name in chosen}
    for make, given, what in (
        (_derived, derived, "derived"),
        (_prediction, predictions, "predictions"),
    ):
        for name, definition in as_mapping(given, what).items():
            if name in names or name in wanted:
                raise InputError(f'The name "{name}" is in use. Give the quantity another.')
            wanted[name] = derived_quantity = Derived(make(fit, name, definition))
            if not all(
                np.isfinite(x).all() for x in derived_quantity.linearized(fit.linearization.theta)
            ):
                raise InputError(f'"{name}" or its derivative is not finite at the estimates.')
    if not wanted:
        raise InputError("Name something to profile.")

    def trace(around: Fit, level: float) -> dict[str, Trace]:
        quantities = {name: quantity(around, what) for name, what in wanted.items()}
        return {
            k: Trace(q, *(trace_branch(around, q, s, level) for s in (-1, 1)))
            for k, q in quantities.items()
        }

    best, traces = fit, trace(fit, _REACH)
    for _ in range(_MOST_RESTARTS):
        ends = [b.points[-1] for t in traces.values() for b in (t.down, t.up) if b.end == "better"]
        if not ends:
            break
        lowest = min(ends, key=lambda point: point.rise)
        better = refit(fit, fit.linearization.observed, lowest.theta)
        if better is None:
            break
        best, traces = better, trace(better, _REACH)
    return Profile(fit, best, traces, _REACH, lambda level: trace(best, level))


def _derived(fit: Fit, name: str, definition: str | OfValues) -> Callable[[Array], Array]:
    problem = fit.problem
    # A fixed value counts only if it is the same in every experiment.
    each = [run.conditions.all_values() for run in problem.spec.runs]
    moving = {unknown.quantity for unknown in problem.spec.unknowns}
    moving |= {key for run in problem.spec.runs for key in run.conditions.inputs}
    fixed = {k: x for k, x in each[0].items() if k not in moving and all(v[k] == x for v in each)}
    known = (*problem.spec.names, *fixed)
    function = _formula(definition, name, known) if isinstance(definition, str) else definition
    Equations(None, (), known, {name: lambda t, x, p: function(p)}).check()
    return lambda theta: jnp.asarray(
        function(fixed | dict(zip(problem.spec.names, theta, strict=True))), float
    )


def _formula(text: str, name: str, known: Sequence[str]) -> OfValues:
    """A formula in which names such as X(0) and mu[A], which the grammar lacks, may stand."""
    odd = sorted((key for key in known if not NAME.fullmatch(key)), key=len, reverse=True)
    aliases = {f"_{i}_": key for i, key in enumerate(odd)}
    for alias, key in aliases.items():
        text = re.sub(rf"(?<!\w){re.escape(key)}", alias, text)
    formula = parse(text, f'"{name}"')
    return lambda p: formula.value(dict(p) | {alias: p[key] for alias, key in aliases.items()})


def _prediction(fit: Fit, name: str, definition: object) -> Callable[[Array], Array]:
    problem, model = fit.problem, fit.problem.model
    sizes = (2, 3) if len(problem.spec.runs) == 1 else (3,)
    if (
        isinstance(definition, str)
        or not isinstance(definition, Sequence)
        or len(definition) not in sizes
    ):
        form = "(output, time)" if 2 in sizes else "(output, time, experiment)"
        raise InputError(f'The prediction "{name}" must be {form}, not {definition!r}.')
    output, time, experiment, *_ = (*definition, problem.spec.runs[0].name)
    require_known([output], model.outputs, f'The model "{model.name}"', "output")
    run, slots = chosen_run(problem, experiment)
    require_curve(run)
    system = run.conditions.system((output,), problem.spec.solver)
    schedule = run.conditions.schedule(as_times([time], model), system.inputs)
    schedule = jax.tree.map(jnp.asarray, schedule)
    values = run.conditions.all_values()

    def predicted(theta: Array) -> Array:
        scalars = tuple(
            theta[slots[k]] if k in slots else jnp.asarray(x, float) for k, x in values.items()
        )
        return trajectory(system, scalars, schedule)[0][0, 0]

    return predicted
