"""The noise of all of a problem's observations, which may be of several kinds, as arrays.

Every step that depends on the kind is handed to its `Noise` class. The code runs on NumPy arrays,
where JAX would compile each small operation, as well as in compiled programs.
"""

import dataclasses
from collections.abc import Callable, Mapping
from typing import NamedTuple, Self, TypeVar

import jax
import numpy as np

from jaxwwtp._common.arrays import AnyArray, Flags, Floats, array_module
from jaxwwtp.noise._base import GroupSummary, Noise, Parameters, Series
from jaxwwtp.noise._censored import censored_density, censored_information
from jaxwwtp.noise._distribution import Density

T = TypeVar("T")
# By name, a value for each group of observations.
NoiseParameters = dict[str, AnyArray]


class Terms(NamedTuple):
    """How each observation's noise depends on the predictions.

    Attributes:
        center: The prediction, on the scale where the noise is added.
        link: The derivative of `center` by the prediction.
        relative_sd: The sd on that scale, as a multiple of its group's.
    """

    center: AnyArray
    link: AnyArray | float
    relative_sd: AnyArray


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Block:
    """The observations that have one kind of noise.

    Attributes:
        rows: Their positions among all observations; None if they are all.
        series: None if the noise is independent.
    """

    kind: Noise = dataclasses.field(metadata={"static": True})
    rows: AnyArray | None
    series: Series | None


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class NoiseArrays:
    """The noise model. A group is a set of observations that share noise parameters.

    Attributes:
        order: From the blocks' rows, end to end, back to the observations; None for one block.
        group: (observations,)
        root_weight: (observations,)
        limit: (observations,) of detection, or -inf; None if nothing is censored.
        known: Each group's parameters: 0 where unknown, and 1 where the kind has no such one.
        searched: For each parameter whose best value has no closed form, the groups concerned.
    """

    blocks: tuple[Block, ...]
    order: AnyArray | None
    group: AnyArray
    root_weight: AnyArray
    limit: AnyArray | None
    known: NoiseParameters
    searched: dict[str, AnyArray]

    @property
    def kinds(self) -> list[Noise]:
        """The kind of each block."""
        return [block.kind for block in self.blocks]

    @property
    def is_independent(self) -> bool:
        """Whether no errors are correlated."""
        return all(block.series is None for block in self.blocks)

    @property
    def is_homoscedastic(self) -> bool:
        """Whether no sd depends on the predictions."""
        return all(kind.is_homoscedastic for kind in self.kinds)

    @property
    def is_additive(self) -> bool:
        """Whether no values are transformed."""
        return all(kind.is_additive for kind in self.kinds)

    @property
    def is_gaussian(self) -> bool:
        """Whether all innovations are standard normal, and none is censored."""
        return self.limit is None and all(k.distribution().is_gaussian for k in self.kinds)

    @property
    def is_least_squares(self) -> bool:
        """Whether the likelihood is that of weighted least squares."""
        is_constant = self.is_homoscedastic and self.is_additive
        return self.is_gaussian and self.is_independent and is_constant

    def total(self, values: AnyArray) -> AnyArray:
        """The sum of `values` in each group."""
        xp, count = array_module(values, self.group), self.known["sd"].size
        if xp is np:
            return np.bincount(self.group, values, count)
        members = self.group[None] == xp.arange(count)[:, None]
        return xp.where(members, values[None], 0.0).sum(axis=1)

    def counts(self) -> AnyArray:
        """The observations in each group."""
        return self.total(array_module(self.group).ones(self.group.size))

    def summary(self, observed: AnyArray) -> GroupSummary:
        """What a kind needs to know of each group's data."""
        elapsed = self.by_block(
            lambda block, y: 0 * y if block.series is None else block.series.elapsed, observed
        )
        return GroupSummary(
            self._typical(observed), self.total(elapsed), self.total(1.0 * (elapsed > 0))
        )

    def by_block(self, function: Callable[..., T], *arrays: object) -> T:
        """`function(block, *arrays)` on each block's part of the last axis, put together again."""
        if self.order is None:
            return function(self.blocks[0], *arrays)
        xp, parts = array_module(arrays, self), []
        for block in self.blocks:
            own = jax.tree.map(lambda x, rows=block.rows: x[..., rows], arrays)
            zeros = 0.0 * xp.asarray(block.rows)  # A kind may give one number for all its rows.
            parts.append(jax.tree.map(lambda x, zeros=zeros: x + zeros, function(block, *own)))
        return jax.tree.map(lambda *each: xp.concatenate(each, -1)[..., self.order], *parts)

    def by_observation(self, parameters: NoiseParameters) -> Parameters:
        """The parameters besides sd, for each observation."""
        xp = array_module(parameters, self.group)
        return {name: xp.asarray(x)[self.group] for name, x in parameters.items() if name != "sd"}

    def sd(self, parameters: NoiseParameters) -> AnyArray:
        """Each observation's group's sd."""
        return array_module(parameters, self.group).asarray(parameters["sd"])[self.group]

    def terms(self, parameters: NoiseParameters, predicted: AnyArray, observed: AnyArray) -> Terms:
        """The terms at the given predictions. `observed` only sets the size of a floor."""
        if self.is_homoscedastic and self.is_additive:
            return Terms(predicted, 1.0, 1 / self.root_weight)

        def of_block(block: Block, own: Parameters, f: AnyArray, size: AnyArray) -> Terms:
            kind = block.kind
            return Terms(
                kind.center(f, size), kind.link(f, size), kind.relative_sd(own, f, size) + 0 * size
            )

        given = (self.by_observation(parameters), predicted, self._typical(observed)[self.group])
        terms = _as_given(self.by_block(of_block, *given), given)
        return terms._replace(relative_sd=terms.relative_sd / self.root_weight)

    def whiten(
        self, parameters: NoiseParameters, errors: AnyArray
    ) -> tuple[AnyArray, AnyArray | float]:
        """Errors without their correlation, and each one's sd given those before it."""
        if self.is_independent:
            return errors, 1.0

        def of_block(
            block: Block, own: Parameters, e: AnyArray
        ) -> tuple[AnyArray, AnyArray | float]:
            return (e, 1.0) if block.series is None else block.kind.whiten(own, e, block.series)

        given = (self.by_observation(parameters), errors)
        return _as_given(self.by_block(of_block, *given), (given, self))

    def whiten_rows(self, parameters: NoiseParameters, terms: Terms, changes: AnyArray) -> AnyArray:
        """Changes of the predictions, by observation along the first axis, as innovations."""
        weights = terms.link / (self.sd(parameters) * terms.relative_sd)
        return self.whiten(parameters, changes.T * weights)[0].T

    def transformed(self, observed: AnyArray) -> AnyArray:
        """The data on the scale where the noise is added. A censored value is on its limit."""
        xp = array_module(observed, self.limit)
        values = observed if self.limit is None else xp.maximum(observed, self.limit)
        if self.is_additive:
            return values
        found = self.by_block(lambda block, y: block.kind.transform(y), values)
        return _as_given(found, (values, self))

    def innovations(
        self, parameters: NoiseParameters, terms: Terms, observed: AnyArray
    ) -> AnyArray:
        """The whitened residuals, in standard deviations."""
        errors = (self.transformed(observed) - terms.center) / terms.relative_sd
        return self.whiten(parameters, errors)[0] / self.sd(parameters)

    def conditional_sd(self, parameters: NoiseParameters, terms: Terms) -> AnyArray:
        """`relative_sd`, given the errors before each."""
        return terms.relative_sd * self.whiten(parameters, terms.relative_sd)[1]

    def data_sd(self, parameters: NoiseParameters, terms: Terms) -> Floats:
        """Each observation's sd, in the unit of the data."""
        link = np.maximum(np.abs(terms.link), 1e-100)
        return np.asarray(self.sd(parameters) * terms.relative_sd / link)

    def is_censored(self, observed: AnyArray) -> AnyArray:
        """Which values are known only to lie below their limit."""
        return observed <= (-np.inf if self.limit is None else self.limit)

    def density(self, z: AnyArray, observed: AnyArray) -> Density:
        """The density of the innovations `z` of `observed`."""
        found = self.by_block(lambda block, z: block.kind.distribution().density(z), z)
        if self.limit is None:
            return found
        xp, censored = array_module(z, observed, self.limit), self.is_censored(observed)
        pairs = zip(censored_density(z), found, strict=True)
        return Density(*(xp.where(censored, below, measured) for below, measured in pairs))

    def expected_rows(
        self, parameters: NoiseParameters, predicted: AnyArray, jacobian: AnyArray
    ) -> AnyArray:
        """A matrix A of one row for each observation, such that the expected information is A'A."""
        xp = array_module(self, parameters, predicted, jacobian)
        terms = self.terms(parameters, predicted, predicted)
        share = self.by_block(lambda block: block.kind.distribution().information)
        if self.limit is not None:
            has_limit = self.limit > -np.inf
            at_limit = self.innovations(
                parameters, terms, xp.where(has_limit, self.limit, predicted)
            )
            share = xp.where(has_limit, censored_information(at_limit), share)
        return (self.whiten_rows(parameters, terms, jacobian).T * xp.sqrt(share)).T

    def normal_scores(self, z: Floats) -> Floats:
        """The innovations, transformed so that under the noise model they are standard normal."""
        return self.by_block(lambda block, z: block.kind.distribution().normal_scores(z), z)

    def non_gaussian(self) -> Flags:
        """Which observations' innovations are not normal."""
        flags = self.by_block(lambda block: 1.0 - block.kind.distribution().is_gaussian)
        return np.broadcast_to(np.asarray(flags) > 0, self.group.shape)

    def draw(self, random: np.random.Generator) -> Floats:
        """One data set's innovations."""
        # Normal draws come first, for all rows: saved results depend on this order.
        z = random.standard_normal(self.group.size)
        for block in self.blocks:
            if not block.kind.distribution().is_gaussian:
                rows = slice(None) if block.rows is None else block.rows
                z[rows] = block.kind.sample(random, z[rows].shape)
        return z

    def observations(self, parameters: NoiseParameters, predicted: Floats, z: Floats) -> Floats:
        """The data that have the innovations `z`, which are along the last axis."""

        def colored(block: Block, own: Parameters, z: Floats) -> Floats:
            return z if block.series is None else block.kind.color(own, z, block.series)

        terms = self.terms(parameters, predicted, predicted)
        if not self.is_independent:
            z = np.asarray(self.by_block(colored, self.by_observation(parameters), z))
        values = z * np.asarray(self.sd(parameters) * terms.relative_sd)
        values += terms.center
        if not self.is_additive:
            values = np.asarray(self.by_block(lambda b, y: b.kind.inverse_transform(y), values))
        return values if self.limit is None else np.maximum(values, self.limit)

    def with_known(self, values: Mapping[tuple[str, int], AnyArray | float]) -> Self:
        """With the parameter of each (name, group) taken as known."""
        xp, known = array_module(self.known, list(values.values())), dict(self.known)
        for (name, group), value in values.items():
            known[name] = xp.where(np.arange(known[name].size) == group, value, known[name])
        return dataclasses.replace(self, known=known)

    def without_correlation(self) -> Self:
        """As if each observation began a series of its own."""
        blocks = tuple(dataclasses.replace(block, series=None) for block in self.blocks)
        return dataclasses.replace(self, blocks=blocks)

    def repeated(self, times: AnyArray) -> Self:
        """With each observation made a series at the sorted `times`."""
        xp, count = array_module(self, times), times.size
        # Correlated noise has no replicates, so equal times are taken as all but equal.
        gaps = xp.diff(times) + 1e-9 * (times[-1] - times[0]) + 1e-100
        elapsed = xp.concatenate([xp.zeros(1), gaps])

        def spread(positions: AnyArray | None) -> AnyArray | None:
            if positions is None:
                return None
            return (positions[:, None] * count + xp.arange(count)).reshape(-1)

        def of_block(block: Block) -> Block:
            if block.series is None:
                return Block(block.kind, spread(block.rows), None)
            size = block.series.elapsed.size
            previous = xp.maximum(xp.arange(size * count) - 1, 0)
            return Block(block.kind, spread(block.rows), Series(previous, xp.tile(elapsed, size)))

        return dataclasses.replace(
            self,
            blocks=tuple(map(of_block, self.blocks)),
            order=spread(self.order),
            group=xp.repeat(self.group, count),
            root_weight=xp.repeat(self.root_weight, count),
            limit=None if self.limit is None else xp.repeat(self.limit, count),
        )

    def _typical(self, values: AnyArray) -> AnyArray:
        return (self.total(values**2) / self.counts() + 1e-200) ** 0.5


def _as_given(found: T, given: object) -> T:
    """NumPy arrays in place of JAX's, unless something is traced."""
    return jax.device_get(found) if array_module(found, given) is np else found
