"""Which simpler law substrate inhibition reduces to (Noykova et al. 2002, Table II)."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import InputError, as_number
from jaxwwtp._common.finding import Finding
from jaxwwtp._common.plain import Record, plain
from jaxwwtp._common.result import Result
from jaxwwtp._common.text import format_percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MUCH = 10.0  # the ratio that counts as "much larger"
_Law = Callable[[Floats, float, float], Floats]
_FULL = "mu_max S/((ks + S)(1 + S/ki))"
# For each case: the law in words and as mu / mu_max, and what data can then determine.
_CASES: dict[str, tuple[str, _Law, str]] = {
    "1": (
        "(mu_max ki/ks) S/(ki + S)",
        lambda s, ks, ki: ki / ks * s / (ki + s),
        "mu_max/ks and ki",
    ),
    "1.1": ("mu_max S/ks", lambda s, ks, ki: s / ks, "mu_max/ks"),
    "1.2": ("mu_max ki/ks", lambda s, ks, ki: ki / ks + 0 * s, "mu_max ki/ks"),
    "2.1": ("mu_max", lambda s, ks, ki: 1 + 0 * s, "mu_max"),
    "2.2": ("mu_max ki/(ki + S)", lambda s, ks, ki: ki / (ki + s), "mu_max and ki"),
    "3.1": ("mu_max S/(ks + S)", lambda s, ks, ki: s / (ks + s), "mu_max and ks"),
    "3.2": (_FULL, lambda s, ks, ki: s / (ks + s) * ki / (ki + s), "all three constants"),
}


def inhibition_regime(ks: float, ki: float, substrate: ArrayLike) -> "InhibitionRegime":
    """Classify `noncompetitive` kinetics over the concentrations that a run covers.

    The paper tests the initial concentration, which misleads where the substrate builds up. "Much
    larger" means ten times here.

    Args:
        ks: The half-saturation constant.
        ki: The inhibition constant.
        substrate: The simulated or measured concentrations, or just the least and the greatest.

    Returns:
        The `case` of Noykova et al.'s (2002) Table II, its simpler law as `approximation`, and that
        law's greatest `error`.

    Raises:
        InputError: If a constant is not positive, or there is no positive, finite concentration.

    Example:
        >>> regime = jw.kinetics.inhibition_regime(ks=10, ki=5000, substrate=[0, 50])
        >>> regime.case, regime.approximation
        ('3.1', 'mu_max S/(ks + S)')
    """
    if as_number(ks, "ks") <= 0 or as_number(ki, "ki") <= 0:
        raise InputError(f"ks and ki must be positive, not {ks:g} and {ki:g}.")
    try:
        values = np.asarray(substrate, float).ravel()
    except (TypeError, ValueError):
        values = np.array([])
    values = values[~np.isnan(values)]
    if not values.size or not 0 < values.max() < np.inf:
        raise InputError("substrate must hold concentrations: finite, and at least one positive.")
    return InhibitionRegime(
        float(ks), float(ki), max(float(values.min()), 0.0), float(values.max())
    )


class InhibitionRegime(Result):
    """A case of Table II, and how well its law holds. Made by `inhibition_regime`."""

    title = "Inhibition regime"

    def __init__(self, ks: float, ki: float, low: float, high: float) -> None:
        self._ks, self._ki, self._low, self._high = ks, ki, low, high

    @property
    def case(self) -> str:
        """One of "1", "1.1", "1.2", "2.1", "2.2", "3.1" and "3.2"."""
        ks, ki, low, high = self._ks, self._ki, self._low, self._high
        if ks >= _MUCH * high:
            return "1.1" if ki >= _MUCH * high else "1.2" if _MUCH * ki <= low else "1"
        return ("2" if _MUCH * ks <= low else "3") + (".1" if high <= self.optimum else ".2")

    @property
    def approximation(self) -> str:
        """The growth rate's law in this case."""
        return _CASES[self.case][0]

    @property
    def optimum(self) -> float:
        """The concentration at which growth is fastest."""
        return float(np.sqrt(self._ks * self._ki))

    @property
    def error(self) -> float:
        """The most by which the approximation overstates the rate, as a fraction of it."""
        return self._error(self.case)

    @property
    def findings(self) -> tuple[Finding, ...]:
        """A warning if the approximation is poor."""
        if self.error <= 0.25:
            return ()
        cause = f"The simpler law is up to {format_percent(self.error)} too high on this range."
        return (Finding("poor_approximation", "warning", cause=cause, remedy="Keep the full one."),)

    def table(self) -> pd.DataFrame:
        """mu / mu_max across the range, in full and by the approximation."""
        return self._curves(np.unique(np.linspace(self._low, self._high, 5)))

    def to_dict(self) -> Record:
        """The result as data that strict JSON can hold."""
        own = {name: getattr(self, name) for name in ("case", "approximation", "optimum", "error")}
        given = {"ks": self._ks, "ki": self._ki, "range": [self._low, self._high]}
        return plain(own | given | self._verdict_dict())

    def _error(self, case: str) -> float:
        point = (
            np.linspace(max(self._low, 1e-9 * self._high), self._high, 201),
            self._ks,
            self._ki,
        )
        return float(np.abs(_CASES[case][1](*point) / _CASES["3.2"][1](*point) - 1).max())

    def _curves(self, s: Floats) -> pd.DataFrame:
        laws = {"full": _CASES["3.2"][1], "approximation": _CASES[self.case][1]}
        columns = {name: law(s, self._ks, self._ki) for name, law in laws.items()}
        return pd.DataFrame(columns, pd.Index(s, name="S"))

    def heading(self) -> str:
        return (
            f"{self.title}: growth rate over mu_max for S from {self._low:.4g} to {self._high:.4g}"
        )

    def conclusion(self) -> str:
        # The table's case may not be the simplest law that fits, so try each, simplest first.
        close = [
            case for case in ("1.1", "1.2", "2.1", "1", "2.2", "3.1") if self._error(case) < 0.05
        ]
        law, _, determined = _CASES[close[0] if close and self.case not in close[:1] else self.case]
        if law == _FULL:
            return (
                f"Case 3.2: the substrate passes its optimum at {self.optimum:.4g}, and no simpler "
                "law is within 5%."
            )
        return (
            f"Case {self.case}. On this range the growth rate is about {law}, so expect the data "
            f"to determine only {determined}."
        )

    def draw(self, figure: "Figure") -> None:
        from jaxwwtp._plots.curves import draw_curves

        draw_curves(figure, self._curves(np.linspace(self._low, self._high, 201)), "mu / mu_max")
