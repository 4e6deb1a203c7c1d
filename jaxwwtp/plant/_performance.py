"""`performance`: a plant judged as the benchmark does (Alex et al. 2008)."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxwwtp._common.errors import InputError, as_mapping, as_number, listed, require_known
from jaxwwtp._common.finding import Finding, gravest_first
from jaxwwtp._common.plain import Record, plain
from jaxwwtp._common.result import Result
from jaxwwtp._model.model import Model
from jaxwwtp._model.solver import Solver
from jaxwwtp._simulation.simulate import simulate
from jaxwwtp.plant._building import Plant
from jaxwwtp.plant._mass_balances import mass_balances

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LIMITS = {"S_NH": 4.0, "TN": 18.0, "TSS": 30.0, "COD": 100.0, "BOD5": 10.0}
_QUALITY_WEIGHTS = {"TSS": 2, "COD": 1, "TKN": 30, "S_NO": 10, "BOD5": 2}
_SAMPLES_A_DAY = 288
_CLOSURE_TOLERANCE = 0.005  # as a fraction of the influent's load


def performance(
    plant: Model,
    parameters: Mapping[str, float] | None = None,
    *,
    warm_up: float = 14,
    days: float = 14,
    evaluated: float = 7,
    before: Model | None = None,
    limits: Mapping[str, float] | None = None,
    solver: Solver | None = None,
) -> "Performance":
    """Effluent averages, quality index, energy, time in violation and mass balances.

    The plant starts at rest, runs for `warm_up` days, and then for `days` from the beginning of
    its influent.

    Args:
        plant: A plant.
        parameters: Values that replace the plant's, such as a fit's estimates.
        warm_up: In days.
        days: The length of the run that follows.
        evaluated: How many days at its end count.
        before: The same plant with the influent of the warm-up, as dry weather before rain.
        limits: By effluent quantity; by default the benchmark's.
        solver: The ODE method and its tolerances.

    Returns:
        The effluent's `averages`, `quality_index` and `violations`, the `energy`, the mass
        `balances`, and all `outputs` over the evaluated days.

    Raises:
        InputError: If `plant` or `before` is no plant, their states differ, the durations do not
            fit together, or a limit names no effluent quantity.
        SolveError: If the plant cannot be solved.

    Example:
        A chemostat, whose substrate settles at Ks (D + Kd) / (mu_max - D - Kd):

        >>> plant = jw.plant.build(jw.models.monod(), [jw.plant.Tank(1000)], {"Q": 5280, "S": 200})
        >>> result = jw.plant.performance(plant, warm_up=0, days=1, evaluated=1, limits={"S": 25})
        >>> print(f"{result.averages['S']:.1f}", result.conclusion())
        20.0 All limits are kept.
    """
    for what, given in (("plant", plant), ("before", before or plant)):
        if not isinstance(given, Plant):
            raise InputError(f"performance takes a plant as `{what}`, not {type(given).__name__}.")
    assert isinstance(plant, Plant)
    if before is not None and list(before.states) != list(plant.states):
        raise InputError("`before` must be the same plant, with another influent.")
    if as_number(warm_up, "warm_up") < 0 or not (
        0 < as_number(evaluated, "evaluated") <= as_number(days, "days") <= 3660
    ):
        raise InputError("It takes warm_up >= 0 and 0 < evaluated <= days <= 3660.")
    quantities = [k.partition(".")[2] for k in plant.outputs if k.startswith("effluent.")]
    usual = {name: limit for name, limit in _LIMITS.items() if name in quantities}
    limits = usual if limits is None else as_mapping(limits, "limits")
    limits = {k.removeprefix("effluent."): as_number(x, f'"{k}"') for k, x in limits.items()}
    require_known(limits, quantities, "The effluent", "quantity")

    times = np.linspace(days - evaluated, days, round(evaluated * _SAMPLES_A_DAY) + 2)
    values = as_mapping(parameters, "parameters")
    first = simulate(before or plant, np.full(times.size, warm_up), values, solver=solver)
    kept = {name: x for name, x in values.items() if name in plant.parameters}
    run = simulate(plant, times, kept, first.iloc[0][list(plant.states)], solver=solver)
    settings = {"warm_up": warm_up, "days": days, "evaluated": evaluated}
    return Performance(plant, run, limits, mass_balances(plant, kept, run), settings)


class Performance(Result):
    """How a plant did over the evaluated days. Made by `performance`."""

    title = "Plant performance"

    def __init__(
        self,
        plant: Plant,
        run: pd.DataFrame,
        limits: dict[str, float],
        balances: pd.DataFrame,
        settings: dict[str, float],
    ) -> None:
        self._plant, self._run, self._limits = plant, run, limits
        self._balances, self._protocol = balances, settings
        self._effluent = run.filter(regex=r"^effluent\.").rename(
            columns=lambda k: k.removeprefix("effluent.")
        )
        # The trapezoidal rule's weights for a mean over time.
        self._weights = np.r_[0.5, np.ones(len(run) - 2), 0.5] / (len(run) - 1)

    @property
    def outputs(self) -> pd.DataFrame:
        """Every output over the evaluated days."""
        return self._run.copy()

    @property
    def averages(self) -> pd.Series:
        """The effluent's concentrations, weighted by flow, and its mean flow."""
        volumes = self._weights * self._effluent.Q.to_numpy()
        means = volumes @ self._effluent / volumes.sum()
        return means.mask(means.index == "Q", volumes.sum()).rename("average")

    @property
    def quality_index(self) -> float:
        """The effluent quality index in kg/d; NaN unless the process has ASM1's measures."""
        averages = self.averages.reindex([*_QUALITY_WEIGHTS, "Q"])
        return float(averages.Q * sum(w * averages[k] for k, w in _QUALITY_WEIGHTS.items()) / 1000)

    @property
    def energy(self) -> pd.Series:
        """The mean power for "aeration" and "pumping", in kWh/d."""
        means = self._weights @ self._run.filter(regex=r"^energy\.")
        return means.rename(lambda name: name.partition(".")[2]).rename("energy")

    @property
    def violations(self) -> pd.DataFrame:
        """For each limit, the `fraction` of the time above it and the number of `episodes`."""
        above = {name: self._effluent[name].to_numpy() > x for name, x in self._limits.items()}
        rows = {
            name: (self._limits[name], self._weights @ x, int(x[0] + (x[1:] & ~x[:-1]).sum()))
            for name, x in above.items()
        }
        return pd.DataFrame.from_dict(rows, "index", columns=["limit", "fraction", "episodes"])

    @property
    def balances(self) -> pd.DataFrame:
        """Each conserved quantity's loads in kg/d, and the `closure`: the share unaccounted for."""
        return self._balances.copy()

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """What a reader should know, the gravest first."""
        findings = self._plant.spec.review()
        for name, closure in self._balances.closure.items():
            if abs(closure) > _CLOSURE_TOLERANCE:
                cause = f"The {name} balance is open by {closure:.1%} of the influent's load."
                findings.append(Finding("open_balance", "warning", cause=cause))
        concentrations = self._run[[k for k in self._plant.states if not k.endswith(".integral")]]
        if (negative := concentrations.columns[concentrations.min() < -1e-2]).size:
            cause = f"The model leaves its range: {listed(negative)} turn negative."
            findings.append(Finding("negative_state", "warning", cause=cause))
        return gravest_first(findings)

    def table(self) -> pd.DataFrame:
        """By effluent quantity: average, 95th percentile, limit and percent of time above it."""
        violations, units = self.violations, self._plant.units
        table = self.averages.to_frame().assign(
            p95=self._effluent.quantile(0.95),
            limit=violations.limit,
            percent_above=(100 * violations.fraction.astype(float)).round(1),
            unit=[units[f"effluent.{name}"] for name in self._effluent],
        )
        return table.rename_axis("effluent")

    def to_dict(self) -> Record:
        """The result as data that strict JSON can hold."""
        names = ("averages", "quality_index", "energy", "violations", "balances")
        own = {name: getattr(self, name) for name in names} | {"settings": self.options()}
        return plain(own | self._verdict_dict())

    def options(self) -> Record:
        return {**self._protocol, "solver": self._run.attrs["solver"]}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"summary": self.table(), "balances": self.balances, "effluent": self._effluent}

    def heading(self) -> str:
        days, evaluated = self._protocol["days"], self._protocol["evaluated"]
        return f'The effluent of "{self._plant.name}" over the last {evaluated:g} of {days:g} days'

    def details(self) -> list[str]:
        energy = listed(f"{name} {power:.5g}" for name, power in self.energy.items())
        closures = listed(f"{name} {abs(x):.1g}" for name, x in self._balances.closure.items())
        lines = [f"Energy in kWh/d: {energy}."]
        if np.isfinite(self.quality_index):
            lines.append(f"Effluent quality index: {self.quality_index:.0f} kg/d.")
        if closures:
            lines.append(f"The balances close to these fractions of the load: {closures}.")
        return lines

    def conclusion(self) -> str:
        broken = [f"{k} ({x:.0%} of the time)" for k, x in self.violations.fraction.items() if x]
        if not self._limits:
            return "No limits are set."
        return f"Limits are exceeded for {listed(broken)}." if broken else "All limits are kept."

    def draw(self, figure: "Figure") -> None:
        from jaxwwtp._plots.style import BLUE, ORANGE, grid, label, shared_legend, with_unit

        names = [*(self._limits or self._effluent.columns.drop("Q")[:5]), "Q"]
        for axes, name in zip(grid(figure, len(names)), names, strict=True):
            axes.plot(self._effluent[name], color=BLUE, lw=1.2, label="effluent")
            if name in self._limits:
                axes.axhline(self._limits[name], color=ORANGE, lw=1, ls="--", label="limit")
            label(axes, "time (d)", with_unit(name, self._plant.units[f"effluent.{name}"]))
        shared_legend(figure)
