"""The time that structural identifiability and subset selection take, compilation included."""

import time
from collections.abc import Iterator

import jax.numpy as jnp
import numpy as np
from jax import Array

import jaxwwtp as jw

from timing import Row, below


def problem_of(model: jw.Model, outputs: list[str], end: float, names: list[str]) -> jw.Problem:
    """A planned test with 101 samples."""
    return jw.Problem(model, jw.Experiment.planned(np.linspace(0, end, 101), outputs), names)


def with_initial(model: jw.Model, names: list[str]) -> list[str]:
    """`names` and every initial value."""
    return [*names, *(f"{state}(0)" for state in model.states)]


def hard_subsets() -> jw.Problem:
    """30 equally influential parameters of which any 15 or so are identifiable: the worst case."""
    columns, names = (
        np.random.default_rng(0).standard_normal((16, 30)),
        [f"p{j}" for j in range(30)],
    )

    def curve(t: Array, p: dict[str, Array]) -> Array:
        return jnp.asarray(columns)[t.astype(int)] @ jnp.stack([p[name] for name in names])

    model = jw.Model.algebraic({"y": curve}, dict.fromkeys(names, 1.0))
    return jw.Problem(model, jw.Experiment.planned(np.arange(16), "y"), names)


def rows() -> Iterator[Row]:
    """The time and the outcome of each."""
    digester, andrews, asm1 = jw.models.hill_barth(), jw.models.andrews(), jw.models.asm1()
    twelve, every = list(digester.parameters)[:12], with_initial(asm1, list(asm1.parameters))
    structural = {
        "digester, state known": problem_of(digester, ["Q"], 50, twelve),
        "digester, state unknown": problem_of(digester, ["Q"], 50, with_initial(digester, twelve)),
        "digester, three solved": problem_of(digester, ["Q"], 50, ["kS2", "mu1max", "Y2"]),
        "Andrews": problem_of(
            andrews, ["OUR"], 0.035, with_initial(andrews, list(andrews.parameters))
        ),
        "ASM1 from OUR, state unknown": problem_of(asm1, ["OUR"], 0.2, every),
    }
    for name, problem in structural.items():
        start, found = time.perf_counter(), jw.structural_identifiability(problem)
        what = f"Structural rank {found.rank} of {len(problem.estimate)}: {name}"
        yield below(what, time.perf_counter() - start, 60, "s")
    thirty = [name for name in every if name not in ("S_I(0)", "X_I(0)", "X_P(0)", "S_ALK(0)")]
    subsets = {
        "ASM1": problem_of(asm1, ["OUR", "S_NH", "S_NO", "S_O", "S_S"], 0.2, thirty),
        "random": hard_subsets(),
    }
    for name, problem in subsets.items():
        start, chosen = (
            time.perf_counter(),
            jw.collinearity(problem, scale="mean", least_influence=0),
        )
        stopped = ", stopped at the limit" * any(
            f.code == "search_stopped" for f in chosen.findings
        )
        what = f"Subset of {len(chosen.selected)} from 30: {name}{stopped}"
        yield below(what, time.perf_counter() - start, 10, "s")
