"""Sobol indices, Morris screening and regression coefficients.

Each method lays out groups of points in the unit cube, and says what to sum over the groups. The
outputs `y` are (groups, points, observations), less their values at the centre of the cube.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import qmc

from jaxwwtp._analysis.sensitivity.global_result import GlobalSensitivity
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import counted, listed
from jaxwwtp._common.finding import Finding

_LEVELS, _LEAST_R_SQUARED = 8, 0.7


def _moments(y: Floats) -> dict[str, Any]:
    return {"count": len(y), "y": y.mean(axis=1).sum(axis=0), "yy": (y**2).mean(axis=1).sum(axis=0)}


class Sobol(GlobalSensitivity):
    """Shares of the outputs' variance. Made by `global_sensitivity`."""

    _statistics, _axis_label, _samples = ("first_order", "total"), "share of the variance", 4096

    @property
    def first_order(self) -> pd.Series:
        """What each parameter explains alone, averaged over the outputs."""
        return self._overall["first_order"].copy()

    @property
    def total(self) -> pd.Series:
        """What each explains with all its interactions, averaged over the outputs."""
        return self._overall["total"].copy()

    @staticmethod
    def _lay_out(count: int, size: int, random: np.random.Generator) -> Floats:
        """Two points A and B, then A with one coordinate of B at a time."""
        cube = qmc.Sobol(2 * size, rng=random).random(count)
        a, b = cube[:, None, :size], cube[:, None, size:]
        return np.concatenate([a, b, np.where(np.eye(size, dtype=bool), b, a)], axis=1)

    @staticmethod
    def _sums(y: Floats, cube: Floats, values: Floats) -> dict[str, Any]:
        change = y[:, 2:] - y[:, :1]
        return _moments(y[:, :2]) | {
            "change": change.sum(axis=0).T,
            "product": np.einsum("go,gpo->op", y[:, 1], change),
            "square": (change**2).sum(axis=0).T,
        }

    def _indices(self, sums: dict[str, Floats]) -> tuple[Floats, dict[str, Floats]]:
        # The estimators of Saltelli et al. (2010) and of Jansen (1999).
        variance, count = self._variance_of(sums), sums["count"]
        first = sums["product"] - sums["change"] * sums["y"][:, None] / count
        whole = count * variance[:, None]
        return variance, {"first_order": first / whole, "total": sums["square"] / (2 * whole)}

    def heading(self) -> str:
        solves = self._given["samples"] * (len(self._point.chosen) + 2)
        return (
            f"Sobol indices from {counted(solves, 'solve')}, with the half-widths of 95% intervals"
        )

    def details(self) -> list[str]:
        share = max(1 - self.first_order.sum(), 0)
        return [f"Interactions explain {share:.0%} of the variance."] * bool(self._varies.any())


class Morris(GlobalSensitivity):
    """Elementary effects, in standard deviations of the output over the parameter's whole range."""

    _statistics, _samples = ("mu", "sigma", "mu_star"), 128
    _axis_label = "effect over the whole range, in standard deviations of the output"

    @property
    def mu_star(self) -> pd.Series:
        """The mean size of the effects (Campolongo et al. 2007), which ranks the parameters."""
        return self._overall["mu_star"].copy()

    @property
    def mu(self) -> pd.Series:
        """The mean effect, in which opposite signs cancel."""
        return self._overall["mu"].copy()

    @property
    def sigma(self) -> pd.Series:
        """The spread of the effects, which curvature and interactions cause."""
        return self._overall["sigma"].copy()

    @staticmethod
    def _lay_out(count: int, size: int, random: np.random.Generator) -> Floats:
        """Walks that move each coordinate once (Morris 1991), by 3 or 5 of 8 levels.

        The usual step of half the range is blind to an effect that is symmetric over that half.
        """
        draws = random.random((count, 3, size))
        # The levels are mid-quantiles, so that unbounded distributions serve too.
        start = (np.floor(_LEVELS * draws[:, :1]) + 0.5) / _LEVELS
        moved = draws[:, 1:2].argsort(axis=-1) < np.arange(size + 1)[:, None]
        step = np.where(draws[:, 2:] < 0.5, 3, -3) / _LEVELS
        return np.where(moved, (start + step) % 1, start)

    @staticmethod
    def _sums(y: Floats, cube: Floats, values: Floats) -> dict[str, Any]:
        steps = np.diff(cube, axis=1)
        per_step = np.divide(1, steps, out=np.zeros_like(steps), where=steps != 0)
        effects = np.einsum("gsp,gso->gop", per_step, np.diff(y, axis=1))
        powers = {"effect": effects, "size": np.abs(effects), "square": effects**2}
        return _moments(y) | {key: value.sum(axis=0) for key, value in powers.items()}

    def _indices(self, sums: dict[str, Floats]) -> tuple[Floats, dict[str, Floats]]:
        variance, count = self._variance_of(sums), sums["count"]
        mean = sums["effect"] / count
        spread = np.sqrt(np.maximum(sums["square"] - count * mean**2, 0) / (count - 1))
        found = {"mu": mean, "sigma": spread, "mu_star": sums["size"] / count}
        return variance, {key: value / np.sqrt(variance)[:, None] for key, value in found.items()}

    def heading(self) -> str:
        walks = counted(self._given["samples"], "walk")
        return f"Morris screening from {walks}, with the half-widths of 95% intervals"


