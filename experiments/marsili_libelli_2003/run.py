"""Marsili-Libelli et al. (2003): do the Hessian and the Fisher region agree? The paper's data are
not tabulated, so all but the algal cultures are synthetic.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import sympy
from scipy import stats

import jaxwwtp as jw
from jaxwwtp.noise import Normal

from record import Record, panels

MONOD, NAMES = jw.models.monod(), ["Ks", "mu_max", "Y", "Kd"]
CASE_1 = dict(zip(NAMES, [19.09968, 0.48298, 0.50524, 0.03025], strict=True))
CASE_2 = dict(zip(NAMES, [31.605, 0.711, 0.485, 0.0289], strict=True))
TABLE_3 = np.array(
    [
        [0.9668, 0.9723, 0.9698, 0.9925, 0.9578, 0.9908],
        [2.9963, 1.178, 1.4414, 3.0541, 3.1749, 1.5607],
    ]
)
RICHARDS_CASES = {
    "Case 2": {"r": 0.01723, "K": 0.07793, "n": -0.37804},
    "Case 3": {"r": 0.02642, "K": 0.07459, "n": 0.08807},
}
# The weights 1/y magnify the substrate's tail, which must therefore be solved accurately.
SOLVER, WEIGHTS = jw.Solver(rtol=1e-11, atol=1e-20), {"S": "1/S", "X": "1/X"}
ALGAE = Path(__file__).parents[1] / "algal_growth" / "study.toml"


def reproduce(record: Record) -> None:
    """The paper's two examples, then two checks of its methods."""
    printed_tables(record)
    monod_cases(record)
    detection(record)
    difference_steps(record, richards_cases(record))
    algae(record)


def monod_problem(values: dict[str, float], sd: float) -> jw.Problem:
    """Both states each three hours, without noise, and with the paper's weights."""
    curves = jw.simulate(MONOD, range(0, 151, 3), values, solver=SOLVER)
    data = jw.Experiment(curves.join((1 / curves).add_prefix("1/")))
    noise = Normal(sd=sd, weights=WEIGHTS)
    return jw.Problem(MONOD.with_values(values), data, NAMES, noise=noise, solver=SOLVER)


def noisy(
    exact: jw.Problem, seed: int, model: jw.Model = MONOD, names: Sequence[str] = NAMES
) -> jw.Problem:
    """Synthetic data whose noise level is to be estimated, as in the paper."""
    data, noise = jw.synthesize(exact, seed).experiments, Normal(pooled=True, weights=WEIGHTS)
    return jw.Problem(model, data, names, noise=noise, solver=SOLVER)


def printed_tables(record: Record) -> None:
    """Tables 1 to 3, at the printed points and with the printed E = 0.265 on 98 degrees."""
    record.remark(
        "The paper states neither its weights nor how it forms a pair's radii. Weights of 1/y, 102 "
        "points and 2 x 2 blocks were inferred from Tables 2 and 3; 1/y^2 and equal weights miss."
    )
    problem = monod_problem(CASE_1, np.sqrt(0.265 / 98))
    printed = np.array([1.72181, 0.03212, 0.01139, 0.00057])
    ours = stats.t.ppf(0.975, 98) * jw.evaluate(problem).stderr
    what = "Table 2: half-widths of Ks, mu_max, Y, Kd, with weights inferred from them"
    record.agrees(what, printed, ours, 0.002 * printed + 5e-6, "to the digits of E and of Kd")
    second = jw.evaluate(problem, CASE_2)
    record.agrees("Table 1: E of Case 2 less that of Case 1", 0.283, second.sse, 0.001)
    radii = jw.curvature(second).pairwise_radii
    record.agrees("Table 3, Case 2: least radii of the pairs", TABLE_3[0], radii.least, 0.005)
    reason = "neither noise nor the rounding of the point explains the gap"
    record.differs("Table 3, Case 2: greatest radii", TABLE_3[1], radii.greatest, reason)


