"""Small problems with closed-form answers. Tests share them, and so their compiled code."""

import numpy as np
import pandas as pd

import jaxwwtp as jw

TIMES = np.linspace(0.5, 10, 20)
DESIGN = np.column_stack([np.ones_like(TIMES), TIMES])
LINE = jw.Model.algebraic({"y": lambda t, p: p["a"] + p["b"] * t}, {"a": 1.0, "b": 1.0})
TWO_LINES = jw.Model.algebraic(
    {"y": lambda t, p: p["a"] + p["b"] * t, "z": lambda t, p: p["c"] - p["b"] * t},
    {"a": 1.0, "b": 1.0, "c": 1.0},
)
DECAY = jw.Model(
    lambda t, x, p: {"S": p["feed"] - p["k"] * x["S"]},
    states={"S": jw.Parameter(10, lower=0, unit="mg N/L")},
    parameters={"k": jw.Parameter(0.3, lower=0, unit="1/h"), "feed": 0.0},
    time_unit="h",
    name="decay",
)


def noise(seed, size=TIMES.size):
    return np.random.default_rng(seed).standard_normal(size)


def line_data(seed=0):
    return pd.DataFrame({"time": TIMES, "y": 2 + 0.5 * TIMES + 0.2 * noise(seed)})


def decay_data(seed=0, k=0.4, start=12):
    return pd.DataFrame({"time": TIMES, "S": start * np.exp(-k * TIMES) + 0.1 * noise(seed)})


def line_fit(data=None, estimate=("a", "b"), **noise_settings):
    experiment = jw.Experiment(line_data() if data is None else data)
    return jw.fit(jw.Problem(LINE, [experiment], estimate, noise=jw.noise.Normal(**noise_settings)))


def least_squares(design, y, weights=1.0):
    """The textbook estimates, covariance and residual variance of a linear model."""
    weighted = design.T * weights
    unscaled = np.linalg.inv(weighted @ design)
    estimates = unscaled @ weighted @ y
    variance = np.sum(weights * (y - design @ estimates) ** 2) / (len(y) - design.shape[1])
    return estimates, variance * unscaled, variance


def codes(result):
    return {finding.code for finding in result.findings}


def andrews_problem(estimate=("mu_max", "KS", "KI"), **noise_settings):
    """The respirometric test of Guisasola et al. (2006), sampled each minute."""
    planned = jw.Experiment.planned(np.arange(51), "OUR", time_unit="min")
    return jw.Problem(
        jw.models.andrews(), planned, estimate, noise=jw.noise.Normal(**noise_settings)
    )
