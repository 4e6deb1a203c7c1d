"""Guisasola et al. (2006): how sampling and noise set the errors of a respirometric test. The paper
has figures from one draw of noise and no table, so its statements are what can be checked. The
noise here has a constant sd, a share of the first OUR. All data are synthetic.
"""

import numpy as np
import pandas as pd

import jaxwwtp as jw
from jaxwwtp.noise import Normal

from record import Record, panels

MODEL, NAMES, MINUTE = jw.models.andrews(), ["mu_max", "KS", "KI"], 1 / 1440
EACH_MINUTE = jw.Experiment.planned(range(51), "OUR", time_unit="min")


def reproduce(record: Record) -> None:
    """The curve, the sweep, and a design that the paper did not make."""
    first = respirogram(record)
    sweep(record, jw.Problem(MODEL, EACH_MINUTE, NAMES, noise=Normal(sd=0.01 * first)))
    design(record, Normal(sd=0.03 * first))


def respirogram(record: Record) -> float:
    """The OUR and its sensitivities. Returns its first value."""
    times = np.linspace(0, 50, 1001) * MINUTE
    our = jw.simulate(MODEL, times).OUR
    what = "Oxygen taken up, against (1 - Y) S(0) in mg/L"
    taken = np.trapezoid(our, times)
    record.checks(what, 66, taken, abs(taken - 66) < 0.01)
    figure, axes = panels(1)
    axes.plot(times / MINUTE, our * MINUTE)
    axes.set(xlabel="time (min)", ylabel="OUR (mg O2/(L min))")
    record.figure("respirogram", "Oxygen uptake under Andrews inhibition", figure)
    sensitivity = jw.sensitivity(jw.Problem(MODEL, EACH_MINUTE, NAMES), times)
    record.figure("sensitivities", "Sensitivities of the oxygen uptake", sensitivity.plot())
    return float(our.iloc[0])


def sweep(record: Record, problem: jw.Problem) -> None:
    """The Fisher prediction and the spread of refits, at 1, 3 and 6% noise."""
    minutes, count = [0.25, 0.5, 1, 2, 5], record.samples(4000, 300)
    result = jw.sampling_sweep(problem, np.array(minutes) * MINUTE, [1, 3, 6], count)
    caption = f"Fisher's errors, and {count:,} refits to synthetic data. Noise x 1 is 1% of OUR(0)"
    record.figure("sweep", caption, result.plot())
    index = pd.MultiIndex.from_product([minutes, [1, 3, 6]], names=["interval (min)", "noise (%)"])
    fisher, refitted = (100 * x.set_axis(index) for x in (result.relative_error, result.refitted))
    caption = "Relative errors in percent (synthetic data)."
    record.table(caption, fisher.join(refitted, lsuffix=" Fisher", rsuffix=" refits"))
    for what, cut in {
        "the sampling interval": refitted.KI.xs(3, level="noise (%)"),
        "the noise": refitted.KI.xs(1, level="interval (min)"),
    }.items():
        record.holds(f"KI's error in % against {what}", "rises", cut, cut.is_monotonic_increasing)
    ratio = (refitted.mu_max / refitted.KI).max()
    record.holds("Error of mu_max over that of KI, at most", "below 1", ratio, ratio < 1)
    reason = "compatible, but the paper gives neither the interval nor what the 6% is of"
    record.differs("Errors in % at 6% noise", "10 to 20", fisher.loc[1, 6], reason)
    ratios = (refitted / fisher).xs(1, level="noise (%)").to_numpy()
    what = "Refits over Fisher's prediction at 1% noise: least and greatest"
    is_met = np.abs(ratios - 1).max() < 4 / np.sqrt(2 * count)
    record.checks(what, "1, within 4 sampling errors", [ratios.min(), ratios.max()], is_met)


def design(record: Record, noise: Normal) -> None:
    """Twelve samples at 3% noise: evenly spaced, at optimal times, and with the dose chosen too."""
    problem, window = jw.Problem(MODEL, EACH_MINUTE, NAMES, noise=noise), (0, 50 * MINUTE)
    timed = jw.optimal_design(problem, 12, window)
    dosed = jw.optimal_design(problem, 12, window, initial={"S": (50, 400)})
    plans = {
        "evenly spaced": jw.Experiment.planned(np.linspace(*window, 12), "OUR"),
        "D-optimal times": timed.experiment,
        f"D-optimal times, S(0) = {dosed.settings.iloc[0]:.0f}": dosed.experiment,
    }
    rows = {}
    for name, plan in plans.items():
        planned = jw.Problem(MODEL, plan, NAMES, noise=noise)
        # Around data without noise, a parametric bootstrap simulates the plan at the truth.
        exact = jw.synthesize(jw.Problem(MODEL, plan, NAMES, noise=Normal(sd=1e-9))).experiments
        fit = jw.fit(jw.Problem(MODEL, exact, NAMES, noise=noise))
        refits = jw.bootstrap(fit, record.samples(4000, 300), "parametric")
        errors = jw.expected_errors(planned).stderr.add_suffix(" Fisher")
        errors = pd.concat([errors, refits.stderr.add_suffix(" refits")])
        rows[name] = 100 * errors / np.tile(fit.estimates, 2)
    caption = "Relative errors in percent from 12 samples at 3% noise (synthetic data)."
    record.table(caption, pd.DataFrame(rows).T.rename_axis("design"))
    even, optimal, _ = (row.filter(like="refits") for row in rows.values())
    record.checks(
        "Refits: errors at even over D-optimal times",
        "above 1",
        even / optimal,
        (even > optimal).all(),
    )
    record.figure("design", "The D-optimal times for 12 samples", timed.plot())
