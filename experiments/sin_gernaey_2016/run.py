"""Sin & Gernaey (2016), examples 5.1 to 5.6. The chapter's data are not available: ours are
synthetic, from the values and the noise that made the authors' own.
"""

from itertools import combinations

import numpy as np
import pandas as pd

import jaxwwtp as jw
from jaxwwtp.noise import Normal

from record import Record, panels

AOO, NOO = ([f"{name}_{group}" for name in ("Y", "mu", "Ks", "Ko")] for group in ("AOO", "NOO"))
GUESS = jw.models.nitrification()
TRUTH = GUESS.with_values({"mu_AOO": 1.5, "Ks_AOO": 0.5, "Ko_AOO": 0.7})
NOISE = Normal(sd={"NH4": 0.05, "NO2": 0.05, "NO3": 0.05, "O2": 0.01})
BATCH_1 = jw.Experiment.planned(
    range(0, 171, 5),
    ["NH4", "NO2", "O2"],
    name="batch 1",
    time_unit="min",
    parameters={"mu_NOO": 0},
)
BATCH_2 = jw.Experiment.planned(
    range(0, 286, 5), ["NH4", "NO2", "NO3", "O2"], name="batch 2", time_unit="min"
)
# Two printed digits break the ratio mu/Y. These stand in for the unrounded estimates: the first
# four were inferred from Table 5.8, and the others are the midpoints of Table 5.6's intervals.
ESTIMATED = GUESS.with_values(
    dict(zip(AOO + NOO, [0.1466, 1.4566, 0.4938, 0.6812, 0.04, 0.405, 1.485, 1.495], strict=True))
)
TABLE_5_8 = {
    "Ko b": 1.32, "Ks b": 1.26, "Ks Ko": 2.09, "mu b": 1.30, "mu Ko": 13.92, "mu Ks": 2.03,
    "Y b": 1.28, "Y Ko": 12.55, "Y Ks": 2.02, "Y mu": 42.93, "Ks Ko b": 2.10, "mu Ko b": 14.05,
    "mu Ks b": 2.03, "mu Ks Ko": 14.23, "Y Ko b": 13.09, "Y Ks b": 2.02, "Y Ks Ko": 12.89,
    "Y mu b": 51.25, "Y mu Ko": 45.87, "Y mu Ks": 43.37, "Y mu Ks Ko": 45.91, "Y mu Ks b": 51.25,
    "Y mu Ko b": 53.01, "Y Ks Ko b": 13.30, "mu Ks Ko b": 14.30, "Y mu Ks Ko b": 53.07,
}  # fmt: skip


def reproduce(record: Record) -> None:
    """Each example in turn."""
    record.remark(
        "Inferred from the chapter's tables: the 170 minutes of batch 1 and its unrounded "
        "estimates (from Table 5.8), and the pooled sd (from Tables 5.5 and 5.6)."
    )
    balances(record)
    printed_errors(record)
    pooled = estimation(record)
    refits = bootstrap(record, pooled)
    sound_intervals(record, pooled, refits)
    identifiability(record)
    spread = jw.monte_carlo(pooled, refits, record.samples(5000, 500))
    caption = "Example 5.6, Figures 5.14 and 5.15: Monte Carlo from the bootstrap (synthetic data)"
    record.figure("monte_carlo", caption, spread.plot())
    caption = (
        "Each output at the time, in days, when it is least certain. `error` is the Monte Carlo "
        "error of the band (synthetic data)."
    )
    record.table(caption, spread.table())


def balances(record: Record) -> None:
    """Examples 5.1 and 5.2."""
    box = jw.BlackBox({"S": "CH2O", "O2": "O2", "NH3": "NH3", "X": "CH1.8O0.5N0.2", "CO2": "CO2"})
    rates = box.solve({"S": -1, "X": 0.5})
    ours = [rates.CO2, -rates.NH3, -rates.O2]
    record.agrees("Example 5.1: Y_SC, Y_SN, Y_SO at Y_SX = 0.5", [0.5, 0.1, 0.475], ours, 1e-12)

    def slopes(glycerol: str) -> list[float]:
        """Of the ethanol and the CO2 rate, by the glucose, glycerol and biomass rates."""
        species = {"s": "CH2O", "g": glycerol, "x": "CH1.61O0.52N0.15", "e": "CH3O0.5"}
        box = jw.BlackBox(species | {"n": "NH3", "c": "CO2"})
        each = [box.solve(dict(zip("sgx", unit, strict=True))) for unit in -np.eye(3)]
        return [rates[product] for product in "ec" for rates in each]

    printed = [2 / 3, 467 / 600, 103 / 150, 1 / 3, 133 / 600, 47 / 150]
    what = "Example 5.2: coefficients of ethanol and CO2"
    record.agrees(f"{what}, with glycerol as CH2.67O", printed, slopes("CH2.67O"), 1e-12)
    reason = "the chapter rounds a degree of reduction of 14/3 to 4.67"
    record.differs(f"{what}, with exact glycerol", printed, slopes("CH8/3O"), reason)


