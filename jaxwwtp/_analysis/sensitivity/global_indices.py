"""The results of the three global methods, each of which turns its sums into indices."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from jaxwwtp._analysis.sensitivity.global_result import GlobalSensitivity
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import counted, listed
from jaxwwtp._common.finding import Finding

_LEAST_R_SQUARED = 0.7


class Sobol(GlobalSensitivity):
    """Shares of the outputs' variance. Made by `global_sensitivity`."""

    _statistics, _axis_label = ("first_order", "total"), "share of the variance"

    @property
    def first_order(self) -> pd.Series:
        """What each parameter explains alone, averaged over the outputs."""
        return self._overall["first_order"].copy()

    @property
    def total(self) -> pd.Series:
        """What each explains with all its interactions, averaged over the outputs."""
        return self._overall["total"].copy()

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
        if not self._varies.any():
            return []
        share = max(1 - self.first_order.sum(), 0)
        return [f"Interactions explain {share:.0%} of the variance."]


class Morris(GlobalSensitivity):
    """Elementary effects, in standard deviations of the output over the parameter's whole range."""

    _statistics = ("mu", "sigma", "mu_star")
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

    _statistics = ("coefficients", "first_order")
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
            yield Finding(
                "not_linear",
                "warning",
                cause=f"A linear model explains only {shares}, so its coefficients can mislead.",
                remedy="Use Sobol indices.",
            )

    def heading(self) -> str:
        solves = counted(self._given["samples"], "solve")
        return f"Standardised regression on {solves}, with the half-widths of 95% intervals"

    def details(self) -> list[str]:
        return [f"R-squared: {listed(f'{k} {x:.3f}' for k, x in self.r_squared.dropna().items())}."]