def show_cases(record: Record, name: str, cases: dict[str, jw.Fit]) -> pd.DataFrame:
    """Each case's regions and correlogram. Returns its radii."""
    figure, axes = panels(len(cases))
    rows = {}
    for each, (case, fit) in zip(axes, cases.items(), strict=True):
        result = jw.curvature(fit)
        rows[case] = [fit.sse, result.radii[0], result.radii[-1], result.at_optimum]
        file = f"{name} {case}".lower().replace(" ", "_")
        record.figure(file, f"{name}, {case}: 95% regions (synthetic data)", result.plot())
        lags = fit.autocorrelation(12)
        values = lags.xs("value", axis=1, level=1)
        values.plot(ax=each, marker="o", ms=3, title=case, ylim=(-1, 1), ylabel="autocorrelation")
        limit = lags.xs("limit", axis=1, level=1).max(axis=1)
        each.fill_between(limit.index, -limit, limit, color="0.9")
        each.locator_params(axis="x", integer=True)
    caption = f"{name}: correlograms, with the 95% band of white noise (synthetic data)"
    record.figure(f"{name.lower()}_correlograms", caption, figure)
    columns = ["E", "least radius", "greatest radius", "at an optimum"]
    table = pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("case")
    record.table(f"{name} (synthetic data).", table)
    return table.iloc[:, 1:3]


def monod_cases(record: Record) -> None:
    """Case 1 is the optimum, and Case 2 the point at which the paper's second search stopped."""
    problem = noisy(monod_problem({}, 0.05), seed=0)
    cases = {"Case 1": jw.fit(problem), "Case 2": jw.evaluate(problem, CASE_2)}
    good, bad = (radii for _, radii in show_cases(record, "Monod", cases).iterrows())
    record.agrees("Monod: least and greatest radius at the optimum", [1, 1], good, 0.05)
    record.holds("Monod: the same at Case 2", "far from 1", bad, not (abs(bad - 1) < 0.25).all())


def detection(record: Record) -> None:
    """How often each test objects to a good fit, and to four kinds of bad one."""
    exact, rows = monod_problem({}, 0.05), []
    wrong, count = MONOD.with_values({"Kd": 0.027}), record.samples(500, 20)
    for seed in range(count):
        best = jw.fit(problem := noisy(exact, seed))
        along_valley = best.estimates + 3 * best.covariance.Ks / best.stderr.Ks
        fits = {
            "the optimum": best,
            "Case 2": jw.evaluate(problem, CASE_2),
            "3 sd along the valley": jw.evaluate(problem, along_valley),
            "Y 3 sd off": jw.evaluate(
                problem, {**best.estimates, "Y": best.estimates.Y + 3 * best.stderr.Y}
            ),
            "the optimum with Kd fixed 10% low": jw.fit(noisy(exact, seed, wrong, NAMES[:3])),
        }
        for point, fit in fits.items():
            result = jw.curvature(fit)
            distortion = np.nan_to_num(np.abs(np.log(result.radii)), nan=np.inf).max()
            rows.append((point, distortion, fit.diagnostics.lag_1.max(), not result.at_optimum))
    found = pd.DataFrame(rows, columns=["point", "ellipse", "correlation", "gradient"])
    found = found.set_index("point")
    # The paper judges by eye. Equal rates of false alarms make the two tests comparable.
    limits = found.loc["the optimum", ["ellipse", "correlation"]].quantile(0.95)
    alarms = {
        "ellipses, 5% false alarms": found.ellipse > limits.ellipse,
        "ellipses, a radius 25% off": found.ellipse > np.log(1.25),
        "lag-1 correlation, 5% false alarms": found.correlation > limits.correlation,
        "gradient": found.gradient,
    }
    caption = (
        f"Share of {count} synthetic data sets in which a test objects. For 5% false alarms, a "
        f"radius must be {np.expm1(limits.ellipse):.1%} off, or a correlation above "
        f"{limits.correlation:.2f}."
    )
    rates = pd.DataFrame(alarms).groupby("point", sort=False).mean()
    record.table(caption, rates)
    caught = rates.loc["Case 2"].iloc[:3]
    record.checks(
        "Share of data sets in which each test catches Case 2", "most", caught, caught.min() > 0.5
    )
    missed = rates.iloc[2:, 1]
    record.checks(
        "The same for a radius 25% off, at the milder faults", "few", missed, missed.max() < 0.5
    )


