"""`Objective`: a problem as pure functions of named values."""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Bool, Float, PyTree

from jaxwwtp._common.arrays import AnyArray, array_module
from jaxwwtp._common.errors import InputError, as_mapping, listed
from jaxwwtp._model.packing import Packing
from jaxwwtp._objective.flat import FlatObjective, compiled_negative_log_likelihood
from jaxwwtp._objective.likelihood.layout import NoiseGroup
from jaxwwtp._objective.optimum import minimize
from jaxwwtp._objective.predictor import compiled_predict
from jaxwwtp._optimize.bijector import Bijector
from jaxwwtp._simulation.tracing import is_tracing

Values = Mapping[str, PyTree]
_compiled_residuals = jax.jit(FlatObjective.residuals)
_compiled_constrain, _compiled_unconstrain = (
    jax.jit(Bijector.constrain),
    jax.jit(Bijector.unconstrain),
)


class Minimum(NamedTuple):
    """Where a search ended. Made by `Objective.minimize`.

    Attributes:
        values: The estimates by name.
        log_likelihood: At those values; -inf if the model fails at the start.
        converged: Whether the optimum is within a hundredth of a standard error of them.
    """

    values: dict[str, PyTree]
    log_likelihood: Float[Array, ""]
    converged: Bool[Array, ""]


