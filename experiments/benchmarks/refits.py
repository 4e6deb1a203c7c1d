"""Fits, bootstrap, multistart, Monte Carlo and Hessians beside the peers.

Every method must come within ACCURACY standard errors of a tightly converged reference. Each peer
gets its fastest set-up and the loosest stopping rule that passes.
"""

import math
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import odeint

import jaxwwtp as jw

import peers
import workloads
from timing import Row, below, best_times, duration, peak_gigabytes, ratio
from workloads import NITRIFICATION, Batch

ACCURACY, COMPARED, SAMPLES = 0.005, 40, 51_200


def fastest(variants: dict[str, peers.Linearize], at: np.ndarray) -> peers.Linearize:
    """The set-up whose Jacobian takes the least time."""
    cost = best_times({name: partial(solve, at) for name, solve in variants.items()}, 20)
    return variants[min(cost, key=cost.__getitem__)]


def best_cvodes(batches: list[Batch], at: np.ndarray) -> peers.Linearize:
    """Of six set-ups."""
    kinds = [(name, augment) for name in peers.CVODES for augment in (False, True)]
    return fastest(
        {str(k): peers.casadi_cvodes(batches, peers.CVODES[k[0]], k[1]) for k in kinds}, at
    )


def in_turn(
    linearize: peers.Linearize, refit: Callable[..., Any] = peers.refit
) -> Callable[..., Any]:
    """Refits of several data sets, each from its own start."""
    return lambda data, starts, tolerance: np.array(
        [refit(linearize, *pair, tolerance) for pair in zip(data, starts, strict=True)]
    )


def tuned(
    refits: Callable[..., Any], data: Any, starts: Any, error: Callable[[Any], float]
) -> Callable[[], Any]:
    """The refits with the loosest stopping rule that is accurate."""
    runs = (partial(refits, data, starts, 10.0**-k) for k in range(1, 14))
    return next(run for run in runs if error(np.exp(run())) < ACCURACY)


def bootstrap() -> Iterator[Row]:
    """Per refit. The peers start at the fit, and are not charged for drawing the data."""
    fit = jw.fit(workloads.nitrification())
    ours, centre = jw.bootstrap(fit, SAMPLES, "parametric"), np.log(fit.estimates.to_numpy())
    data = np.array([ours.problem(i).data.observed for i in range(COMPARED)])
    tight, at_fit = (
        peers.casadi_cvodes([NITRIFICATION], {}, True, 1e-4),
        np.tile(centre, (COMPARED, 1)),
    )
    reference, (exact, jacobian) = np.exp(in_turn(tight)(data, at_fit, 1e-14)), tight(centre)

    def error(estimates: Any) -> float:
        return float(np.abs((estimates - reference) / fit.stderr.to_numpy()).max())

    yield below(
        "Bootstrap: largest error, in standard errors",
        error(ours.samples.to_numpy()[:COMPARED]),
        ACCURACY,
    )
    cvodes = best_cvodes([NITRIFICATION], centre)
    allowed, grids = (
        np.abs(cvodes(centre)[0] - exact).max(),
        (peers.casadi_c(NITRIFICATION, n) for n in range(1, 20)),
    )
    compiled = next(each for each in grids if np.abs(each(centre)[0] - exact).max() <= allowed)
    with tempfile.TemporaryDirectory() as folder:
        amici = fastest(peers.amici_variants(NITRIFICATION, Path(folder)), centre)
    linearised = centre + np.linalg.lstsq(jacobian, (data - exact).T)[0].T
    methods = {
        "CasADi CVODES": (in_turn(cvodes), at_fit, 100),
        "AMICI": (in_turn(amici), at_fit, 100),
        "CasADi's generated C": (in_turn(compiled), at_fit, 10),
        "CasADi CVODES from a linearised start": (in_turn(cvodes), linearised, None),
        "diffrax with Optimistix": (peers.optimistix_refits(NITRIFICATION), at_fit, None),
        "lmfit with odeint": (
            in_turn(peers.scipy_odeint([NITRIFICATION]), peers.lmfit_refit),
            at_fit,
            None,
        ),
    }
    runs = {
        name: tuned(refits, data, starts, error) for name, (refits, starts, _) in methods.items()
    }
    runs["lanes"] = partial(jw.bootstrap, fit, SAMPLES, "parametric")
    runs["plain"] = partial(jw.bootstrap, fit, 1000, "parametric")
    runs["profile"] = partial(jw.profile, fit)
    took = best_times(runs, 5)
    each = took["lanes"] / SAMPLES
    for name, (*_, least) in methods.items():
        yield ratio(f"Bootstrap refit: {name} / jaxwwtp", took[name] / COMPARED, each, least)
    yield ratio("Bootstrap refit: the plain path of small jobs / lanes", took["plain"] / 1000, each)
    yield ratio("Four profiles / 1,000 plain refits", took["profile"], took["plain"], most=1)
    start = np.log([list(workloads.TRUTH.values())])
    yield from _fit_rows(
        "Nitrification",
        fit.problem,
        [NITRIFICATION],
        start,
        {"CasADi's generated C": compiled, "AMICI": amici},
    )