def printed_errors(record: Record) -> None:
    """Tables 5.5 and 5.6, which pool one variance s^2 over all outputs. The s is not printed."""
    tables = [
        ("5.5", BATCH_1, AOO, 0.0363, [0.0076, 0.081, 0.018, 0.059], [5e-5, 5e-4, 5e-4, 5e-4]),
        ("5.6", BATCH_2, NOO, 0.0405, [0.01, 0.13, 0.03, 0.05], 0.005),
    ]
    correlations = [[0.96, 0.052, 0.17, 0.0083, 0.42, -0.26], [1, 0.54, -0.86, 0.55, -0.86, -0.37]]
    for (table, batch, names, s, sd, rounding), printed in zip(tables, correlations, strict=True):
        errors = jw.expected_errors(jw.Problem(ESTIMATED, batch, names, noise=Normal(sd=s)))
        what = f"Table {table}: sd of Y, mu, Ks, Ko, at inferred estimates and s = {s}"
        record.agrees(what, sd, errors.stderr, rounding, "to the printed digits")
        correlation = errors.covariance / np.outer(errors.stderr, errors.stderr)
        ours = [correlation.loc[pair] for pair in combinations(names, 2)]
        record.agrees(f"Table {table}: correlations, at inferred estimates", printed, ours, 0.01)


def estimation(record: Record) -> jw.Fit:
    """Example 5.3: unweighted fits without upper bounds, from the guesses of Table 5.2."""
    model, fits = GUESS, []
    steps = [
        ("5.4", BATCH_1, AOO, [0.15, 1.45, 0.5, 0.69], "Figures 5.2 and 5.3: batch 1"),
        ("5.6", BATCH_2, NOO, [0.04, 0.41, 1.48, 1.5], "Figures 5.4 and 5.5: batch 2"),
    ]
    for number, (table, batch, names, printed, figures) in enumerate(steps, 1):
        data = jw.synthesize(jw.Problem(TRUTH, batch, names, noise=NOISE), number).experiments
        starts = {name: jw.Parameter(GUESS.parameters[name].value, lower=0) for name in names}
        fits.append(fit := jw.fit(jw.Problem(model, data, starts, noise=Normal(pooled=True))))
        record.figure(f"batch_{number}", f"{figures} (synthetic data)", fit.plot())
        what = f"Table {table}: estimates of Y, mu, Ks, Ko from other noise"
        if names is AOO:  # Theirs and ours are two independent draws.
            within = 3 * np.sqrt(2) * jw.sandwich(fit).stderr.to_numpy() + 0.005
            record.agrees(what, printed, fit.estimates, within, "within 3 sd of two draws")
            model = model.with_values(fit.estimates)
        else:
            reason = "they depend on the noise of both batches, as batch 1's estimates are fixed"
            record.differs(what, printed, fit.estimates, reason)
    return fits[0]


def bootstrap(record: Record, pooled: jw.Fit) -> jw.Bootstrap:
    """Example 5.4. The chapter's code draws every output's noise from the ammonium residuals."""
    count, printed = record.samples(5000, 500), np.array([0.01, 0.11, 0.02, 0.07])
    problem = pooled.problem
    alike = jw.Problem(problem.model, problem.experiments, problem.estimate, noise=Normal(sd=0.05))
    theirs = jw.bootstrap(jw.fit(alike), count, "parametric")
    what = "Table 5.7: bootstrap sd, with noise of ammonium's sd on oxygen too"
    # The sd of the chapter's 50 samples has a sampling error of 10%.
    margin = "within 3 errors of 50 samples"
    record.agrees(what, printed, theirs.stderr, 0.3 * printed + 0.005, f"{margin}, and rounding")
    correlations = np.array([0.97, -0.03, 0.20, -0.07, 0.41, -0.28])
    ours = [theirs.correlation.loc[pair] for pair in combinations(AOO, 2)]
    within = 3 * (1 - correlations**2) / np.sqrt(49)
    record.agrees("Table 5.7: correlations, likewise", correlations, ours, within, margin)
    refits = jw.bootstrap(pooled, count)
    what = "Table 5.7: bootstrap sd, with each output's own residuals"
    record.differs(what, printed, refits.stderr, "the chapter gives oxygen five times its noise")
    figure, axes = panels(3)
    for each, (output, rows) in zip(axes, pooled.residuals.groupby("output"), strict=True):
        made = refits.problem(0).data.loc[rows.index].observed - rows.fitted
        each.plot(1440 * rows.time, rows.residual, "o", ms=3, label="residuals")
        each.plot(1440 * rows.time, made, "x", ms=3, label="one resampling")
        each.set(xlabel="time (min)", ylabel=f"{output} (mg/L)")
    figure.legend(handles=axes[0].lines, loc="outside lower center", ncols=2, frameon=False)
    record.figure("residuals", "Figures 5.6 and 5.7: the residuals (synthetic data)", figure)
    caption = "Figures 5.8 and 5.12: the bootstrap, under the pooled errors (synthetic data)"
    record.figure("bootstrap", caption, refits.plot())
    record.table("Correlations of the bootstrap (Figure 5.13; synthetic data).", refits.correlation)
    return refits


