"""NIST's Statistical Reference Datasets for nonlinear regression, with default settings."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from jax.numpy import arctan, cos, exp, pi, sin

import jaxwwtp as jw

from shared_data import shared


def rational(x, b, order):
    top = sum(b[i] * x**i for i in range(order + 1))
    return top / (1 + sum(b[order + i] * x**i for i in range(1, order + 1)))


def saturating(x, b):
    return b[0] * (1 - exp(-b[1] * x))


def chwirut(x, b):
    return exp(-b[0] * x) / (b[1] + b[2] * x)


def gauss(x, b):
    peaks = sum(b[i] * exp(-((x - b[i + 1]) ** 2) / b[i + 2] ** 2) for i in (2, 5))
    return b[0] * exp(-b[1] * x) + peaks


def lanczos(x, b):
    return sum(b[i] * exp(-b[i + 1] * x) for i in (0, 2, 4))


def enso(x, b):
    cycles = ((12, b[1], b[2]), b[3:6], b[6:9])
    return b[0] + sum(c * cos(2 * pi * x / p) + s * sin(2 * pi * x / p) for p, c, s in cycles)


CURVES = {
    "Bennett5": lambda x, b: b[0] * (b[1] + x) ** (-1 / b[2]),
    "BoxBOD": saturating,
    "Chwirut1": chwirut,
    "Chwirut2": chwirut,
    "DanWood": lambda x, b: b[0] * x ** b[1],
    "ENSO": enso,
    "Eckerle4": lambda x, b: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Gauss1": gauss,
    "Gauss2": gauss,
    "Gauss3": gauss,
    "Hahn1": lambda x, b: rational(x, b, 3),
    "Kirby2": lambda x, b: rational(x, b, 2),
    "Lanczos1": lanczos,
    "Lanczos2": lanczos,
    "Lanczos3": lanczos,
    "MGH09": lambda x, b: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "MGH10": lambda x, b: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda x, b: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1a": saturating,
    "Misra1b": lambda x, b: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda x, b: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda x, b: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda x, b: b[0] - b[1] * x * exp(-b[2] * b[3]),
    "Rat42": lambda x, b: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda x, b: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda x, b: b[0] - b[1] * x - arctan(b[2] / (x - b[3])) / pi,
    "Thurber": lambda x, b: rational(x, b, 3),
}


@cache
def load(name):
    certified = pd.read_csv(shared("data/nist_strd/certified_parameters.csv"))
    certified = certified[certified.dataset == name].set_index("parameter")
    names, path = list(certified.index), shared(f"data/nist_strd/csv/{name}.csv")
    if name == "Nelson":
        data = pd.read_csv(path).assign(y=lambda frame: np.log(frame.y))
        names, experiment = [*names, "x2"], jw.Experiment(data, time="x1", inputs={"x2": "x2"})
    else:
        experiment = jw.Experiment(path, time="x")
    curve = {"y": lambda t, p: CURVES[name](t, [p[key] for key in names])}
    return jw.Model.algebraic(curve, dict.fromkeys(names, 1.0)), experiment, certified


@pytest.mark.slow
@pytest.mark.parametrize("name", CURVES)
def test_certified_values_are_reached_from_both_starts(name):
    model, experiment, certified = load(name)
    for start in ("start1", "start2"):
        fit = jw.fit(jw.Problem(model, [experiment], certified[start].to_dict()))
        assert fit.converged, start
        np.testing.assert_allclose(fit.estimates, certified.value, rtol=1e-6, err_msg=start)
        if name != "Lanczos1":  # Its residuals, and so its deviations, are at round-off.
            np.testing.assert_allclose(fit.stderr, certified.sd, rtol=1e-4, err_msg=start)
        assert "failure" not in {finding.severity for finding in fit.findings}