def _fit_rows(
    name: str, problem: Any, batches: list[Batch], starts: Any, more: dict[str, peers.Linearize]
) -> Iterator[Row]:
    fit, data = jw.fit(problem, len(starts)), np.tile(problem.data.observed, (len(starts), 1))
    centre, tight = np.log(fit.estimates.to_numpy()), peers.casadi_cvodes(batches, {}, True, 1e-4)
    reference = np.exp(peers.refit(tight, data[0], centre, 1e-14))

    def error(estimates: Any) -> float:
        """Of the best start."""
        return float(np.nanmin(np.abs((estimates - reference) / fit.stderr.to_numpy()).max(axis=1)))

    if error(fit.estimates.to_numpy()[None]) > ACCURACY:
        yield Row(f"{name}: the fit is accurate", "no", "yes", False)
    methods = {
        key: in_turn(x, peers.refit if len(starts) == 1 else peers.bounded_refit)
        for key, x in (more | {"CasADi CVODES": best_cvodes(batches, centre)}).items()
    }
    if len(starts) == 1:
        methods["lmfit with odeint"] = in_turn(peers.scipy_odeint(batches), peers.lmfit_refit)
    runs = {key: tuned(refits, data, starts, error) for key, refits in methods.items()}
    took = best_times(runs | {"": lambda: jw.fit(problem, len(starts)).stderr}, 5)
    what = "one fit" if len(starts) == 1 else f"{len(starts)} starts"
    yield from (ratio(f"{name}, {what}: {key} / jaxwwtp", took[key], took[""]) for key in runs)


def fits() -> Iterator[Row]:
    """Single fits from the same start, and a multistart from the same starts."""
    made = {"Digester": workloads.digester()}
    if workloads.RESPIROGRAM.exists():
        made["Respirogram"] = workloads.respirogram()
    for name, (problem, batches) in made.items():
        begun, _ = time.perf_counter(), jw.fit(problem)
        yield Row(f"{name}: first fit, with compilation", duration(time.perf_counter() - begun))
        yield from _fit_rows(
            name, problem, batches, np.log([[x.value for x in problem.estimate.values()]]), {}
        )
    problem = workloads.nitrification()
    starts = jw.fit(problem, 30).starts.filter(like=" start").to_numpy()
    yield from _fit_rows("Nitrification", problem, [NITRIFICATION], np.log(starts), {})


def monte_carlo() -> Iterator[Row]:
    """Per sample, at the loosest tolerance that keeps ten samples within 1e-5 mg/L."""
    batch, outputs = NITRIFICATION, ["NH4", "NO2", "O2"]
    problem = workloads.nitrification()
    drawn = jw.monte_carlo(fit := jw.fit(problem), samples=200).samples

    def scipy_runs(rows: Any, rtol: float) -> Any:
        def rates(y: Any, t: float, p: list[float]) -> list[float]:
            return batch.rates(t, y.tolist(), p, math)

        return np.array(
            [
                odeint(rates, batch.start, batch.times, (p,), rtol=rtol, atol=rtol / 10)[:, :3]
                for p in rows.to_numpy().tolist()
            ]
        )

    def at(rtol: float) -> Any:
        solver = jw.Solver("tsit5", rtol, rtol / 10)
        changed = jw.Problem(
            problem.model, problem.experiments, problem.estimate, noise=problem.noise, solver=solver
        )
        return jw.evaluate(changed, fit.estimates)

    def our_runs(rtol: float) -> Any:
        point, how = at(rtol), {"times": batch.times, "outputs": outputs, "vectorize": True}
        return np.array([jw.monte_carlo(point, drawn[i : i + 1], 2, **how).mean for i in range(10)])

    exact, rtols = scipy_runs(drawn[:10], 1e-12), 10.0 ** -np.arange(5, 10, 0.5)
    theirs = next(x for x in rtols if np.abs(scipy_runs(drawn[:10], x) - exact).max() < 1e-5)
    point = at(next(x for x in rtols if np.abs(our_runs(x) - exact).max() < 1e-5))
    runs = {
        "odeint": partial(scipy_runs, drawn, theirs),
        "": lambda: jw.monte_carlo(
            point, samples=2 * SAMPLES, times=batch.times, outputs=outputs
        ).table(),
    }
    took = best_times(runs, 5)
    yield ratio(
        "Monte Carlo sample, with its summary: odeint / jaxwwtp",
        took["odeint"] / len(drawn),
        took[""] / (2 * SAMPLES),
        100,
    )
    exact = jw.curvature(fit)
    mismatch = np.abs(exact.richardson_hessian() / exact.hessian - 1).max(axis=None)
    took = best_times({"": lambda: jw.curvature(fit).hessian, "steps": exact.richardson_hessian}, 5)
    yield ratio(
        f"Hessian: Richardson's differences, within {mismatch:.0e} / autodiff",
        took["steps"],
        took[""],
    )


def seconds_per_refit() -> Iterator[Row]:
    """For comparing one core with all."""
    fit = jw.fit(workloads.nitrification())
    took = best_times({"": partial(jw.bootstrap, fit, SAMPLES, "parametric")}, 5)[""]
    yield Row("seconds", repr(float(took / SAMPLES)))
    yield below(f"Peak memory of {SAMPLES:,} refits", peak_gigabytes(), 2, "GB")