def richards_cases(record: Record) -> jw.Problem:
    """Tables 4 to 6. G(0), the times and the noise are assumed."""
    planned = jw.Experiment.planned(range(0, 481, 20), "G")
    truth = jw.Problem(jw.models.richards(), planned, ["r", "K", "n"], noise=Normal(sd=0.0025))
    problem = jw.Problem(truth.model, jw.synthesize(truth, seed=0).experiments, truth.estimate)
    cases = {"Case 1": jw.fit(problem)}
    cases |= {case: jw.evaluate(problem, point) for case, point in RICHARDS_CASES.items()}
    show_cases(record, "Richards", cases)
    pairs = [jw.curvature(fit).pairwise_radii for fit in cases.values()]
    radii = [[each.least.min(), each.greatest.max()] for each in pairs]
    reason = "the data and G(0) are not tabulated"
    half = cases["Case 1"].intervals().upper - cases["Case 1"].estimates
    record.differs("Table 5: half-widths of r, K, n", [0.00445, 0.00131, 0.1947], half, reason)
    printed = [0.9941, 1.0098, 0.9648, 1.1158, 0.7841, 1.0004]
    reason += ", and on ours the radii do not single out the two bad cases"
    record.differs(
        "Table 6: least and greatest pairwise radius of each case", printed, radii, reason
    )
    order = list((jw.expected_errors(truth).table().relative_error).sort_values().index)
    record.holds("Richards: from best to worst determined", "K, r, n", order, order == [*"Krn"])
    return problem


def difference_steps(record: Record, problem: jw.Problem) -> None:
    """Both Hessians of the Richards ODE against that of its closed form, from SymPy."""
    point, data = RICHARDS_CASES["Case 2"], problem.data
    r, capacity, n = symbols = sympy.symbols("r K n")
    t, y = sympy.symbols("t y")
    growth = capacity * (1 + ((capacity / 0.005) ** n - 1) * sympy.exp(-r * t)) ** (-1 / n)
    terms = sympy.lambdify([t, y, *symbols], sympy.hessian((y - growth) ** 2 / 2, symbols))
    exact = terms(data.time.to_numpy(), data.observed.to_numpy(), *point.values()).sum(axis=2)
    figure, axes = panels(1)
    steps, rows = np.logspace(-7, -0.5, 27), {}
    for rtol in (1e-6, 1e-11):
        solver = jw.Solver(rtol=rtol)
        ode = jw.Problem(
            problem.model, problem.experiments, point, noise=Normal(sd=1), solver=solver
        )
        result = jw.curvature(jw.evaluate(ode))
        hessians = [result.hessian, *map(result.richardson_hessian, steps)]
        autodiff, *errors = (np.abs(hessian / exact - 1).max(axis=None) for hessian in hessians)
        (line,) = axes.loglog(steps, errors, "o-", ms=3, label=f"differences, rtol {rtol:g}")
        axes.axhline(autodiff, color=line.get_color(), ls="--", label=f"autodiff, rtol {rtol:g}")
        rows[rtol] = [autodiff, min(errors), steps[np.argmin(errors)]]
    axes.set(xlabel="relative step", ylabel="largest relative error")
    axes.legend(frameon=False)
    record.figure("steps", "Error of the Hessian against the step (synthetic data)", figure)
    columns = ["autodiff", "differences at their best step", "that step"]
    table = pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("rtol")
    record.table("Largest relative error of the Hessian (synthetic data).", table)
    best = table.iloc[-1, 1]
    record.checks(
        "Appendix A: error of the differences at their best step", "below 1e-6", best, best < 1e-6
    )


def algae(record: Record) -> None:
    """Measured growth of Nannochloropsis (Garrido Perez 2001), in place of the paper's algae."""
    if not (ALGAE.parents[3] / "shared" / "data" / "algae_nannochloropsis").exists():
        record.remark("The fit to measured algae was not run, because the data are absent.")
        return
    fit = jw.run_study(ALGAE)["fit"]
    radii = jw.curvature(fit).radii
    record.figure("algae", "Richards growth of 19 measured cultures", fit.plot())
    caption = (
        f"Measured algal growth (Garrido Perez 2001). The radii run from {radii[0]:.3g} to "
        f"{radii[-1]:.3g}. {fit.verdict}"
    )
    record.table(caption, fit.table().loc[["r", "n", "G(0)"]])
