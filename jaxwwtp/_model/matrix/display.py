"""A matrix in a terminal and in a notebook."""

import html
from collections.abc import Mapping

import pandas as pd

from jaxwwtp._common.text import WIDTH, format_rows, wrapped
from jaxwwtp._model.formula.expression import Formula


def as_text(name: str, table: pd.DataFrame, helpers: Mapping[str, Formula]) -> str:
    """The coefficients in as many blocks of columns as the width needs, and then the rates."""
    labels = ["", *table.index]
    blocks: list[list[list[str]]] = []
    for component, cells in table.iloc[:, :-1].items():
        column = [str(component), *cells]
        if not blocks or sum(max(map(len, c)) + 2 for c in (*blocks[-1], column)) > WIDTH:
            blocks.append([labels])
        blocks[-1].append(column)
    parts = [
        format_rows([row for row in zip(*block, strict=True) if any(row[1:])]) for block in blocks
    ]
    formulas = {f"rate of {key}": rate for key, rate in table.iloc[:, -1].items() if rate}
    formulas |= {key: helper.text for key, helper in helpers.items()}
    lines = "\n".join(wrapped(text, f"{key} = ") for key, text in formulas.items())
    return "\n\n".join(filter(None, [f'Process matrix "{name}"', *parts, lines]))


def as_html(name: str, table: pd.DataFrame, helpers: Mapping[str, Formula]) -> str:
    """The whole table, and the helpers under it."""
    lines = "".join(f"<li>{html.escape(f'{k} = {f.text}')}</li>" for k, f in helpers.items())
    with pd.option_context("display.max_colwidth", None):
        body = table.to_html()
    return f"<div><p><strong>{html.escape(name)}</strong></p>{body}<ul>{lines}</ul></div>"
