"""What is fitted: each problem in jaxwwtp, and written out again for the peers."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    import jaxwwtp as jw

RTOL, ATOL = 1e-7, 1e-8
RESPIROGRAM = Path(__file__).parents[3] / "shared/data/respirometry_cierkens/respirogram.csv"


class Batch(NamedTuple):
    """One experiment. `estimates` are the positions of those that its functions take."""

    start: list[float]
    times: np.ndarray
    estimates: list[int]
    rates: Callable[..., list[Any]]  # of (t, x, p, a namespace with exp)
    outputs: Callable[..., list[Any]]


def _nitrifying(t: Any, x: Any, p: Any, xp: Any) -> list[Any]:
    growth = p[1] * x[0] / (p[2] + x[0]) * x[2] / (p[3] + x[2]) * x[3]
    oxygen = (1 - 3.43 / p[0]) * growth - 0.1 * x[3] - 0.12 * x[4] + 360 * (8 - x[2])
    return [-growth / p[0], growth / p[0], oxygen, growth - 0.1 * x[3], -0.12 * x[4]]


# Batch 1 of Sin & Gernaey (2016). The peers are spared nitrate, which stays at zero.
TRUTH = {"Y_AOO": 0.15, "mu_AOO": 1.5, "Ks_AOO": 0.5, "Ko_AOO": 0.7}
NITRIFICATION = Batch(
    [20.0, 0.0, 8.0, 75.0, 25.0],
    np.arange(121) / 1440,
    [0, 1, 2, 3],
    _nitrifying,
    lambda t, x, p, xp: [x[0], x[1], x[2]],
)


def solver() -> "jw.Solver":
    """jaxwwtp's, at the tolerances that the peers have too."""
    import jaxwwtp as jw

    return jw.Solver("tsit5", RTOL, ATOL)


def nitrification(copies: int = 1, data: Any = None) -> Any:
    """NH4, NO2 and O2 each minute for two hours, with synthetic noise of sd 0.1."""
    import jaxwwtp as jw

    own = {"parameters": {"mu_NOO": 0}}
    planned = data is None
    batch = (
        jw.Experiment.planned(NITRIFICATION.times, ["NH4", "NO2", "O2"], **own)
        if planned
        else jw.Experiment(data, **own)
    )
    model = jw.models.nitrification().with_values(TRUTH)
    estimate = {name: jw.Parameter(value, lower=0) for name, value in TRUTH.items()}
    problem = jw.Problem(
        model, [batch] * copies, estimate, noise=jw.noise.Normal(sd=0.1), solver=solver()
    )
    return jw.synthesize(problem, seed=0) if planned else problem


def _digesting(start: list[float], ki: float, days: int, estimates: list[int]) -> Batch:
    def methanogenesis(x: Any, p: Any) -> Any:
        return 0.4 * x[4] / ((p[1] + x[4]) * (1 + x[4] / ki)) * x[3]

    def rates(t: Any, x: Any, p: Any, xp: Any) -> list[Any]:
        hydrolysis, acids, gas = (
            0.4 * x[1] * x[0],
            p[0] * x[2] / (160 + x[2]) * x[1],
            methanogenesis(x, p),
        )
        return [
            -hydrolysis,
            acids - 0.004 * x[1],
            hydrolysis - acids / 0.0264,
            gas - 0.004 * x[3],
            45.51 * acids - gas / p[2],
        ]

    return Batch(
        start,
        np.arange(days + 1.0),
        estimates,
        rates,
        lambda t, x, p, xp: [74.54 * methanogenesis(x, p)],
    )


def digester() -> tuple[Any, list[Batch]]:
    """The three batches of Noykova et al. (2002), synthetic, started 20% off."""
    import jaxwwtp as jw

    table = [
        ([14.24, 0.1, 7, 0.01, 3], 41.85, 51, 0.8313, 5.0858),
        ([14.24, 0.1, 7, 0.01, 6], 3.432, 51, 0.27, 7.0305),
        ([48, 0.1, 30, 0.01, 3], 41.85, 58, 0.4263, 22.5625),
    ]
    model, batches, planned, starts = jw.models.hill_barth(), [], [], {"Y2": 1.2 * 0.0127}
    for i, (start, ki, days, mu1max, kS2) in enumerate(table):
        batches.append(_digesting(start, ki, days, [1 + i, 4 + i, 0]))
        own = {"initial": dict(zip(model.states, start, strict=True)), "name": str(i)}
        own["parameters"] = {"ki": ki, "mu1max": mu1max, "kS2": kS2}
        planned.append(jw.Experiment.planned(batches[-1].times, "Q", **own))
        starts |= {f"mu1max[{i}]": 1.2 * mu1max, f"kS2[{i}]": 1.2 * kS2}
    how = {"noise": jw.noise.Normal(sd=0.02), "solver": solver()}
    return jw.synthesize(jw.Problem(model, planned, starts, **how), seed=0), batches


def respirogram() -> tuple[Any, list[Batch]]:
    """The measured oxygen uptake of Cierkens et al.: 2,745 points."""
    import jaxwwtp as jw

    def growth(t: Any, x: Any, p: Any, xp: Any) -> Any:
        return (1 - xp.exp(-t / p[2])) * p[0] * x[0] / (p[1] + x[0]) * x[1]

    def rates(t: Any, x: Any, p: Any, xp: Any) -> list[Any]:
        return [-(r := growth(t, x, p, xp)) / 0.78, r - 0.62 * x[1]]

    column = "OURex_mg_L_min"
    run = jw.Experiment(
        RESPIROGRAM, time_unit="min", columns={"OUR": column}, units={column: "mg/L/min"}
    )
    problem = jw.Problem(jw.models.respirometry(), run, ["mu_max", "K_S", "tau"], solver=solver())
    times = problem.data.time.to_numpy()
    return problem, [
        Batch([58.48, 675.0], times, [0, 1, 2], rates, lambda *at: [0.22 / 0.78 * growth(*at)])
    ]