class Regression(GlobalSensitivity):
    """Standardised regression coefficients. Made by `global_sensitivity`."""

    _statistics, _samples = ("coefficients", "first_order"), 1024
    _axis_label = "standardised regression coefficient, and its square"

    @property
    def coefficients(self) -> pd.Series:
        """The coefficients averaged over times and outputs, in which opposite signs cancel."""
        return self._overall["coefficients"].copy()

    @property
    def first_order(self) -> pd.Series:
        """Their squares, which are Sobol's indices if the model is linear."""
        return self._overall["first_order"].copy()

    @property
    def r_squared(self) -> pd.Series:
        """The share of each output's variance that the regression explains."""
        return (
            self._by_output(self._variance, self._cells, "explained").iloc[:, 0].rename("r_squared")
        )

    @staticmethod
    def _lay_out(count: int, size: int, random: np.random.Generator) -> Floats:
        return np.asarray(qmc.Sobol(size, rng=random).random(count)[:, None])

    @staticmethod
    def _sums(y: Floats, cube: Floats, values: Floats) -> dict[str, Any]:
        x = values[:, 0]
        return _moments(y) | {"x": x.sum(axis=0), "xx": x.T @ x, "xy": x.T @ y[:, 0]}

    def _indices(self, sums: dict[str, Floats]) -> tuple[Floats, dict[str, Floats]]:
        variance, count = self._variance_of(sums), sums["count"]
        xx = sums["xx"] - np.outer(sums["x"], sums["x"]) / count
        xy = sums["xy"] - np.outer(sums["x"], sums["y"]) / count
        sd = np.sqrt(np.diag(xx))
        correlations = np.nan_to_num(
            xy / np.outer(sd, np.sqrt(count * variance)), posinf=0, neginf=0
        )
        beta = np.linalg.lstsq(xx / np.outer(sd, sd), correlations)[0]
        explained = np.broadcast_to((beta * correlations).sum(axis=0), beta.shape)
        return variance, {
            "coefficients": beta.T,
            "first_order": beta.T**2,
            "explained": explained.T,
        }

    def _checks(self) -> Iterator[Finding]:
        if (poor := self.r_squared[self.r_squared < _LEAST_R_SQUARED]).size:
            shares = listed(f"{share:.0%} of {name}" for name, share in poor.items())
            message = (
                f"A linear model explains only {shares}, so its coefficients can mislead. Use "
                "Sobol indices."
            )
            yield Finding("not_linear", "warning", message)

    def heading(self) -> str:
        solves = counted(self._given["samples"], "solve")
        return f"Standardised regression on {solves}, with the half-widths of 95% intervals"

    def details(self) -> list[str]:
        return [f"R-squared: {listed(f'{k} {x:.3f}' for k, x in self.r_squared.dropna().items())}."]


METHODS: dict[str, Any] = {"sobol": Sobol, "morris": Morris, "regression": Regression}
