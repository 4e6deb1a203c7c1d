import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxwwtp as jw

from examples import codes, decay_data
from shared_data import shared


def growth(stoichiometry=None, rate="mu * X", **more):
    components = {
        "S": {"initial": 10, "composition": {"COD": 1}},
        "X": {"initial": 1, "composition": {"COD": 1, "N": "i_N"}},
        "O2": {"composition": {"COD": -1}},
        "NH4": {"composition": {"N": 1, "charge": "1/14"}},
        "ALK": {"composition": {"charge": -1}},
    }
    cells = {"S": "-1/Y", "X": 1, "O2": "?", "NH4": "?", "ALK": "?"} | (stoichiometry or {})
    parameters = {"mu": jw.Parameter(0.5, lower=0, unit="1/d"), "Y": 0.6, "i_N": 0.07}
    processes = {"growth": {"rate": rate, "stoichiometry": cells}}
    return jw.ProcessMatrix(components, processes, parameters, **more)


@pytest.mark.slow
def test_a_solved_coefficient_stays_a_function_of_the_parameters():
    model, grown = growth().to_model(), np.expm1(1.0)

    def end(v):
        solution = jw.solve(model, [2.0], {"Y": v[0], "i_N": v[1]})
        return solution["O2"][0] + solution["ALK"][0]

    def exact(v):
        return (1 - 1 / v[0] - v[1] / 14) * grown

    for derive in (lambda f: f, jax.grad, jax.hessian):
        assert_allclose(
            derive(end)(np.array([0.4, 0.0])), derive(exact)(np.array([0.4, 0.0])), atol=1e-6
        )


def test_coupled_unknowns_agree_with_a_linear_solve():
    random = np.random.default_rng(0)
    for _ in range(20):
        content = random.normal(size=(3, 4)) * (random.random((3, 4)) < 0.8)
        content[:, :3] += np.eye(3)[random.permutation(3)]
        components = {
            k: {"composition": dict(zip("CNP", c, strict=True))}
            for k, c in zip("abcd", content.T, strict=True)
        }
        matrix = jw.ProcessMatrix(
            components, {"p": {"stoichiometry": dict.fromkeys("abc", "?") | {"d": 2}}}
        )
        expected = np.linalg.solve(content[:, :3], -2 * content[:, 3])
        assert_allclose(matrix.stoichiometry().loc["p"], [*expected, 2], atol=1e-9)


def test_decay_that_makes_oxygen_fails_with_the_process_and_the_amount(tmp_path):
    jw.models.nitrification().matrix.to_file(path := tmp_path / "n.toml")
    path.write_text(path.read_text().replace("O2 = -1.0, X_", "O2 = 1.0, X_"))
    check = jw.ProcessMatrix.from_file(path).continuity()
    assert not check.balanced
    assert list(check.imbalance.COD[["AOO_decay", "NOO_decay"]]) == [-2, -2]
    assert '"AOO_decay" does not conserve COD: it is off by -2' in check.verdict
    assert len(check.findings) == 2
    assert check.plot().axes


@pytest.mark.parametrize(
    ("oxygen", "status"),
    [
        ("-32/7", "balanced"),
        ("-4.57", "rounding"),
        ("-k", "rounding"),
        ("-4.56", "unbalanced"),
        ("-4.6", "unbalanced"),
    ],
)
def test_a_rounded_constant_is_understood_and_a_wrong_one_is_not(oxygen, status):
    components = {
        "NH4": {"composition": {"N": 1}},
        "NO3": {"composition": {"N": 1, "COD": "-64/14"}},
        "O2": {"composition": {"COD": -1}},
    }
    process = {"stoichiometry": {"NH4": -1, "NO3": 1, "O2": oxygen}}
    check = jw.ProcessMatrix(components, {"p": process}, {"k": 4.57}).continuity()
    assert check.status.COD.p == status
    assert check.balanced == (status != "unbalanced")


def test_a_balance_that_holds_only_at_the_present_values_is_noted():
    check = growth({"O2": "-2/3"}).continuity()
    assert check.balanced
    assert codes(check) == {"balanced_by_values"}
    assert not growth({"O2": "-2/3"}).continuity({"Y": 0.5}).balanced


@pytest.mark.slow
def test_a_fit_and_its_report_show_the_matrix_and_its_imbalance(tmp_path):
    matrix = growth({"O2": 1})
    fit = jw.fit(jw.Problem(matrix.to_model(), jw.Experiment(decay_data()), ["mu"]))
    page = jw.report(fit, path=tmp_path / "r.html").read_text()
    assert "unbalanced" in codes(fit)
    assert all(
        "-1/Y" in text and "mu * X" in text for text in (page, str(matrix), matrix._repr_html_())
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: growth(rate="mu * Xb"), 'rate of "growth": "Xb" is not defined. Closest: "X"'),
        (lambda: growth({"NH3": 1}), 'no component "NH3". Closest: "NH4"'),
        (lambda: growth({"S": "-X"}), "parameters only, but it reads X"),
        (lambda: growth({"S": "?"}), 'cannot determine all the "\\?"'),
        (lambda: growth({"S": "1/(Y - 0.6)"}), "is inf at the parameters' values"),
        (lambda: growth(rate=None), 'no rate for "growth"'),
        (lambda: growth(helpers={"a": "b", "b": "a"}), "in terms of itself"),
        (lambda: growth(helpers={"Y": "1"}), '"Y" is both parameter and helper'),
        (lambda: jw.ProcessMatrix({"A": 1}, {"p": {"rat": "1"}}), 'Closest: "rate"'),
    ],
)
def test_a_mistake_in_a_matrix_is_named(make, message):
    with pytest.raises(jw.InputError, match=message):
        make().to_model()


