"""`coverage`: do the intervals hold the truth as often as they claim?"""

import dataclasses
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats

from jaxwwtp._analysis.bootstrap.bootstrap import bootstrap
from jaxwwtp._analysis.curvature.curvature import curvature
from jaxwwtp._analysis.fit.fitting import refit, require_optimum
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.intervals.constrained import hold
from jaxwwtp._analysis.intervals.findings import inherited_findings
from jaxwwtp._analysis.intervals.small_sample import yardstick
from jaxwwtp._analysis.mcmc.mcmc import mcmc, require_bayes
from jaxwwtp._analysis.profile.walk import threshold
from jaxwwtp._analysis.sandwich.sandwich import sandwich
from jaxwwtp._common.errors import (
    Error,
    InputError,
    as_count,
    as_level,
    as_names,
    listed,
    require_choice,
    require_known,
)
from jaxwwtp._common.finding import Finding, gravest_first
from jaxwwtp._common.limits import as_samples
from jaxwwtp._common.plain import plain
from jaxwwtp._common.result import Result
from jaxwwtp._objective.batches.resuming import Folder, running_for
from jaxwwtp._objective.likelihood.layout import lay_out_noise
from jaxwwtp._parallel.chunks import map_chunks
from jaxwwtp._parallel.lanes import FEWEST_REFITS, wants_lanes
from jaxwwtp._parallel.seeds import Stream, generator
from jaxwwtp.noise._base import Noise, require_noise

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_REFITS = 199
_ANALYSES: dict[str, Callable[[Fit, int, bool], Any]] = {
    "fisher": lambda fit, *_: fit,
    "hessian": lambda fit, *_: curvature(fit),
    "sandwich": lambda fit, *_: sandwich(fit),
    "bootstrap": lambda fit, seed, lanes: bootstrap(
        fit, _REFITS, seed=seed, vectorize=lanes, progress=False
    ),
    "posterior": lambda fit, seed, _: mcmc(fit, None, 500, 1, seed, warmup=200, progress=False),
}
METHODS = ("fisher", "hessian", "profile", "sandwich", "bootstrap", "posterior")


def coverage(
    fit: Fit,
    samples: int = 200,
    methods: Iterable[str] = ("fisher", "hessian", "profile", "bootstrap"),
    level: float = 0.95,
    seed: int = 0,
    *,
    noise: Noise | None = None,
    progress: bool | None = None,
    executor: Any = None,
    vectorize: bool | None = None,
    checkpoint: Folder = None,
) -> "Coverage":
    """Take the estimates as the truth, simulate data, refit, and count the intervals that hold it.

    Args:
        fit: A converged fit.
        samples: How many data sets.
        methods: Any of "fisher", "hessian", "profile", "sandwich", "bootstrap" (199 refits for
            each data set) and "posterior" (500 draws for each, which is slow).
        level: What the intervals claim.
        seed: Data set i depends on the seed and i alone.
        noise: Draw from this noise, with known parameters, in place of the fitted one. The refits
            keep the problem's, so this shows what a wrong noise model does.
        executor: A `concurrent.futures` executor or a Dask client; by default threads on all cores.
        vectorize: Whether to solve side by side on shared steps; by default for large jobs.
        checkpoint: A folder that keeps the finished chunks, from which the same call resumes.
        progress: Whether to show a progress bar; by default only in a terminal.
    """
    require_optimum(fit, "A coverage check")
    samples, seed, level = (
        as_samples(samples, "samples", 2),
        as_count(seed, "seed", 0),
        as_level(level),
    )
    methods = as_names(methods, "methods")
    for method in methods or [""]:
        require_choice(method, METHODS, "A method")
    if "posterior" in methods:
        require_bayes()
    drawn, parameters = fit.linearization.noise, fit.linearization.noise_parameters
    if noise is not None:
        require_noise(noise)
        require_known(noise.named_outputs(), fit.problem.model.outputs, "The model", "output")
        # The observed values play no part, so none can be wrong for the noise.
        runs = [
            dataclasses.replace(r, noise=noise, observations=r.observations.assign(observed=1.0))
            for r in fit.problem.spec.runs
        ]
        drawn, groups = lay_out_noise(runs)
        if any(group.unknowns for group in groups):
            raise InputError("The noise to draw from needs all its parameters, for every output.")
        parameters = drawn.known

    lanes = wants_lanes(vectorize, _REFITS * samples, 4 * FEWEST_REFITS)  # Each has a pilot too.

    def check(index: int) -> Any:
        random = generator(seed, Stream.COVERAGE, index)
        observed = drawn.observations(parameters, fit.linearization.predicted, drawn.draw(random))
        again, own_seed = refit(fit, observed, fit.linearization.theta), int(random.integers(2**31))
        return [
            _holds(again, fit.linearization.theta, method, level, own_seed, lanes)
            for method in methods
        ]

    settings = {
        "samples": samples,
        "level": level,
        "seed": seed,
        "noise": noise and noise.to_dict(),
    }
    named = settings | {"analysis": "coverage", "methods": methods}
    running = running_for(
        fit.problem, fit.linearization.theta, (progress, executor, checkpoint), named
    )
    chunks = map_chunks(
        lambda rows: np.array([check(i) for i in rows]), samples, 8, False, "Coverage", running
    )
    return Coverage(fit, methods, np.concatenate(list(chunks)), settings)


