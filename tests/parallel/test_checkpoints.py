import shutil
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import pandas as pd
import pytest
from scipy import stats

import jaxwwtp as jw

from examples import LINE, line_data
from shared_data import ROOT

LAWS = {name: stats.norm(1, 0.1) for name in LINE.parameters}
ANALYSES = {
    "bootstrap": lambda fit, **how: jw.bootstrap(fit, 300, **how),
    "starts": lambda fit, **how: jw.fit(fit.problem, 20, **how),
    "monte_carlo": lambda fit, **how: jw.monte_carlo(fit, samples=300, **how),
    "sobol": lambda fit, **how: jw.global_sensitivity(fit, 1024, distributions=LAWS, **how),
    "coverage": lambda fit, **how: jw.coverage(fit, 20, ["fisher"], **how),
    "sweep": lambda fit, **how: jw.sampling_sweep(fit, [0.5, 1], refits=20, **how),
}


class Counting(ThreadPoolExecutor):
    """Is interrupted once it has been given `most` chunks."""

    def __init__(self, most=None):
        super().__init__(1)
        self.given, self.most = 0, most

    def submit(self, work, *arguments):
        self.given += 1
        if self.most is not None and self.given > self.most:
            return super().submit(self.interrupt)
        return super().submit(work, *arguments)

    def interrupt(self):
        raise KeyboardInterrupt


def fitted(data, model=LINE):
    return jw.fit(jw.Problem(model, jw.Experiment(data), list(LINE.parameters)))


@pytest.fixture(scope="module")
def fit():
    return fitted(line_data())


@pytest.mark.parametrize("analysis", ANALYSES.values(), ids=ANALYSES)
def test_an_interrupted_batch_resumes_to_the_same_result(fit, analysis, tmp_path):
    whole = analysis(fit, executor=(every := Counting()))
    with pytest.raises(KeyboardInterrupt):
        analysis(fit, executor=Counting(most=2), checkpoint=tmp_path)
    resumed = analysis(fit, executor=(rest := Counting()), checkpoint=tmp_path)
    assert resumed.to_dict() == whole.to_dict()
    assert rest.given == every.given - 2
    with pytest.raises(jw.InputError, match="differs in the seed"):
        analysis(fit, seed=1, checkpoint=tmp_path)


def test_a_checkpoint_of_other_data_or_equations_is_refused(fit, tmp_path):
    jw.bootstrap(fit, 20, checkpoint=tmp_path)
    with pytest.raises(jw.InputError, match="differs in the data"):
        jw.bootstrap(fitted(line_data().assign(y=lambda d: d.y + 0.01)), 20, checkpoint=tmp_path)
    a, b = LINE.parameters
    bent = jw.Model.algebraic({"y": lambda t, p: p[a] + p[b] * t**1.01}, LINE.parameters)
    with pytest.raises(jw.InputError, match="model"):
        jw.bootstrap(fitted(line_data(), bent), 20, checkpoint=tmp_path)


def test_an_edit_that_the_fit_cannot_see_is_refused(tmp_path):
    def run(folder, power=1, factor=1, lower=0, last=1.0):
        curves = {"y": lambda t, p: p["a"] * p["b"] ** power * t, "z": lambda t, p: factor * p["a"]}
        model = jw.Model.algebraic(curves, {"a": jw.Parameter(1, lower, 1e9), "b": 1})
        problem = jw.Problem(model, jw.Experiment.planned([1, 2], "y"), ["a"])
        table = pd.DataFrame({"a": [1.0] * 4999 + [last], "b": 2.0})
        jw.monte_carlo(problem, table, 5000, checkpoint=tmp_path / folder)

    run("kept")
    run("kept")
    edits = {"power": "model", "factor": "model", "lower": "bounds", "last": "drawn values"}
    for name, cause in edits.items():
        with pytest.raises(jw.InputError, match=f"differs in the {cause}"):
            run("kept", **{name: 0.5})


def shut_down(executor):
    with executor:
        return executor


@pytest.mark.parametrize(
    ("how", "message"),
    [
        (lambda: {"executor": ThreadPoolExecutor}, "executor must be"),
        (lambda: {"executor": ProcessPoolExecutor(1, get_context("fork"))}, '"spawn"'),
        (lambda: {"executor": shut_down(ThreadPoolExecutor(1))}, "shut down"),
        (
            lambda: {"executor": shut_down(ProcessPoolExecutor(1, get_context("spawn")))},
            "shut down",
        ),
        (lambda: {"vectorize": "no"}, "vectorize must be"),
    ],
)
def test_a_way_to_run_that_would_hang_or_mislead_is_refused(fit, how, message):
    with pytest.raises(jw.InputError, match=message):
        jw.bootstrap(fit, 20, **how())


def test_a_damaged_chunk_is_redone_and_a_folder_in_use_is_left_alone(fit, tmp_path):
    first = jw.bootstrap(fit, 50, checkpoint=tmp_path / "kept").samples
    next((tmp_path / "kept").glob("0-0-*")).write_bytes(b"PK\x03\x04 cut short")
    assert jw.bootstrap(fit, 50, checkpoint=tmp_path / "kept").samples.equals(first)
    with pytest.raises(jw.InputError, match="in use"):
        jw.bootstrap(fit, 50, checkpoint=tmp_path)


def test_a_checkpoint_of_format_1_resumes(tmp_path):
    formats = ROOT / "tests" / "formats"
    shutil.copytree(formats / "checkpoint_1", tmp_path / "kept")
    fit = jw.load(formats / "results_1.json")["fit"]
    resumed = jw.bootstrap(fit, 8, executor=Counting(most=0), checkpoint=tmp_path / "kept")
    assert resumed.samples.to_numpy() == pytest.approx(jw.bootstrap(fit, 8).samples.to_numpy())