def test_a_models_matrix_has_the_models_values():
    matrix = jw.models.monod().with_values({"Y": 0.25}).matrix
    assert matrix.stoichiometry().S.growth == -4
    assert matrix.to_model().parameters["Y"].upper == 1


def test_the_asm1_table_gives_the_textbook_coefficients():
    path = shared("data/gujer_matrices/asm1.tsv")
    bare = jw.ProcessMatrix.from_file(path)
    assert (len(bare.processes), len(bare.components)) == (8, 14)
    assert "Y_H" in bare.undefined
    composition = {name: {"COD": 1} for name in ("S_I", "S_S", "X_I", "X_S")} | {
        "X_BH": {"COD": 1, "N": "i_XB"},
        "X_BA": {"COD": 1, "N": "i_XB"},
        "X_P": {"COD": 1, "N": "i_XP"},
        "S_O": {"COD": -1},
        "S_NO": {"COD": -4.57, "N": 1, "charge": "-1/14"},
        "S_N2": {"COD": -1.71, "N": 1},
        "S_NH": {"N": 1, "charge": "1/14"},
        "S_ND": {"N": 1},
        "X_ND": {"N": 1},
        "S_ALK": {"charge": -1},
    }
    values = {"Y_H": 0.67, "Y_A": 0.24, "f_P": 0.08, "i_XB": 0.086, "i_XP": 0.06}
    matrix = jw.ProcessMatrix.from_file(
        path, parameters=dict.fromkeys(bare.undefined, 1) | values, composition=composition
    )
    found, (y_h, y_a, f_p, i_xb, i_xp) = matrix.stoichiometry(), values.values()
    assert_allclose(found.S_NH[:3], [-i_xb, -i_xb, -i_xb - 1 / y_a])
    assert_allclose(found.X_ND[3:5], i_xb - f_p * i_xp)
    alkalinity = [-i_xb / 14, (1 - y_h) / (40 * y_h) - i_xb / 14, -i_xb / 14 - 1 / (7 * y_a)]
    assert_allclose(found.S_ALK[:6], [*alkalinity, 0, 0, 1 / 14])
    assert matrix.continuity().balanced
    assert len(matrix.to_model().states) == 14


def test_the_asm2d_table_solves_to_the_published_coefficients():
    # Composition and coefficients as in Henze et al. (2000).
    path = shared("data/gujer_matrices/asm2d.tsv")
    rows = {
        "S_O2": (-1, 0, 0, 0),
        "S_F": (1, 0.03, 0.01, 0),
        "S_A": (1, 0, 0, -1 / 64),
        "S_I": (1, 0.01, 0, 0),
        "S_NH4": (0, 1, 0, 1 / 14),
        "S_N2": (-24 / 14, 1, 0, 0),
        "S_NO3": (-64 / 14, 1, 0, -1 / 14),
        "S_PO4": (0, 0, 1, -1.5 / 31),
        "S_ALK": (0, 0, 0, -1),
        "X_I": (1, 0.02, 0.01, 0),
        "X_S": (1, 0.04, 0.01, 0),
        "X_PP": (0, 0, 1, -1 / 31),
        "X_PHA": (1, 0, 0, 0),
        "X_MeP": (0, 0, 0.205, 0),
    } | dict.fromkeys(["X_H", "X_PAO", "X_AUT"], (1, 0.07, 0.02, 0))
    composition = pd.DataFrame(rows, ["COD", "N", "P", "charge"]).to_dict()
    values = dict.fromkeys(jw.ProcessMatrix.from_file(path).undefined, 0.1)
    values |= {"Y_H": 0.625, "Y_PAO": 0.625, "Y_A": 0.24, "f_SI": 0, "COD_deN": 2.86}
    matrix = jw.ProcessMatrix.from_file(path, parameters=values, composition=composition)
    found = matrix.stoichiometry()
    assert found.shape == (21, 18)
    assert matrix.continuity().balanced
    assert_allclose(found.loc["auto_aero_growth", ["S_O2", "S_NH4"]], [-18.05, -4.24], atol=5e-3)
    assert_allclose(found.loc["hetero_growth_S_F", ["S_NH4", "S_PO4"]], [-0.022, -0.004])
    assert_allclose(found.loc["precipitation", ["S_ALK", "X_MeP"]], [0.048, 4.87], rtol=0.01)
