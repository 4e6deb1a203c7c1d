"""The noise models."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from jaxwwtp._common.errors import InputError, as_number
from jaxwwtp.noise._base import Law, Noise, by_output

Setting = float | Mapping[str, float] | None
Weights = str | Mapping[str, str] | None


@dataclass(frozen=True)
class Normal(Noise):
    """Independent Gaussian noise with standard deviation `sd * abs(y)**power / sqrt(weight)`.

    `y` is the model's value, so `power=1` is a constant relative error. `pooled=True` is plain
    least squares.
    """

    sd: Setting = None
    pooled: bool = False
    weights: Weights = None
    power: float = 0
    _kind = "normal"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= as_number(self.power, "power") <= 2:
            raise InputError(f"power must lie between 0 and 2, not {self.power:g}.")

    def _law(self, output: str) -> Law:
        return super()._law(output)._replace(power=float(self.power))


@dataclass(frozen=True)
class Combined(Noise):
    """Constant plus proportional Gaussian noise, with variance `sd**2 + (relative * y)**2`."""

    sd: Setting = None
    relative: Setting = None
    pooled: bool = False
    weights: Weights = None
    _kind = "combined"
    _positive = ("sd", "relative")

    def _law(self, output: str) -> Law:
        law, relative = super()._law(output), self._setting("relative", output)
        if relative is not None and law.sd is None:
            raise InputError(f"A known relative error of {output} needs a known sd too.")
        return law._replace(second="knee", second_value=relative and law.sd / relative)


@dataclass(frozen=True)
class LogNormal(Noise):
    """Gaussian noise on the logarithm, so the model is the median and `sd` a relative error."""

    sd: Setting = None
    pooled: bool = False
    weights: Weights = None
    _kind = "lognormal"

    def _law(self, output: str) -> Law:
        return super()._law(output)._replace(log=True)


@dataclass(frozen=True)
class StudentT(Noise):
    """Heavy-tailed noise, which outliers pull less: `scale` times Student's t on a fixed `dof`."""

    scale: Setting = None
    dof: float = 4
    pooled: bool = False
    weights: Weights = None
    _kind = "student-t"
    _positive = ("scale",)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 1 <= as_number(self.dof, "dof") <= 1000:
            raise InputError(f"dof must lie between 1 and 1,000, not {self.dof:g}.")

    def _law(self, output: str) -> Law:
        return super()._law(output)._replace(dof=float(self.dof))


@dataclass(frozen=True)
class AR1(Noise):
    """Gaussian noise whose correlation over a time d is `exp(-d / tau)`, on any time steps.

    Each data column of each experiment is a series of its own. `tau` is in the model's time unit.
    """

    sd: Setting = None
    tau: Setting = None
    pooled: bool = False
    weights: Weights = None
    _kind = "ar1"
    _positive = ("sd", "tau")

    def _law(self, output: str) -> Law:
        return (
            super()._law(output)._replace(second="tau", second_value=self._setting("tau", output))
        )


@dataclass(frozen=True)
class Censored(Noise):
    """A reading at or below `limit` says only that it was no higher.

    Above the limit, `noise` applies: `Normal`, the default, or `LogNormal`.
    """

    limit: float | Mapping[str, float]
    noise: Normal | LogNormal = Normal()
    _kind = "censored"

    def __post_init__(self) -> None:
        if self.limit is None or not isinstance(self.noise, Normal | LogNormal):
            raise InputError("Censored takes a limit, and then a Normal or a LogNormal noise.")
        limit = by_output(self.limit, "limit", positive=isinstance(self.noise, LogNormal))
        object.__setattr__(self, "limit", limit)

    def _law(self, output: str) -> Law:
        limit = self._setting("limit", output)
        return self.noise._law(output)._replace(limit=-math.inf if limit is None else limit)

    def to_dict(self) -> dict[str, Any]:
        return self.noise.to_dict() | {"limit": self.limit}


KINDS = {kind._kind: kind for kind in (Normal, Combined, LogNormal, StudentT, AR1)}