def sound_intervals(record: Record, pooled: jw.Fit, refits: jw.Bootstrap) -> None:
    """The pooled variance beside one for each output, and the posterior beside both."""
    problem = pooled.problem
    weighted = jw.fit(jw.Problem(problem.model, problem.experiments, problem.estimate))
    posterior = jw.mcmc(weighted, draws=record.samples(1000, 300))
    errors = {
        "pooled, as in the chapter": pooled.stderr,
        "its sandwich": jw.sandwich(pooled).stderr,
        "its bootstrap": refits.stderr,
        "one sd for each output": weighted.stderr,
        "its posterior": posterior.samples.std(),
    }
    record.table("Standard errors from batch 1 (synthetic data).", pd.DataFrame(errors))
    count = record.samples(1000, 50)
    rates = {
        name: jw.coverage(fit, count, ["fisher"], noise=NOISE).rates.fisher
        for name, fit in {"pooled": pooled, "one sd for each output": weighted}.items()
    }
    caption = f"How often 95% intervals hold the truth, in {count:,} synthetic data sets."
    record.table(caption, pd.DataFrame(rates))
    sound, margin = rates["one sd for each output"], 4 * np.sqrt(0.95 * 0.05 / count)
    what = "Coverage with one sd for each output"
    record.checks(what, "0.95, within 4 sampling errors", sound, (abs(sound - 0.95) < margin).all())
    ratios = pooled.stderr / weighted.stderr
    record.checks("Pooled errors over those", "above 2", ratios, (ratios > 2).all())
    ratios = errors["its posterior"] / weighted.stderr
    record.checks(
        "The posterior's sd over those", "1, within 0.2", ratios, (abs(ratios - 1) < 0.2).all()
    )
    beside = jw.compare_intervals(weighted, jw.profile(weighted), posterior)
    caption = "95% intervals with one sd for each output (synthetic data)"
    record.figure("intervals", caption, beside.plot())


def identifiability(record: Record) -> None:
    """Example 5.5, on batch 1 sampled each minute."""
    minutes, printed = np.arange(171) / 1440, pd.Series(TABLE_5_8, name="printed")

    def indices(model: jw.Model, normalisation: str) -> pd.Series:
        problem = jw.Problem(model, BATCH_1, [*AOO, "b_AOO"])
        result = jw.collinearity(problem, minutes, normalisation=normalisation)
        return pd.Series({k: result.index(f"{x}_AOO" for x in k.split()) for k in TABLE_5_8})

    table = printed.to_frame().assign(
        generating=indices(TRUTH, "sin-gernaey"),
        estimated=indices(ESTIMATED, "sin-gernaey"),
        unit_columns=np.sqrt(3) * indices(ESTIMATED, "sin-gernaey"),
        brun=indices(ESTIMATED, "brun"),
    )
    what = "Table 5.8: largest error of the 26 indices"
    error = (table.generating / printed - 1).abs().max()
    record.holds(f"{what}, at the generating values", "", f"{error:.1%}", error < 0.035)
    error = (table.estimated - printed).abs().max()
    record.checks(f"{what}, at estimates inferred from them", "below 0.03", error, error < 0.03)
    passing = (table < 15).sum()
    record.agrees("Table 5.8: subsets with an index under 15", 18, passing.estimated, 0)
    reason = "stacking three series of unit length makes each index too small by the root of 3"
    record.differs("The same, with columns of unit length", 18, passing.unit_columns, reason)
    caption = (
        "Table 5.8. The chapter's convention at the generating and the estimated values; the "
        "latter with columns of unit length; and as Brun et al. (2002) define the index."
    )
    record.table(caption, table.rename_axis("subset"))
    problem = jw.Problem(ESTIMATED, BATCH_1, [*AOO, "b_AOO"])
    sensitivity = jw.sensitivity(problem, minutes)
    record.figure("sensitivity", "Figures 5.9 and 5.10: sensitivities", sensitivity.plot())
    record.table("Delta-msqr, the ranking of Figure 5.11.", sensitivity.ranking)
