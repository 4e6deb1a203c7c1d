"""The base class of noise models."""

import copy
import dataclasses
import math
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxwwtp._common.arrays import AnyArray, Floats
from jaxwwtp._common.errors import InputError, as_mapping, as_number
from jaxwwtp._common.finding import Finding
from jaxwwtp._common.plain import Record
from jaxwwtp.noise._distribution import Distribution, Tabulated

Setting = float | Mapping[str, float] | None
Weights = str | Mapping[str, str] | None
Parameters = Mapping[str, AnyArray]
KINDS: dict[str, type["Noise"]] = {}


class Series(NamedTuple):
    """How observations follow each other within a data column of an experiment.

    Attributes:
        previous: The index of the observation before each; any index for the first of a series.
        elapsed: The time since that one; 0 for the first of a series.
    """

    previous: AnyArray
    elapsed: AnyArray


class GroupSummary(NamedTuple):
    """The observations that share noise parameters, summarised; one entry for each such group.

    Attributes:
        typical: The root mean square of the observed values.
        span: For correlated noise, the time that the group's series cover together.
        steps: For correlated noise, the number of intervals in that time.
    """

    typical: AnyArray
    span: AnyArray
    steps: AnyArray


@dataclasses.dataclass(frozen=True)
class Noise:
    """Base of the noise models: Gaussian, independent and of constant size until overridden.

    A measurement y of the model's value f is `transform(y) = transform(f) + sd * relative_sd * e`.
    `whiten` turns the errors e into independent innovations, which have the `log_density`. A
    subclass is a frozen dataclass that overrides the parts in which it differs, with `jax.numpy`.
    It has a field for each of its `parameters`, which is a number, a mapping by output, or None
    to estimate it. It may have the fields `pooled` and `weights`, as `Normal` has.

    Attributes:
        kind: Its name in study files and saved results.
        parameters: The names of its parameters, which are positive. "sd" comes first.

    Raises:
        InputError: If a parameter is not positive, or is both given and `pooled`.

    Example:
        >>> from dataclasses import dataclass
        >>> @dataclass(frozen=True)
        ... class Secant(jw.noise.Noise):
        ...     sd: float | None = None
        ...     def log_density(self, z):
        ...         return -jnp.logaddexp(jnp.pi * z / 2, -jnp.pi * z / 2)
        >>> Secant(sd=0.1)
        Secant(sd=0.1)
    """

    kind: ClassVar[str] = ""
    parameters: ClassVar[tuple[str, ...]] = ("sd",)

    def __init_subclass__(cls) -> None:
        if "kind" not in vars(cls):
            cls.kind = cls.__name__
        known = KINDS.get(cls.kind)
        is_shipped = known is not None and known.__module__.startswith("jaxwwtp.")
        if is_shipped and not cls.__module__.startswith("jaxwwtp."):
            raise InputError(f'The kind "{cls.kind}" is taken. Give {cls.__name__} another.')
        if cls.kind:
            KINDS[cls.kind] = cls

    def __post_init__(self) -> None:
        if self.parameters[:1] != ("sd",):
            raise InputError(f'The `parameters` of {type(self).__name__} must begin with "sd".')
        for name in self.settings:
            value = by_output(getattr(self, name, None), name, positive=True)
            object.__setattr__(self, name, value)
        pooled, weights = getattr(self, "pooled", False), getattr(self, "weights", None)
        if not isinstance(pooled, bool):
            raise InputError(f"pooled must be true or false, not {pooled!r}.")
        if pooled and getattr(self, name := self.settings[0]) is not None:
            raise InputError(f"`pooled` estimates one {name}, and `{name}` gives it. Drop one.")
        if hasattr(weights, "items"):
            object.__setattr__(self, "weights", as_mapping(weights, "weights"))
        elif not isinstance(weights, str | None):
            raise InputError("weights must name a data column, or map each output to one.")

    # What a subclass overrides. Observations run along the last axis of every array.

    def log_density(self, z: AnyArray) -> AnyArray:
        """The log-density of the innovations, with its constants. It should be smooth.

        Its derivatives, quantiles and random draws are derived from it.

        Args:
            z: Innovations, in units of sd.
        """
        return -self.distribution().density(z).value

    def sample(self, random: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        """Independent innovations; by default from the inverse of the distribution function.

        Args:
            random: The generator to draw from.
            shape: That of the result.
        """
        return self.distribution().sample(random, shape)

    def relative_sd(
        self, parameters: Parameters, predicted: AnyArray, typical: AnyArray
    ) -> AnyArray | float:
        """Each observation's noise as a multiple of sd.

        Args:
            parameters: For each observation, the noise parameters besides sd.
            predicted: The model's values.
            typical: The root mean square of the data, from which to set a floor.
        """
        return 1.0

    def transform(self, values: AnyArray) -> AnyArray:
        """From the data's scale to the one where the noise is added. It must increase.

        Args:
            values: Measurements, or the model's values.
        """
        return values

    def inverse_transform(self, values: AnyArray) -> AnyArray:
        """The inverse of `transform`.

        Args:
            values: On the scale where the noise is added.
        """
        return values

    def whiten(
        self, parameters: Parameters, errors: AnyArray, series: Series
    ) -> tuple[AnyArray, AnyArray | float]:
        """Remove the correlation from errors, by a map that is linear in them.

        Args:
            parameters: For each observation, the noise parameters besides sd.
            errors: Correlated, with an sd of 1. There may be leading axes.
            series: `previous`, the index of the observation before each, and `elapsed`, the time
                since that one, which is 0 for the first of a series.

        Returns:
            The innovations, and the sd that each error has when those before it are known.
        """
        return errors, 1.0

    def color(self, parameters: Parameters, innovations: Floats, series: Series) -> Floats:
        """The inverse of `whiten`, which simulates errors. It is given NumPy arrays.

        Args:
            parameters: As for `whiten`.
            innovations: Independent. There may be leading axes.
            series: As for `whiten`.
        """
        return innovations

    def search_range(
        self, name: str, group: GroupSummary
    ) -> tuple[AnyArray | float, AnyArray | float]:
        """The least and the greatest value at which to seek a parameter besides sd.

        Args:
            name: One of `parameters`.
            group: The data's `typical` size, and for correlated noise the time that they `span`.
        """
        return 1e-6, 1e6

    # The rest is for the package's own use.

    @property
    def settings(self) -> tuple[str, ...]:
        """Internal: the fields that give the `parameters`."""
        return self.parameters

    def parameterize(
        self, settings: Mapping[str, AnyArray | float | None], output: str
    ) -> dict[str, AnyArray | float | None]:
        """Internal: the `parameters` that an output's `settings` give; None where unknown."""
        return dict(zip(self.parameters, (settings[name] for name in self.settings), strict=True))

    def reported(self, parameters: Mapping[str, float]) -> dict[str, float]:
        """Internal: the parameters as a table shows them."""
        return dict(parameters)

    def describe(self, parameters: Mapping[str, float], time_unit: str) -> str:
        """Internal: the parameters besides sd, in words that follow the sd."""
        others = [f"{name} {parameters[name]:.3g}" for name in self.parameters[1:]]
        return f"with {', '.join(others)}" if others else ""

    @property
    def scale_name(self) -> str:
        """Internal: what to call the first parameter."""
        return "sd" if self.is_additive else "sd of the transformed values"

    @property
    def sd_has_unit(self) -> bool:
        """Internal: whether sd is in the unit of the data."""
        return self.is_additive and self.is_homoscedastic

    def neutral(self, name: str) -> float:
        """Internal: the value to assume for an unknown parameter besides sd, without data."""
        return 1.0

    def distribution(self) -> Distribution:
        """Internal: that of the innovations."""
        return _tabulated(self.template()) if self._overrides("log_density") else Distribution()

    def center(self, predicted: AnyArray, typical: AnyArray) -> AnyArray:
        """Internal: the model's values on the scale where the noise is added."""
        return self.transform(predicted)

    def link(self, predicted: AnyArray, typical: AnyArray) -> AnyArray | float:
        """Internal: the derivative of `center` by the model's values."""
        if self.is_additive:
            return 1.0
        ones = jnp.ones_like(predicted)
        return jax.jvp(lambda x: self.center(x, typical), (predicted,), (ones,))[1]

    def correlation_time(self, parameters: Mapping[str, float]) -> float:
        """Internal: roughly the time within which samples repeat each other."""
        return 0.0 if self.is_independent else math.inf

    def correlation_information(self, name: str, parameters: Parameters, series: Series) -> Floats:
        """Internal: what each conditional mean tells of the logarithm of a parameter.

        It is the mean square of that mean's derivative over the conditional sd, here averaged
        over a fixed set of simulated series.
        """
        step = 1e-5
        z = np.random.default_rng(0).standard_normal((64, series.elapsed.size))
        errors, moved = self.color(parameters, z, series), dict(parameters)
        moved[name] = moved[name] * np.exp(step)
        (_, sd), (moved_z, moved_sd) = (self.whiten(x, errors, series) for x in (parameters, moved))
        return np.asarray(np.mean(((moved_z * moved_sd / sd - z) / step) ** 2, axis=0))

    @property
    def is_additive(self) -> bool:
        """Internal: whether the noise is added to the values themselves."""
        return not self._overrides("transform")

    @property
    def is_homoscedastic(self) -> bool:
        """Internal: whether the noise's size is free of the model's value."""
        return not self._overrides("relative_sd")

    @property
    def is_independent(self) -> bool:
        """Internal: whether the errors of a series are independent."""
        return not self._overrides("whiten")

    @property
    def allows_censoring(self) -> bool:
        """Internal: whether a value may be known only to lie below a limit."""
        is_simple = self.is_independent and len(self.parameters) == 1
        return is_simple and self.distribution().is_gaussian

    @property
    def label(self) -> str:
        """Internal: what messages call this noise."""
        return f"{type(self).__name__} noise"

    def refusal(self) -> str:
        """Internal: what to say of a value for which `transform` is not finite."""
        return f"{self.label} cannot give this value. Leave it out, or choose another noise."

    def review(self, residuals: pd.DataFrame) -> Iterator[Finding]:
        """Internal: what is amiss for this kind of noise in its rows of `Fit.residuals`."""
        yield from ()

    def for_output(self, output: str) -> "Noise":
        """Internal: the noise of one output."""
        return self

    def detection_limit(self, output: str) -> float:
        """Internal: the value at or below which an output's readings are censored."""
        return -math.inf

    def given(self, output: str) -> dict[str, float | None]:
        """Internal: an output's `settings`; None where they are left open."""
        noise = self.for_output(output)
        return {name: for_one(getattr(noise, name), output) for name in noise.settings}

    def is_pooled(self, output: str) -> bool:
        """Internal: whether an output shares its parameters with the others."""
        return bool(getattr(self.for_output(output), "pooled", False))

    def weights_column(self, output: str) -> str | None:
        """Internal: the data column that weighs an output's measurements, if there is one."""
        weights = getattr(self.for_output(output), "weights", None)
        return weights.get(output) if isinstance(weights, Mapping) else weights

    def named_outputs(self) -> list[str]:
        """Internal: the outputs that a setting mentions."""
        return [key for by in self.to_dict().values() if isinstance(by, dict) for key in by]

    def template(self) -> Self:
        """Internal: this noise without its parameters' values, as compiled code depends on it."""
        bare = copy.copy(self)
        for name in (*self.settings, "weights"):
            object.__setattr__(bare, name, None)
        object.__setattr__(bare, "pooled", False)
        return bare

    def to_dict(self) -> Record:
        """Internal: the kind and its fields, as plain data."""
        return {"kind": self.kind} | dataclasses.asdict(self)

    def _overrides(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(Noise, method)


@lru_cache(maxsize=64)
def _tabulated(noise: Noise) -> Tabulated:
    return Tabulated(noise.log_density, type(noise).__name__)


def for_one(setting: Setting, output: str) -> float | None:
    """A setting's value for one output."""
    return setting.get(output) if isinstance(setting, Mapping) else setting


def by_output(value: object, what: str, positive: bool) -> float | dict[str, float] | None:
    """A setting as None, a float, or a dict of floats."""

    def number(x: object, what: str) -> float:
        if (checked := as_number(x, what)) <= 0 and positive:
            raise InputError(f"{what} must be positive, not {x!r}.")
        return checked

    if hasattr(value, "items"):
        return {key: number(x, f'The {what} of "{key}"') for key, x in value.items()}
    return None if value is None else number(value, what)


def require_noise(noise: object) -> None:
    """Refuse what is not a noise model, or is one that cannot work."""
    if not isinstance(noise, Noise):
        raise InputError(f"noise must be a noise model such as noise.Normal(), not {noise!r}.")
    kind, name = type(noise), type(noise).__name__
    for first, second in (("transform", "inverse_transform"), ("whiten", "color")):
        if len({getattr(kind, x) is getattr(Noise, x) for x in (first, second)}) > 1:
            raise InputError(f"{name} must override both `{first}` and `{second}`, or neither.")
    try:
        hash(noise.for_output("").template())
    except TypeError:
        raise InputError(
            f"Apart from its parameters, the fields of {name} must be numbers, text or tuples."
        ) from None
    if noise.distribution().is_gaussian and kind.sample is not Noise.sample:
        raise InputError(f"{name} overrides `sample`, so it needs its `log_density` too.")
    if "__init__" in vars(kind) and "__dataclass_fields__" not in vars(kind):
        raise InputError(f"Write {name} as a @dataclass(frozen=True), with its settings as fields.")