def _holds(fit: Fit | None, truth: Any, method: str, level: float, seed: int, lanes: bool) -> Any:
    """For each parameter, 1 if the interval holds the truth, 0 if not, and NaN if there is none."""
    if fit is None:
        return np.nan * truth
    if method == "profile":
        # The truth is inside if the profile there is below the threshold: one refit, and no walk.
        held = []
        for j, value in enumerate(truth):
            measure, starts = (
                yardstick(fit, np.eye(truth.size)[j]),
                (fit.linearization.theta, truth),
            )
            rises = (measure.t(hold(fit, {j: value}, start).rise) for start in starts)
            held.append(any(tau <= threshold(level, measure.dof) for tau in rises))
        return np.array(held, float)
    try:
        lower, upper = _ANALYSES[method](fit, seed, lanes).intervals(level).to_numpy().T
    except Error:
        return np.nan * truth
    return np.where(np.isnan(lower), np.nan, (lower <= truth) & (truth <= upper))


class Coverage(Result):
    """How often each kind of interval held the truth. Made by `coverage`."""

    title = "Coverage"

    def __init__(self, fit: Fit, methods: list[str], held: Any, settings: dict[str, Any]) -> None:
        self._fit, self._methods, self._held, self._given = fit, methods, held, settings

    @property
    def fit(self) -> Fit:
        """The fit whose estimates served as the truth."""
        return self._fit

    @property
    def rates(self) -> pd.DataFrame:
        """By parameter and method, the share of data sets whose interval held the truth.

        A data set that gave no interval counts as a miss.
        """
        return self._frame(np.nan_to_num(self._held).mean(axis=0))

    @property
    def failed(self) -> pd.DataFrame:
        """By parameter and method, how many data sets gave no interval."""
        return self._frame(np.isnan(self._held).sum(axis=0))

    @property
    def error(self) -> float:
        """The sampling error of a rate, if the intervals hold as they claim."""
        return float(np.sqrt(self._given["level"] * (1 - self._given["level"]) / len(self._held)))

    def table(self) -> pd.DataFrame:
        """The rates."""
        return self.rates

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """What a reader should know, the gravest first."""
        findings = [] if self._given["noise"] else list(inherited_findings(self._fit))
        findings += self._shortfalls().values()
        if most := self.failed.max(axis=None):
            message = f"Up to {most} data sets gave no interval; they count as misses."
            findings.append(Finding("failed_refits", "note", message))
        return gravest_first(findings)

    def _shortfalls(self) -> dict[str, Finding]:
        """A warning for each method whose intervals hold too seldom."""
        found = {}
        for method, rates in self._short.items():
            shown = listed(f"{name} ({rate:.0%})" for name, rate in rates.items())
            message = f"The {method} intervals hold too seldom for {shown}."
            found[method] = Finding("undercovers", "warning", message)
        return found

    def to_dict(self) -> dict[str, Any]:
        """The result as data that strict JSON can hold."""
        own = {"rates": self.rates, "failed": self.failed, "error": self.error}
        return plain(own | {"settings": self._given} | self._verdict_dict())

    @property
    def _short(self) -> dict[str, pd.Series]:
        """The rates that are lower than chance would make the lowest of them."""
        count, level = len(self._held), self._given["level"]
        least = stats.binom.ppf(0.025 / len(self.rates), count, level) / count
        return {
            method: rates[rates < least]
            for method, rates in self.rates.items()
            if (rates < least).any()
        }

    def _frame(self, values: Any) -> pd.DataFrame:
        return pd.DataFrame(values.T, self._fit.problem.spec.names, self._methods)

    def options(self) -> dict[str, Any]:
        return self._given

    def heading(self) -> str:
        return (
            f"Share of {len(self._held):,} simulated data sets whose "
            f"{100 * self._given['level']:g}% "
            f"interval held the truth; sampling error {self.error:.2g}"
        )

    def conclusion(self) -> str:
        if sound := [method for method in self._methods if method not in self._short]:
            return (
                f"The {listed(sound)} intervals hold as often as they claim, within sampling error."
            )
        return "None of these intervals holds as often as it claims."

    def draw(self, figure: "Figure") -> None:
        from jaxwwtp._analysis.coverage.plot import draw_coverage

        draw_coverage(figure, self.rates, self._given["level"], self.error)
