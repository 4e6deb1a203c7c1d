"""A problem's noise as arrays, and the way from noise to observations and back.

An observation is `predicted + sd * shape * e`, on the log scale where the noise is log-normal. The
`e` of one series follow `e = rho * e_before + sqrt(1 - rho^2) * z`, and the `z` are independent.
"""

from typing import Any, NamedTuple

import numpy as np

from jaxwwtp._common.arrays import array_module


class Level(NamedTuple):
    """The noise parameters of each group: the scale, and the knee or the correlation time."""

    sd: Any
    second: Any


class Terms(NamedTuple):
    """How each observation's noise depends on the predictions, for an sd of 1.

    Attributes:
        centre: The prediction, or its logarithm.
        link: d(centre)/d(prediction).
        shape: The standard deviation.
        slope: d(log shape)/d(prediction).
        carry: How much of the previous residual persists.
        fresh: The standard deviation of what does not.
    """

    centre: Any
    link: Any
    shape: Any
    slope: Any
    carry: Any
    fresh: Any


class Scatter(NamedTuple):
    """The noise model. A part that no observation uses is None, and is then not compiled."""

    group: Any  # (observations,) which noise parameters apply
    known: Any  # (groups,) the sd, or 0 where it is unknown
    root_weight: Any  # (observations,)
    second: Any  # (groups,) the second parameter if known, else 1
    power: Any = None  # (observations,)
    log: Any = None  # (observations,)
    dof: Any = None  # (observations,) of Student's t, or 0
    limit: Any = None  # (observations,) of detection, or -inf
    combined: Any = None  # (observations,) whether the second parameter is a knee
    gap: Any = None  # (observations,) time since the one before in a correlated series, or 0
    before: Any = None  # (observations,) the index of that one
    seek_sd: Any = None  # (groups,) where the best sd has no closed form
    seek_second: Any = None  # (groups,) where the second parameter is unknown

    @property
    def is_plain(self) -> bool:
        """Whether the noise is Gaussian, independent, and free of the predictions."""
        return all(part is None for part in self[4:])

    def total(self, values: Any) -> Any:
        """The sum of `values` in each group."""
        xp = array_module(values, self)
        if xp is np:
            return np.bincount(self.group, values, self.known.size)
        members = self.group[None] == xp.arange(self.known.size)[:, None]
        return xp.where(members, values[None], 0.0).sum(axis=1)

    def typical(self, values: Any) -> Any:
        """The root mean square of `values` in each group."""
        xp = array_module(values, self)
        return xp.sqrt(self.total(values**2) / self.total(xp.ones_like(values)) + 1e-200)

    def terms(self, second: Any, predicted: Any, observed: Any) -> Terms:
        """The terms at the given predictions. `observed` only sets the scale of a floor."""
        xp = array_module(second, predicted, observed, self)
        centre, link, shape, slope = predicted, 1.0, 1 / self.root_weight, 0.0
        if self.power is not None or self.log is not None:
            # A floor, or one prediction of zero would have infinite weight.
            square = predicted**2 + (1e-6 * self.typical(observed)[self.group]) ** 2
        if self.power is not None:
            shape, slope = shape * square ** (self.power / 2), self.power * predicted / square
        if self.log is not None:
            centre = xp.where(self.log, 0.5 * xp.log(square), predicted)
            link = xp.where(self.log, predicted / square, 1.0)
        if self.combined is not None:
            steepness = xp.where(self.combined, second[self.group] ** -2.0, 0.0)
            growth = 1 + steepness * predicted**2
            shape, slope = shape * xp.sqrt(growth), slope + steepness * predicted / growth
        if self.gap is None:
            return Terms(centre, link, shape, slope, 0.0, shape)
        decay = xp.where(self.gap > 0, self.gap / second[self.group], 700.0)
        carry = xp.exp(-decay) * shape / shape[self.before]
        return Terms(centre, link, shape, slope, carry, shape * xp.sqrt(-xp.expm1(-2 * decay)))

    def fresh_part(self, terms: Terms, values: Any) -> Any:
        """`values`, by observation along the first axis, less what persists from the one before."""
        if self.gap is None:
            return values
        return values - terms.carry.reshape(-1, *[1] * (values.ndim - 1)) * values[self.before]

    def innovations(self, terms: Terms, observed: Any) -> Any:
        """The z times their sd. A censored observation counts as on its limit."""
        xp = array_module(terms, observed, self)
        y = observed if self.limit is None else xp.maximum(observed, self.limit)
        y = y if self.log is None else xp.where(self.log, xp.log(xp.where(self.log, y, 1.0)), y)
        return self.fresh_part(terms, y - terms.centre) / terms.fresh

    def observations(self, level: Level, predicted: Any, z: Any) -> Any:
        """The data that have the innovations `z`, which are along the last axis."""
        terms = self.terms(level.second, predicted, predicted)
        errors = z * (level.sd[self.group] * terms.fresh)
        if self.gap is not None:
            # By doubling: after k rounds, each error holds the 2^k innovations before it.
            carry, before = np.where(self.gap > 0, terms.carry, 0.0), self.before
            while carry.any():
                errors = errors + carry * errors[..., before]
                carry, before = carry * carry[before], before[before]
        y = np.add(terms.centre, errors, out=errors)
        y = y if self.log is None else np.where(self.log, np.exp(np.where(self.log, y, 0.0)), y)
        return y if self.limit is None else np.maximum(y, self.limit)

    def draw(self, random: np.random.Generator) -> Any:
        """One data set's innovations."""
        z = random.standard_normal(self.group.size)
        if self.dof is not None:
            heavy = self.dof > 0
            z[heavy] = random.standard_t(self.dof[heavy])
        return z
