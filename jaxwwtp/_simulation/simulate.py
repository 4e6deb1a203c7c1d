"""`simulate` and `solve`: a model's outputs at given times."""

from collections.abc import Iterable, Mapping
from functools import lru_cache

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from jax.core import Tracer
from numpy.typing import ArrayLike

from jaxwwtp._common.arrays import AnyArray, Floats, array_module
from jaxwwtp._common.errors import InputError, as_mapping, require_type
from jaxwwtp._model.dose import Dose
from jaxwwtp._model.model import Model, Quantities
from jaxwwtp._model.solver import Solver
from jaxwwtp._parallel.programs import make_room
from jaxwwtp._parallel.threads import one_blas_thread
from jaxwwtp._simulation import stiffness
from jaxwwtp._simulation.conditions import Conditions, as_doses, mode_of, named_values
from jaxwwtp._simulation.failure import solve_error
from jaxwwtp._simulation.inputs import TimeSeries, as_input
from jaxwwtp._simulation.tracing import is_tracing, require_no_hidden_tracer
from jaxwwtp._solve.stepping import Status
from jaxwwtp._solve.trajectory import compiled_trajectory


def simulate(
    model: Model,
    times: ArrayLike,
    parameters: Quantities | None = None,
    initial: Quantities | None = None,
    doses: Iterable[Dose] = (),
    inputs: Mapping[str, TimeSeries] | None = None,
    *,
    start: str | None = None,
    solver: Solver | None = None,
) -> pd.DataFrame:
    """Run a model from time 0 and return a table of time by output.

    Args:
        model: The model.
        times: When to report, in the model's unit and in any order.
        parameters: Values that replace the model's. "X(0)" names an initial value, so a fit's
            estimates can be passed as they are. An array is given whole, or by element as "k[3]".
        initial: Initial values that replace the model's.
        doses: Instant additions.
        inputs: Parameters that follow a Series indexed by time, or a pair `(times, values)`.
        start: "initial", or "steady" for the steady state, apart from the values in `initial`.
            Plants start steady by default.
        solver: The ODE method and its tolerances. The table's `attrs["solver"]` says what was used.

    Returns:
        A row for each time and a column for each output; arrays by element, as "S[3]".

    Raises:
        InputError: If an argument cannot be used, or JAX is tracing one.
        SolveError: If the solve fails, or an output is not finite.

    Example:
        >>> jw.simulate(jw.models.monod(), [0, 1, 2], initial={"S": 20}).shape
        (3, 2)
    """
    times, outputs, used = _run(model, times, parameters, initial, doses, inputs, start, solver)
    if isinstance(outputs, Tracer):
        raise InputError("`simulate` returns a DataFrame, which JAX cannot trace. Use `solve`.")
    table = pd.DataFrame(
        outputs, pd.Index(times, name="time"), _columns(model.outputs).copy(), copy=False
    )
    table.attrs["solver"] = used.to_dict()
    return table


def solve(
    model: Model,
    times: ArrayLike,
    parameters: Quantities | None = None,
    initial: Quantities | None = None,
    doses: Iterable[Dose] = (),
    inputs: Mapping[str, TimeSeries] | None = None,
    *,
    start: str | None = None,
    solver: Solver | None = None,
) -> dict[str, Array]:
    """As `simulate`, but returns a dict of JAX arrays and works under JAX's transformations.

    Parameters, initial values, dose amounts, input values and `times` can all be traced and
    differentiated. A traced solve cannot raise, so past a failure its outputs are NaN.

    Args:
        model: The model. Make it once, outside the function that JAX transforms.
        times: When to report, in the model's unit and in any order.
        parameters: Values that replace the model's: numbers, arrays or pytrees. "X(0)" names an
            initial value, and "k[3]" an element.
        initial: Initial values that replace the model's.
        doses: Instant additions.
        inputs: Parameters that follow a Series indexed by time, or a pair `(times, values)`.
        start: "initial", or "steady" for the steady state, apart from the values in `initial`.
        solver: The ODE method, its tolerances and how derivatives are computed.

    Returns:
        Each output as an array whose first axis is the time. An array output is whole.

    Raises:
        InputError: If an argument cannot be used, or the model's functions read a traced value
            from outside their arguments.
        SolveError: If a solve that is not traced fails.

    Example:
        >>> jw.solve(jw.models.monod(), [0, 1, 2])["S"].shape
        (3,)
    """
    _, outputs, _ = _run(model, times, parameters, initial, doses, inputs, start, solver)
    whole = model.spec.equations.output_packing.unflatten(outputs)
    return {name: jnp.asarray(values) for name, values in whole.items()}


