"""The result of a fit."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxwwtp._analysis.fit import findings as fit_findings
from jaxwwtp._analysis.fit.checks.derivatives import check_derivatives
from jaxwwtp._analysis.fit.checks.noise import review_noise
from jaxwwtp._analysis.fit.checks.residual_tests import autocorrelation, residual_tests
from jaxwwtp._analysis.fit.checks.residuals import review_residuals
from jaxwwtp._analysis.fit.linearization import linearize_at
from jaxwwtp._analysis.fit.noise_summary import noise_sentence, noise_table
from jaxwwtp._analysis.fit.panels import fit_panels
from jaxwwtp._analysis.fit.prediction import bands, by_experiment
from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import as_count, counted
from jaxwwtp._common.finding import Finding, gravest_first
from jaxwwtp._common.plain import Record, plain
from jaxwwtp._common.result import Result
from jaxwwtp._experiment.experiment import Experiment
from jaxwwtp._objective.problem import Problem
from jaxwwtp._optimize.multistart import Searches, label_optima
from jaxwwtp._simulation.simulate import as_times

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Fit(Result):
    """Estimates with their linearised uncertainty. Made by `fit` and `evaluate`."""

    title = "Fit"

    def __init__(
        self,
        problem: Problem,
        searches: Searches,
        observed: Floats,
        predicted: Floats,
        jacobian: Floats,
    ) -> None:
        self._problem = problem
        # For the package's own use.
        self.searches = searches
        self.linearization = linearize_at(
            problem.spec, searches.best.theta, observed, predicted, jacobian
        )

    @property
    def problem(self) -> Problem:
        """The problem that was fitted."""
        return self._problem

    @property
    def estimates(self) -> pd.Series:
        """The estimates by name."""
        return pd.Series(
            self.linearization.theta, self._problem.spec.names, name="estimate", copy=True
        )

    @property
    def stderr(self) -> pd.Series:
        """Standard errors from the Fisher information; infinite for what is not determined."""
        return pd.Series(self.linearization.stderr, self._problem.spec.names, name="stderr")

    @property
    def covariance(self) -> pd.DataFrame:
        """The inverse of the Fisher information."""
        names = self._problem.spec.names
        return pd.DataFrame(self.linearization.directions.covariance, names, names)

    @property
    def correlation(self) -> pd.DataFrame:
        """The correlations of the estimates."""
        names = self._problem.spec.names
        return pd.DataFrame(self.linearization.correlation, names, names)

    @property
    def residuals(self) -> pd.DataFrame:
        """The problem's `data`, with `fitted`, `residual` (observed less fitted) and `scaled`."""
        residual = self.linearization.observed - self.linearization.predicted
        return self._problem.data.assign(
            observed=self.linearization.observed,
            fitted=self.linearization.predicted,
            residual=residual,
            scaled=self.linearization.normal_scores,
        )

    @property
    def noise_sd(self) -> pd.Series:
        """The noise's standard deviation, as given or as estimated without bias in its square."""
        names = [group.name for group in self._problem.spec.noise_groups]
        return pd.Series(self.linearization.group_sd, names, name="sd", copy=True)

    @property
    def noise_parameters(self) -> pd.DataFrame:
        """Each noise group's `sd`, and its `relative` error or its `tau` if it has one."""
        return noise_table(self.linearization)

    @property
    def diagnostics(self) -> pd.DataFrame:
        """For each output, tests of autocorrelation, bias, runs, normality, trend and outliers."""
        return self._diagnostics.copy()

    def autocorrelation(self, lags: int = 20) -> pd.DataFrame:
        """Each output's residual autocorrelation `value` by lag, with its 95% `limit`.

        Args:
            lags: The greatest lag, in points.
        """
        return autocorrelation(self.linearization, as_count(lags, "lags", 1))

    @property
    def sse(self) -> float:
        """The sum of squared residuals, weighted by the noise's `weights` only."""
        weighted = (
            self.linearization.observed - self.linearization.predicted
        ) * self._problem.spec.objective.noise.root_weight
        return float(weighted @ weighted)

    @property
    def dof(self) -> int:
        """The data points less the parameter directions that they determine."""
        return self.linearization.dof

    @property
    def log_likelihood(self) -> float:
        """The log-likelihood, with each unknown sd at its most likely value."""
        return -float(self.searches.best.negative_log_likelihood)

    @property
    def converged(self) -> bool:
        """Whether the optimum is within a hundredth of a standard error of the estimates."""
        return bool(self.searches.best.converged)

    @property
    def aic(self) -> float:
        """Akaike's criterion. Unknown noise levels count as parameters."""
        return 2 * self.linearization.parameter_count - 2 * self.log_likelihood

    @property
    def aicc(self) -> float:
        """AIC corrected for small samples (Hurvich & Tsai 1989)."""
        k = self.linearization.parameter_count
        spare = self.linearization.observed.size - k - 1
        return self.aic + 2 * k * (k + 1) / spare if spare > 0 else np.inf

    @property
    def bic(self) -> float:
        """Schwarz's criterion."""
        return float(
            self.linearization.parameter_count * np.log(self.linearization.observed.size)
            - 2 * self.log_likelihood
        )

    @property
    def starts(self) -> pd.DataFrame:
        """Each search: which of the `optima` it found (0 for none), where it ended and began."""
        ends, names = self.searches.ends, self._problem.spec.names
        outcome = {
            "optimum": label_optima(ends, self.linearization.stderr, self.linearization.sizes),
            "log_likelihood": -ends.negative_log_likelihood,
            "iterations": ends.iterations,
        }
        parts = [
            pd.DataFrame(outcome),
            pd.DataFrame(ends.theta, columns=list(names)),
            pd.DataFrame(self.searches.starts, columns=[f"{name} start" for name in names]),
        ]
        return pd.concat(parts, axis=1).rename_axis("start").copy()

    @property
    def optima(self) -> pd.DataFrame:
        """The distinct optima, the best first, and how many searches found each."""
        starts = self.starts.sort_values("log_likelihood", ascending=False, kind="stable")
        groups = starts[starts.optimum > 0].groupby("optimum")
        best = groups[["log_likelihood", *self._problem.spec.names]].first()
        return pd.concat([groups.size().rename("found"), best], axis=1)

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Linear confidence intervals: Student's t, or normal if all noise levels are known.

        Args:
            level: The confidence level.
        """
        return self.linearization.intervals(self.linearization.stderr, level)

    def predict(
        self, times: ArrayLike, experiment: str | Experiment | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """The fitted curves with bands, by linear error propagation.

        Each output has the columns `value` and `stderr`, `lower` and `upper` for the curve, and
        `new_lower` and `new_upper` for a new observation of weight 1.

        Args:
            times: In the model's unit.
            experiment: The name of one of the problem's, or a new one with other conditions. If
                the problem has several and none is chosen, rows are by experiment and time.
            level: The confidence level.
        """
        times = as_times(times, self._problem.model)
        if experiment is not None:
            return bands(self._problem, self.linearization, experiment, times, level)
        names = (run.name for run in self._problem.spec.runs)
        return by_experiment(
            {name: bands(self._problem, self.linearization, name, times, level) for name in names}
        )

    def table(self) -> pd.DataFrame:
        """Estimates, standard errors, 95% intervals, relative errors and their grades."""
        relative = self.stderr / self.estimates.abs()
        return pd.concat([self.estimates, self.stderr, self.intervals()], axis=1).assign(
            relative_error=relative,
            quality=fit_findings.grades(
                self.linearization, self.searches, self._violations, relative.to_numpy()
            ),
            unit=[start.unit for start in self._problem.estimate.values()],
        )

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """What a reader should know, the gravest first."""
        own = fit_findings.review(self.linearization, self.searches, self.table(), self.optima)
        return gravest_first([*own, *self._violations, *self._problem.spec.findings])

    def to_dict(self) -> Record:
        """The result as data that strict JSON can hold."""
        table = self.table()
        names = ["estimates", "stderr", "covariance", "correlation", "noise_sd", "sse", "dof"]
        names += [
            "log_likelihood",
            "aic",
            "aicc",
            "bic",
            "converged",
            "noise_parameters",
            "diagnostics",
        ]
        return plain(
            {name: getattr(self, name) for name in names}
            | {
                "intervals": self.intervals(),
                "relative_error": table.relative_error,
                "quality": table.quality,
                "units": table.unit,
                "settings": self.options(),
                "runaway": list(self._problem.spec.names[self.searches.best.runaway]),
                "starts": self.starts.to_dict("list"),
                "optima": self.optima.to_dict("records"),
                "residuals": self.residuals.to_dict("list"),
            }
            | self._verdict_dict()
        )

    @cached_property
    def _diagnostics(self) -> pd.DataFrame:
        return residual_tests(self.linearization)

    @cached_property
    def _violations(self) -> tuple[Finding, ...]:
        """The assumptions behind the errors that do not hold."""
        fitted = self.linearization
        return (
            *check_derivatives(fitted),
            *review_noise(fitted, self.residuals),
            *review_residuals(fitted, self._diagnostics),
        )

    def heading(self) -> str:
        action = "Fit" if self.searches.method else "Evaluation"
        return (
            f'{action} of the model "{self._problem.model.name}": '
            f"{counted(self.linearization.observed.size, 'point')} from "
            f"{counted(len(self._problem.spec.runs), 'experiment')}, with 95% intervals"
        )

    def details(self) -> list[str]:
        return [
            noise_sentence(self.linearization),
            f"SSE {self.sse:.6g} on {counted(self.dof, 'degree')} of freedom; log-likelihood "
            f"{self.log_likelihood:.2f}, AIC {self.aic:.2f}, AICc {self.aicc:.2f}, "
            f"BIC {self.bic:.2f}.",
        ]

    def options(self) -> Record:
        method, seed, limit, starts, _ = self.searches
        if not method:
            return {"method": "none: a given point"}
        return {"method": method, "starts": len(starts), "seed": seed, "max_iterations": limit}

    def tables(self) -> dict[str, pd.DataFrame]:
        residuals = self.residuals.set_index("experiment")
        return {"estimates": self.table(), "correlation": self.correlation, "residuals": residuals}

    def conclusion(self) -> str:
        return fit_findings.conclusion(self.searches, self.table(), self.findings)

    def draw(self, figure: "Figure") -> None:
        from jaxwwtp._analysis.fit.plot import draw_fits

        draw_fits(figure, fit_panels(self._problem, self.linearization, self.residuals))