class Objective(eqx.Module):
    """A problem as pure functions, for `jit`, `vmap`, `grad` and `hessian`.

    Made by `Problem.objective`.

    `values` is a dict by estimated name, like `start`. An unknown noise parameter takes its most
    likely value, unless `values` names it, as in "sd[NH4]". Compiled code cannot raise an error, so
    where the model fails the predictions are NaN and the log-likelihood is -inf.

    Example:
        >>> data = pd.DataFrame({"t": [1, 2, 4, 8], "y": [19, 36, 58, 83]})
        >>> problem = jw.Problem(jw.models.first_order(), jw.Experiment(data), ["k"])
        >>> objective = problem.objective()
        >>> list(jax.grad(objective.log_likelihood)(objective.start))
        ['k']
    """

    _flat: FlatObjective
    _start: AnyArray
    _packing: Packing = eqx.field(static=True)
    _groups: tuple[NoiseGroup, ...] = eqx.field(static=True)
    _has_data: bool = eqx.field(static=True)
    _reads_closures: bool = eqx.field(static=True)

    @property
    def start(self) -> dict[str, PyTree]:
        """The problem's start, by estimated name. An array or a network is whole."""
        return self._packing.unflatten(jnp.asarray(self._start))

    def predict(self, values: Values) -> Float[Array, " observations"]:
        """The model's value for each row of `problem.data`.

        Args:
            values: By estimated name.

        Raises:
            InputError: If a name is missing or unknown, or a value has the wrong shape.
        """
        return compiled_predict(self._flat.predictor, self._split(values)[0])

    def residuals(self, values: Values) -> Float[Array, " observations"]:
        """Observed less predicted, whitened by the noise model, in the order of `problem.data`.

        An unknown sd scales them to a mean square of 1 whatever the values, so name it in `values`
        to use them in a least-squares solver.

        Args:
            values: By estimated name, and for any noise parameter.

        Raises:
            InputError: If `values` does not fit the problem, or there are no data yet.
        """
        return _compiled_residuals(*self._given(values))

    def log_likelihood(self, values: Values) -> Float[Array, ""]:
        """The log-likelihood, with all constants. The bounds play no part in it.

        Args:
            values: By estimated name, and for any noise parameter.

        Raises:
            InputError: If `values` does not fit the problem, or there are no data yet.
        """
        return -compiled_negative_log_likelihood(*self._given(values))

    def log_prior(self, values: Values) -> Float[Array, ""]:
        """The log-density of the priors, with all constants; 0 if there are none.

        Args:
            values: By estimated name.

        Raises:
            InputError: If `values` does not fit the problem.
        """
        return self._flat.log_prior(self._split(values)[0])

    def with_data(self, observed: ArrayLike) -> Self:
        """The objective of other data, which shares this one's compiled code.

        Args:
            observed: A value for each row of `problem.data`, in the model's units.

        Raises:
            InputError: If the shape differs, or a value is not a finite number.
        """
        count = self._flat.predictor.count
        try:
            data = array_module(observed).asarray(observed, float)
        except (TypeError, ValueError):
            raise InputError("observed must be an array of numbers.") from None
        if data.shape != (count,):
            raise InputError(
                f"observed must have a value for each of the {count} rows of problem.data, but its "
                f"shape is {data.shape}. For many data sets, use jax.vmap or fit_batch."
            )
        if isinstance(data, np.ndarray) and not np.isfinite(data).all():
            row = np.flatnonzero(~np.isfinite(data))[0]
            raise InputError(
                f"observed[{row}] is {data[row]}. Data with gaps need their own Problem."
            )
        flat = self._flat.with_data(data.copy())
        return dataclasses.replace(self, _flat=flat, _has_data=True)

    def constrain(self, u: Values) -> dict[str, PyTree]:
        """The values at unbounded coordinates, which always lie within their bounds.

        Args:
            u: Like `values`. A step in it is roughly a relative change. A noise parameter's
                coordinate is its logarithm.

        Raises:
            InputError: If `u` does not fit the problem.
        """
        vector, noise = self._split(u)
        theta = _compiled_constrain(self._flat.bijector, vector)
        return self._packing.unflatten(theta) | jax.tree.map(jnp.exp, noise)

    def unconstrain(self, values: Values) -> dict[str, PyTree]:
        """The inverse of `constrain`. A value on its bound is taken to lie just inside it.

        Args:
            values: By estimated name, and for any noise parameter.

        Raises:
            InputError: If `values` does not fit the problem, or lies outside the bounds.
        """
        theta, noise = self._split(values)
        u = _compiled_unconstrain(self._flat.bijector, self._within_bounds(theta))
        return self._packing.unflatten(u) | jax.tree.map(jnp.log, noise)

    def minimize(self, start: Values | None = None) -> Minimum:
        """The compiled Levenberg-Marquardt search that `fit` uses, without its checks.

        Its result can be differentiated by the data.

        Args:
            start: Where to start; what it leaves out starts as in the problem. A noise parameter
                that it names is held at that value.

        Returns:
            The `values` where the search ended, their `log_likelihood`, and whether it `converged`.

        Raises:
            InputError: If `start` does not fit the problem or its bounds, or there are no data.
        """
        given = as_mapping(start, "start")
        named = set(self._packing.element_names(k for k in given if k in self._packing))
        usual = zip(self._packing.names, self._start, strict=True)
        flat, theta = self._given({k: x for k, x in usual if k not in named} | given)
        theta, value, converged = minimize(flat, self._within_bounds(theta))
        return Minimum(self._packing.unflatten(theta), -value, converged)

    def __hash__(self) -> int:
        # `jax.jit` hashes a method with its object, and Equinox's own hash fails on arrays.
        return id(self)

    def __eq__(self, other: object) -> bool:
        return self is other

    def __repr__(self) -> str:
        names, count = listed(self._packing.whole), self._flat.predictor.count
        return f"<Objective of {names}, on {count:,} observations>"

    def _split(self, values: Values) -> tuple[AnyArray, dict[str, AnyArray]]:
        """The vector of the estimates, and the noise parameters that `values` names."""
        if self._reads_closures and is_tracing():
            # Compiled code keeps what a closure held at first, and would miss its derivative.
            self._flat.predictor.system.equations.check()
        given = as_mapping(values, "values")
        places = {
            f"{name}[{group.name}]"
            for group in self._groups
            for name in (*group.kind.parameters, *group.kind.settings)
        }
        noise = {k: given.pop(k) for k in list(given) if k in places and k not in self._packing}
        prefixes = {place.partition("[")[0] for place in places}
        for name in given:
            if name not in self._packing and str(name).partition("[")[0] in prefixes:
                known = listed(sorted(f'"{place}"' for place in places))
                raise InputError(f'There is no noise parameter "{name}". There is {known}.')
        return self._packing.flatten(given), {k: _noise_value(x, k) for k, x in noise.items()}

    def _given(self, values: Values) -> tuple[FlatObjective, AnyArray]:
        """The objective with the named noise parameters taken as known, and the estimates."""
        if not self._has_data:
            raise InputError(
                "An experiment is only planned, so there are no data yet. Give some with "
                "`with_data`, or call synthesize on the problem."
            )
        theta, named = self._split(values)
        known: dict[tuple[str, int], AnyArray | float] = {}
        for number, group in enumerate(self._groups):
            names = (*group.kind.parameters, *group.kind.settings)
            own = {k: named[label] for k in names if (label := f"{k}[{group.name}]") in named}
            if own:
                # Zero marks what is unknown, so a value that is not positive becomes NaN.
                own = {k: jnp.where(x > 0, x, jnp.nan) for k, x in own.items()}
                found = group.kind.parameterize(dict(group.settings) | own, group.name) | own
                known |= {
                    (name, number): value
                    for name in group.kind.parameters
                    if (value := found[name]) is not None
                }
        if not known:
            return self._flat, theta
        searched = self._flat.noise.searched
        is_open = {
            name
            for i, g in enumerate(self._groups)
            for name in g.unknowns
            if (name, i) not in known
        }
        noise = self._flat.noise.with_known(known)
        noise = dataclasses.replace(
            noise, searched={k: x for k, x in searched.items() if k in is_open}
        )
        return self._flat.with_noise(noise), theta

    def _within_bounds(self, theta: AnyArray) -> AnyArray:
        """An error for what is outside the bounds, or NaN if it is traced."""
        lower, upper = self._flat.bijector.lower, self._flat.bijector.upper
        is_outside = (theta < lower) | (theta > upper)
        if array_module(is_outside) is not np:
            return jnp.where(is_outside, jnp.nan, theta)
        if is_outside.any():
            j = np.flatnonzero(is_outside)[0]
            raise InputError(
                f"{self._packing.names[j]} = {theta[j]:g} is outside its bounds, {lower[j]:g} to "
                f"{upper[j]:g}."
            )
        return theta


def _noise_value(value: object, name: str) -> AnyArray:
    try:
        number = array_module(value).asarray(value, float)
    except (TypeError, ValueError):
        raise InputError(f'"{name}" must be a number, not {value!r}.') from None
    if number.shape:
        raise InputError(f'"{name}" must be one number. For many values, use jax.vmap.')
    return number
