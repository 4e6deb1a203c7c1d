"""The report's account of what produced it."""

from collections.abc import Mapping, Sequence

import pandas as pd

from jaxwwtp._analysis.blocks import Block, table_block
from jaxwwtp._common.plain import plain
from jaxwwtp._common.result import Result
from jaxwwtp._common.text import format_cell
from jaxwwtp._experiment.data_record import record_rows
from jaxwwtp._model.matrix.process_matrix import MatrixModel
from jaxwwtp._model.model import Model
from jaxwwtp._objective.problem import Problem
from jaxwwtp._report.versions import software_versions


def provenance(problems: Sequence[Problem], results: Sequence[Result]) -> list[Block]:
    """Models, data, settings and software."""
    blocks, settings = [], []
    for problem in problems:
        blocks += [_model(problem), *_matrix(problem.model), _data(problem), *_reading(problem)]
        settings.append(("Noise", _pairs(problem.noise.to_dict())))
        if (file := problem.model.spec.file).sha256:
            settings.append(("Model file", f"{file.name}, SHA-256 {file.sha256}"))
        if problem.model.states:
            settings.append(("ODE solver", _pairs(problem.spec.solver.to_dict())))
    settings += [(r.title, _pairs(plain(r.options()), zeros=True)) for r in results if r.options()]
    versions = ", ".join(f"{name} {number}" for name, number in software_versions().items())
    rows = [("", "settings"), *settings, ("Software", versions)]
    return [*blocks, Block("Settings", rows=rows, numeric=(False, False))]


def _pairs(settings: Mapping[str, object], zeros: bool = False) -> str:
    return ", ".join(
        f"{name} = " + (f"({_pairs(value)})" if isinstance(value, dict) else format_cell(value))
        for name, value in settings.items()
        if value or (zeros and value == 0)
    )


def _model(problem: Problem) -> Block:
    model, rows = problem.model, {}
    for name, quantity in model.spec.quantities.items():
        for unknown in (own := [u for u in problem.spec.unknowns if u.quantity == name]):
            start = unknown.start
            role = f"start of the estimate; bounds {start.lower:g} to {start.upper:g}"
            rows[unknown.name] = (start.value, start.unit, start.description, role)
        if not own:
            rows[name] = (quantity.value, quantity.unit, quantity.description, "fixed")
    table = pd.DataFrame.from_dict(rows, "index", columns=["value", "unit", "meaning", "role"])
    caption = f"{model.description} The intervals take the fixed values as exact.".strip()
    return table_block(f"Model: {model.name}", caption, table.rename_axis("name"))


def _matrix(model: Model) -> list[Block]:
    if not isinstance(model, MatrixModel):
        return []
    matrix = model.matrix
    table, checked = matrix.spec.table_with_composition(), matrix.spec.has_composition
    caption = matrix.continuity().verdict if checked else "It has no composition to check."
    formulas = [[f"rate of {name}", rate] for name, rate in table.iloc[:, -1].items() if rate]
    named = matrix.spec.named_formulas
    formulas += [[name, formula.text] for name, formula in named.items()]
    return [
        table_block("Process matrix", caption, table.iloc[:, :-1]),
        Block("", rows=[["", "formula"], *formulas], numeric=(False, False)),
    ]


def _reading(problem: Problem) -> list[Block]:
    rows = record_rows(problem.spec.runs)
    if len(rows) == 1:  # only the header
        return []
    caption = "Rows are numbered as in the file."
    return [Block("What was read", caption, rows, [name == "count" for name in rows[0]])]


def _data(problem: Problem) -> Block:
    rows = [["experiment", "source", "points", "columns", "conditions", "SHA-256"]]
    for entry in problem.to_dict()["experiments"]:
        origin = ", ".join(filter(None, [entry["source"], entry["sheet"], _pairs(entry["where"])]))
        columns = [f"time = {entry['time']}"]
        columns += [f"{output} = {' + '.join(names)}" for output, names in entry["columns"].items()]
        conditions = [
            _pairs(entry["values"], zeros=True),
            *(f"{_pairs(dose['add'])} added at t = {dose['time']:.4g}" for dose in entry["doses"]),
            {"steady": "starts at steady state", "settled": "at steady state"}.get(entry["mode"]),
            *(f"{name} varies" for name in entry["inputs"]),
            entry["noise"] and f"own noise ({_pairs(entry['noise'])})",
        ]
        rows.append(
            [
                entry["name"],
                f"{origin} (synthetic)" if entry["synthetic"] else origin,
                f"{entry['points']:,}",
                ", ".join(columns),
                "; ".join(filter(None, conditions)),
                entry["sha256"],
            ]
        )
    return Block("Data", rows=rows, numeric=[name == "points" for name in rows[0]])
