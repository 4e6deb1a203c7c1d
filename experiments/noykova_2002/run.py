"""Noykova et al. (2002): a digester identified from its gas flow. The data and their weights are
not published: ours are synthetic, from the estimates of Table IV with 5% noise.
"""

import numpy as np
import pandas as pd

import jaxwwtp as jw
from jaxwwtp.noise import Normal

from record import Record, panels

MODEL = jw.models.hill_barth()
STARTS = {"mu1max": 0.4, "kS2": 0.82, "Y2": 0.0242}
NOISE = Normal(sd=0.05, power=1)
# Days, initial values and parameters.
BATCHES = {
    "1": (51, {"S2": 3}, {"ki": 41.85, "mu1max": 0.8313, "kS2": 5.0858}),
    "2": (51, {"S2": 6}, {"ki": 3.432, "mu1max": 0.27, "kS2": 7.0305}),
    "3": (58, {"S0": 48, "S1": 30, "S2": 3}, {"ki": 41.85, "mu1max": 0.4263, "kS2": 22.5625}),
}
PLANNED = [
    jw.Experiment.planned(range(days + 1), "Q", name=name, initial=initial, parameters=values)
    for name, (days, initial, values) in BATCHES.items()
]
TRUTH = jw.Problem(MODEL, PLANNED, ["Y2"], ["mu1max", "kS2"], NOISE)


def reproduce(record: Record) -> None:
    """The paper's steps in turn."""
    structure(record)
    regimes(record)
    sensitivities(record)
    data = jw.synthesize(TRUTH, seed=0).experiments
    joint = estimation(record, data)
    intervals(record, joint)
    unresolved_beta(record, data, joint)


def structure(record: Record) -> None:
    """The appendix solves the first three Taylor coefficients of Q for three parameters."""
    result = jw.structural_identifiability(jw.Problem(MODEL, PLANNED[0], [*STARTS]), time_limit=300)
    found = result.solutions
    record.agrees("Locally identifiable among mu1max, kS2 and Y2", 3, len(result.identifiable), 0)
    counts = [found[name].round(9).nunique() for name in ("kS2", "mu1max", "Y2")]
    record.agrees("Appendix: solutions for kS2, mu1max and Y2", [1, 2, 2], counts, 0)
    record.table("The solutions for experiment 1. A higher derivative rules one out.", found)
    twelve = [name for name in MODEL.parameters if name not in ("D", "Yp", "S0in")]
    known, unknown = (
        jw.structural_identifiability(jw.Problem(MODEL, PLANNED[0], twelve + initial))
        for initial in ([], [f"{state}(0)" for state in MODEL.states])
    )
    ours = f"{known.rank} of 12; {unknown.rank} of 17 if the initial state is unknown"
    reason = "locally all are. Globally the authors are right, as kS2 and ki can trade places"
    record.differs("Identifiable among all 12 parameters", "not all", ours, reason)


def regimes(record: Record) -> None:
    """Table II, and where the three experiments fall in it."""
    # ks and ki, a thousand times from S where a case says "much".
    limits = {"1": (1e3, 1), "1.1": (1e3, 1e3), "1.2": (1e3, 1e-3), "2.1": (1e-3, 1e4)}
    limits |= {"2.2": (1e-3, 1), "3.1": (1, 1e3), "3.2": (1, 0.5)}
    found = [jw.kinetics.inhibition_regime(*constants, [1, 2]) for constants in limits.values()]
    error = max(regime.error for regime in found)
    is_met = [regime.case for regime in found] == [*limits] and error < 0.01
    record.holds("Table II: the seven laws, in their limits", "", f"{error:.1%} off", is_met)
    rows = {}
    for name, (days, initial, values) in BATCHES.items():
        acids = jw.simulate(MODEL, np.linspace(0, days, 201), values, initial).S2
        first, whole = (
            jw.kinetics.inhibition_regime(values["kS2"], values["ki"], s)
            for s in (acids[:1], acids)
        )
        rows[name] = [first.optimum / initial["S2"], first.case, acids.max(), whole.case]
    columns = ["sqrt(ki kS2)/S2(0)", "case from S2(0)", "greatest S2", "case over the run"]
    table = pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("experiment")
    record.agrees("sqrt(ki kS2)/S2(0) in experiment 2", 0.819, table.iloc[1, 0], 5e-4)
    printed, ours = ["3.1", "3.2", "3.1"], table["case from S2(0)"]
    record.holds("Cases of the experiments, from S2(0)", printed, ours, list(ours) == printed)
    reason = "in experiment 3 the acids build up past their optimum, if beta is 0.4"
    record.differs("The same, over the whole run", printed, table["case over the run"], reason)
    record.table("The regimes.", table)


def sensitivities(record: Record) -> None:
    """Logarithmic sensitivities of the gas flow, and the rank of the Fisher matrix."""
    figure, axes = panels(3)
    ranks = []
    for each, experiment in zip(axes, PLANNED, strict=True):
        problem = jw.Problem(MODEL, experiment, [*STARTS], noise=NOISE)
        ranks.append(jw.collinearity(problem).rank)
        curves = jw.sensitivity(problem).relative.droplevel(["experiment", "output"])
        curves.plot(ax=each, title=f"experiment {experiment.name}", xlabel="time (d)")
    axes[0].set_ylabel("d ln Q / d ln p")
    record.figure("sensitivities", "Logarithmic sensitivities of the gas flow", figure)
    record.agrees("Rank of the Fisher matrix in each experiment", [3, 3, 3], ranks, 0)


