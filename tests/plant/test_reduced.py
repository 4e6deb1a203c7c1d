"""The reduced plants of du Plessis & Tzoneva (2012), against a separate implementation."""

import numpy as np
import pytest

import jaxwwtp as jw

from examples import codes
from shared_data import reference

PLANTS = {"ASM1": jw.plant.reduced_asm1, "UCT": jw.plant.reduced_uct}
COMPONENTS = {"ASM1": ["SNH", "SNO", "SS"], "UCT": ["SNH", "SNO", "SS", "Sads"]}


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "size"), [("ASM1", 240), ("UCT", 360)])
@pytest.mark.parametrize("form", ["euler", "ode"])
def test_states_and_sensitivities_match_the_reference(kind, size, form):
    expected, names = reference("du_plessis_tzoneva_2012")[kind][form], COMPONENTS[kind]
    system = jw.augment(PLANTS[kind](euler=form == "euler"))
    assert len(system.states) == size
    run = jw.simulate(system, np.arange(97) / 96)
    for when, states in expected["states"].items():
        step = int(when[5:]) if form == "euler" else round(4 * float(when[:-2]))
        found = [[run.iloc[step][f"tank{i}.{name}"] for name in names] for i in range(1, 6)]
        np.testing.assert_allclose(found, states, rtol=1e-6, atol=1e-8)
    last = expected["sensitivities_step_96" if form == "euler" else "sensitivities_24_h"]
    for tank, rows in last.items():
        for parameter, slopes in rows.items():
            columns = [f"dtank{tank[-1]}.{name}/d{parameter}" for name in names]
            np.testing.assert_allclose(run.iloc[-1][columns], slopes, rtol=1e-5, atol=1e-6)


@pytest.mark.slow
def test_the_augmented_system_autodiff_differences_and_extrema_agree():
    plant, times = jw.plant.reduced_asm1(euler=True), np.arange(97) / 96
    expected = reference("du_plessis_tzoneva_2012")["ASM1"]
    outputs, names = ["tank1.SNH", "tank1.SNO", "tank1.SS"], list(expected["parameters"])
    problem = jw.Problem(plant, jw.Experiment.planned(times, outputs), names)
    exact, central = (jw.sensitivity(problem, times, method=m) for m in ("autodiff", "central"))
    np.testing.assert_allclose(central.scaled, exact.scaled, atol=1e-4)
    run, extrema = jw.simulate(jw.augment(plant), times), exact.extrema("absolute").extreme
    for name in names:
        slopes = exact.absolute[name].xs("tank1.SS", level="output")
        np.testing.assert_allclose(slopes, run[f"dtank1.SS/d{name}"], rtol=1e-8, atol=1e-9)
        printed = expected["euler"]["signed_extreme_sensitivities"]["tank_1"][name]
        np.testing.assert_allclose([extrema[x, name] for x in outputs], printed, rtol=1e-6)
    assert "reconstruction" in codes(exact)


def test_the_assumed_constants_are_flagged():
    problem = jw.Problem(jw.plant.reduced_uct(), jw.Experiment.planned([1], "tank1.SS"), ["KA"])
    assert "KSP, KA" in str(problem)
