"""du Plessis & Tzoneva (2012): which parameters of the benchmark plant matter? The reduced models
are reconstructions, and four constants of the UCT one are assumed. The printed Tables 6 and 7
conflict with the model that the paper describes.
"""

import numpy as np
import pandas as pd

import jaxwwtp as jw

from record import Record

DAY = np.arange(97) / 96
# The plant, its components, its parameters, and those of them that the paper selects.
REDUCED = {
    "ASM1": (
        jw.plant.reduced_asm1,
        "SNH SNO SS",
        "f YH YA iXB muA muH KS KOH KNO KNH KOA etag etah kh KX",
        "YA YH iXB muA KNH muH KX",
    ),
    "UCT": (
        jw.plant.reduced_uct,
        "SNH SNO SS Sads",
        "f YZH YZA fZBN muA muH KSH KOH KNO KNA KOA etag KMP KSP KSA fMA KA",
        "YZH KMP KSP KA muH fZBN KOA",
    ),
}
FULL = "mu_H K_S K_OH K_NO b_H mu_A K_NH K_OA b_A eta_g k_a k_h K_X eta_h Y_H Y_A f_P i_XB i_XP"


def reproduce(record: Record) -> None:
    """Both reduced plants, then the full one."""
    sizes = [len(jw.augment(plant(euler=True)).states) for plant, *_ in REDUCED.values()]
    record.agrees("States with sensitivities: ASM1, UCT", [240, 360], sizes, 0)
    asm1, uct = (reduced(record, name) for name in REDUCED)
    reasons = {
        "f": ([0.18, 0.195, -0.03], "one Euler step already gives 6.06 for SNH"),
        "YH": ([-1, -16, 120], "the table conflicts with the model described"),
        "YA": ([490, -400, 1.8], "likewise"),
        "iXB": ([-300, -390, 75], "likewise"),
    }
    for name, (printed, reason) in reasons.items():
        ours = asm1.loc[name, ["tank1.SNH", "tank1.SNO", "tank1.SS"]]
        record.differs(f"Table 6, ASM1: extreme dSNH, dSNO, dSS by {name}", printed, ours, reason)
    leaders = uct.abs().idxmax().filter(like="tank1.").rename(lambda name: name[6:])
    for state, printed in {"SNH": "fZBN", "SNO": "YZA", "Sads": "KA"}.items():
        what = f"Table 6, UCT: the parameter with the largest extreme for {state}"
        record.holds(what, printed, leaders[state], leaders[state] == printed)
    reason = f"the table has -550 for muH, where ours is {uct.loc['muH', 'tank1.SS']:.3g}"
    record.differs("The same for SS", "muH", leaders.SS, reason)
    full_plant(record)


def watching(plant: jw.Model, components: str, names: str) -> jw.Problem:
    """Tanks 1 and 5 for a day, every 15 minutes."""
    outputs = [f"tank{tank}.{name}" for tank in (1, 5) for name in components.split()]
    return jw.Problem(plant, jw.Experiment.planned(DAY, outputs), names.split())


def reduced(record: Record, name: str) -> pd.DataFrame:
    """One reduced plant. Returns the extreme of each absolute sensitivity."""
    plant, components, names, selected = REDUCED[name]
    problem = watching(plant(euler=True), components, names)
    result = jw.sensitivity(problem, scale="mean")
    caption = f"Reduced {name}: the six strongest sensitivities. Ripples come from the Euler step"
    record.figure(name.lower(), caption, result.plot())
    theirs = jw.sensitivity(watching(problem.model, components, selected), scale="mean")
    caption = f"Reduced {name}: the six strongest of the parameters that the paper selects"
    record.figure(f"{name.lower()}_selected", caption, theirs.plot())
    extremes = result.extrema("absolute").extreme.unstack("output", sort=False)
    record.table(f"Reduced {name}: extremes of dx/dp, as in Tables 6 and 7.", extremes)
    ours = most_extreme(extremes)
    common = len({*ours} & {*selected.split()})
    reason = f"{common} are the same. Ours have the largest extremes, as a share of each state's"
    record.differs(f"{name}: the parameters selected", selected.split(), ours, reason)
    selection(record, f"Reduced {name}", problem, result)
    return extremes


def most_extreme(extremes: pd.DataFrame) -> list[str]:
    """The paper's way to select seven parameters, by the size of dx/dp in any state."""
    return list((extremes.abs() / extremes.abs().max()).max(axis=1).nlargest(7).index)


def selection(record: Record, title: str, problem: jw.Problem, sensitivity: jw.Result) -> list[str]:
    """Unlike dx/dp, this ranking does not depend on units, and the subset allows for ties."""
    chosen = jw.collinearity(problem, scale="mean", least_influence=0.1).selected
    ranking = sensitivity.ranking[["overall"]].set_axis(["delta-msqr"], axis=1)
    caption = (
        f"{title}: p dx/dp over each state's mean, and the largest identifiable subset of those "
        "with a tenth of the greatest influence."
    )
    record.table(caption, ranking.assign(selected=ranking.index.isin(chosen)))
    return list(chosen)


def full_plant(record: Record) -> None:
    """BSM1 with its 145 states, from rest, under a synthetic diurnal influent."""
    plant = jw.plant.bsm1(jw.plant.diurnal_influent())
    problem = watching(plant, "S_NH S_NO S_S", FULL)
    result = jw.sensitivity(problem, scale="mean")
    record.figure(
        "bsm1", "BSM1: the six strongest sensitivities (synthetic influent)", result.plot()
    )
    extremes = result.extrema("absolute").extreme.unstack("output", sort=False)
    leaders = ", ".join(most_extreme(extremes))
    record.table(f"BSM1: extremes of dx/dp (synthetic influent). They select {leaders}.", extremes)
    chosen, usual = selection(record, "BSM1", problem, result), ["Y_H", "mu_A"]
    record.checks(
        "BSM1: the identifiable subset", f"has {' and '.join(usual)}", chosen, {*usual} <= {*chosen}
    )