def joint_fit(model: jw.Model, data: tuple[jw.Experiment, ...], starts: int = 1) -> jw.Fit:
    """One Y2 for all, from the paper's starts."""
    own = {f"{k}[{name}]": STARTS[k] for name in BATCHES for k in ("mu1max", "kS2")}
    problem = jw.Problem(model, data, own | {"Y2": STARTS["Y2"]}, noise=Normal(power=1))
    # A start that leads towards kS2 = 0 makes the model stiff, and every iteration slow.
    return jw.fit(problem, starts, max_iterations=100)


def estimation(record: Record, data: tuple[jw.Experiment, ...]) -> jw.Fit:
    """Table IV: the joint fit against separate ones."""
    joint = joint_fit(MODEL, data)
    record.figure("joint_fit", "The joint fit, with a shared Y2 (synthetic data)", joint.plot())
    truth = pd.Series({name: start.value for name, start in TRUTH.estimate.items()})
    what = "Table IV, recovered from synthetic data: " + ", ".join(truth.index)
    is_met = ((joint.estimates - truth) / joint.stderr).abs().lt(4).all()
    record.checks(f"{what}, within 4 standard errors", truth, joint.estimates[truth.index], is_met)
    fits = {"joint": joint} | {
        f"{each.name} alone, {start}": jw.fit(jw.Problem(MODEL, each, given, noise=Normal(power=1)))
        for each in data
        for start, given in (("from the paper's start", STARTS), ("from the truth", [*STARTS]))
    }
    yields = pd.DataFrame({name: fit.table().loc["Y2"] for name, fit in fits.items()}).T
    yields = yields.iloc[:, :4].assign(log_likelihood=[fit.log_likelihood for fit in fits.values()])
    caption = "Y2 from each fit (synthetic data). Where two starts differ, one met a local optimum."
    record.table(caption, yields.rename_axis("fit"))
    errors = yields.stderr.filter(regex="joint|truth")
    record.checks(
        "Error of Y2: joint, and from each alone",
        "joint is least",
        errors,
        errors.idxmin() == "joint",
    )
    return joint


def intervals(record: Record, joint: jw.Fit) -> None:
    """Table IV's Monte Carlo intervals. A noise of 0.2 L/d gives mu1max[1] the printed width."""
    rough = jw.synthesize(jw.Problem(MODEL, PLANNED, ["Y2"], ["mu1max", "kS2"], Normal(sd=0.2)))
    reach = {}
    for noise, fit in {"5%": joint, "0.2 L/d": jw.fit(rough)}.items():
        refits = jw.bootstrap(fit, record.samples(5000, 300), "parametric")
        reach[noise] = refits.intervals().sub(fit.estimates, axis=0)
    record.figure("intervals", "Refits at a noise of 0.2 L/d (synthetic data)", refits.plot())
    ends = reach["5%"].join(reach["0.2 L/d"], lsuffix=" at 5%", rsuffix=" at 0.2 L/d")
    record.table("The 95% intervals' ends, from the estimates (synthetic data).", ends)
    reason = "the data and weights are not published. Ours are for a noise of 0.2 L/d"
    printed = {
        "mu1max[1]": [-0.07, 0.08],
        "kS2[1]": [-0.3, 0.4],
        "kS2[2]": [-1.7, 2.2],
        "Y2": [-0.0004, 0.0003],
    }
    for name, ends in printed.items():
        record.differs(f"Table IV: interval of {name}", ends, reach["0.2 L/d"].loc[name], reason)


def unresolved_beta(record: Record, data: tuple[jw.Experiment, ...], joint: jw.Fit) -> None:
    """Table I can be read as beta = 0.4 or 0.029."""
    figure, axes = panels(3)
    for each, (name, (days, initial, values)) in zip(axes, BATCHES.items(), strict=True):
        for beta in (0.4, 0.029):
            gas = jw.simulate(MODEL, np.linspace(0, days, 201), values | {"beta": beta}, initial).Q
            each.plot(gas, label=f"beta = {beta}")
        each.set(title=f"experiment {name}", xlabel="time (d)", ylabel="Q (L/d)")
    axes[-1].legend(frameon=False)
    record.figure("beta", "The gas flow at Table IV's estimates, for both readings of beta", figure)
    other = joint_fit(MODEL.with_values({"beta": 0.029}), data, record.samples(20, 1))
    table = pd.DataFrame({"beta = 0.4": joint.estimates, "beta = 0.029": other.estimates})
    table.loc["relative sd of the residuals"] = [fit.noise_sd.iloc[0] for fit in (joint, other)]
    record.table("Fits to the same synthetic data, which were made with beta = 0.4.", table)
    misfit = table.iloc[-1]
    record.checks(
        "Residual sd with beta = 0.4 and 0.029",
        "the wrong one is worse",
        misfit,
        misfit.iloc[1] > 2 * misfit.iloc[0],
    )
