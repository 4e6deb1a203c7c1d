"""An observation can be any operator on the solution, not only its value at one time."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxwwtp as jw
from jaxwwtp._experiment.sampling import Sampling
from jaxwwtp._objective.problem import problem_of

from examples import TIMES, TWO_LINES


@dataclasses.dataclass(frozen=True)
class WeightedMean(Sampling):
    """Over the next unit of time, by Simpson's rule, weighted by the output y."""

    def nodes(self, times):
        return times[:, None] + np.array([0, 0.5, 1])

    def outputs(self, output):
        return output, "y"

    def measure(self, values):
        def integral(x):
            return x[:, 0] + 4 * x[:, 1] + x[:, 2]

        return integral(values[:, :, 0] * values[:, :, 1]) / integral(values[:, :, 1])


def exact(a, b, c):
    """The integrals of two straight lines, in closed form."""
    y, z = a + b * (TIMES + 0.5), c - b * (TIMES + 0.5)
    return np.append(z - b * b / (12 * y), a + b * TIMES)


@pytest.mark.slow
def test_a_weighted_mean_is_fitted_beside_grab_samples():
    truth = np.array([2.0, 1.5, 30.0])
    z, y = np.split(exact(*truth), 2)
    experiment = jw.Experiment(
        pd.DataFrame({"t": TIMES, "z": z, "y": y}), columns={"z": "z", "y": "y"}
    )
    spec = jw.Problem(TWO_LINES, experiment, ["a", "b", "c"], noise=jw.noise.Normal(0.1)).spec
    runs = [dataclasses.replace(spec.runs[0], sampling={"z": WeightedMean()})]
    fit = jw.fit(problem_of(spec.with_runs(runs)))
    assert_allclose(fit.estimates, truth, rtol=1e-8)
    jacobian = (
        np.column_stack([exact(*truth + h) - exact(*truth - h) for h in 1e-6 * np.eye(3)]) / 2e-6
    )
    assert_allclose(fit.covariance, 0.01 * np.linalg.inv(jacobian.T @ jacobian), rtol=1e-6)