@lru_cache(maxsize=64)
def _columns(names: tuple[str, ...]) -> pd.Index:
    """Kept, because pandas takes as long over the names as a small solve does."""
    return pd.Index(names)


def as_times(times: object, model: Model) -> Floats:
    """Report times as a checked vector of plain numbers."""
    vector = _checked_times(times, model)
    if not isinstance(vector, np.ndarray):
        raise InputError("These times must be plain numbers; only `solve` takes traced ones.")
    return vector


def _checked_times(times: object, model: Model) -> AnyArray:
    try:
        vector = array_module(times).atleast_1d(array_module(times).asarray(times, float))
    except (TypeError, ValueError):
        raise InputError(f"times must be numbers, not {times!r}.") from None
    if vector.ndim != 1 or not vector.size:
        raise InputError(f"times must be a list of one or more numbers, not shape {vector.shape}.")
    if isinstance(vector, np.ndarray):
        if not np.isfinite(vector).all():
            raise InputError("times must be finite numbers; one is NaN or infinite.")
        if model.spec.states and vector.min() < 0:
            raise InputError(f"The time {vector.min():g} comes before the model starts, at 0.")
    return vector


def sorted_and_padded(times: AnyArray) -> tuple[AnyArray, AnyArray]:
    """Sorted times, padded so that few lengths are ever compiled, and the way back.

    Under a JAX transformation nothing is padded, since each derivative and each member of a batch
    would pay for the extra times.
    """
    xp = array_module(times)
    order = xp.argsort(times)
    length = times.size if is_tracing() else max(256, 1 << (times.size - 1).bit_length())
    return times[order][np.minimum(np.arange(length), times.size - 1)], xp.argsort(order)


def as_solver(solver: Solver | None, model: Model) -> Solver:
    """The given solver, or the model's default."""
    if solver is None:
        return model.spec.solver
    require_type(solver, Solver, "solver")
    return solver


@one_blas_thread()
def _run(
    model: Model,
    given_times: ArrayLike,
    parameters: Quantities | None,
    initial: Quantities | None,
    doses: Iterable[Dose],
    inputs: Mapping[str, TimeSeries] | None,
    start: str | None,
    solver: Solver | None,
) -> tuple[AnyArray, AnyArray, Solver]:
    """The times, the outputs as (times, outputs), and the solver that was used."""
    require_type(model, Model, "model")
    require_no_hidden_tracer(model)
    make_room()
    times, solver = _checked_times(given_times, model), as_solver(solver, model)
    series = {name: as_input(x, name) for name, x in as_mapping(inputs, "inputs").items()}
    values = named_values(model, parameters, initial)
    conditions = Conditions(model, values, as_doses(doses), series, mode_of(model, start))
    grid, positions = sorted_and_padded(times)
    schedule, values = conditions.schedule(grid, conditions.driven), conditions.all_values()
    scalars: np.ndarray | tuple[float, ...]
    if array_module(dict(conditions.values)) is np:
        scalars = np.array([*values.values()], float)
    else:
        scalars = tuple(x if isinstance(x, Tracer) else np.float64(x) for x in values.values())
    if is_tracing() and isinstance(times, np.ndarray):
        # A traced solve gets no second try, so its method is chosen beforehand.
        first = stiffness.chosen(solver, [(conditions, times.max())])
    else:
        first = stiffness.first_choice(model, solver)
    for used in (first, stiffness.implicit(solver)):
        system = conditions.system(model.outputs, used)
        outputs, outcome = compiled_trajectory(system, scalars, schedule)
        if isinstance(outputs, Tracer):
            outputs = outputs[positions]
            if model.spec.states and isinstance(times, Tracer):
                outputs = jnp.where(jnp.asarray(times)[:, None] < 0, jnp.nan, outputs)
            return times, outputs, used
        outputs, outcome = jax.tree.map(np.asarray, (outputs, outcome))
        if solver.method != "auto" or outcome.status != Status.TOO_MANY_STEPS:
            break
    if not np.isfinite(outputs).all():
        raise solve_error(model, system, values, schedule, outputs, outcome)
    return times, outputs[positions], used
