"""A study's element balances, from its table of rates."""

import dataclasses
import re
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from jaxwwtp._balances.black_box import BlackBox
from jaxwwtp._balances.reconciliation import Reconciliation
from jaxwwtp._core.errors import InputError, closest, listed
from jaxwwtp._study.schema import BalanceSection
from jaxwwtp._tables.reading import read_table
from jaxwwtp._tables.table import Table

_DataSets = dict[str, tuple[dict[str, float], dict[str, float]]]  # rates and sd, by label


def reconcile_rates(section: BalanceSection, folder: Path) -> dict[str, Reconciliation]:
    """One result for each data set, under "balance", or "balance_LABEL" if there are several."""
    box = BlackBox(section.species, section.balances, units=section.units)
    table = read_table(folder / Path(section.data).expanduser(), section.sheet)
    lowered = [name.lower() for name in table.columns]
    if {"species", "rate"} <= set(lowered):
        sets = _by_row(dataclasses.replace(table, cells=table.cells.set_axis(lowered, axis=1)))
    else:
        sets = _by_column(table, list(section.species))
    given: Any = section.sd or {}
    usual = given if isinstance(given, dict) else dict.fromkeys(section.species, given)
    results: dict[str, Reconciliation] = {}
    for label, (rates, sd) in sets.items():
        try:
            result = box.reconcile(rates, usual | sd, level=section.level)
        except InputError as error:
            raise InputError(f"{table.source}{', ' * bool(label)}{label}: {error}") from None
        result._data = {"data": table.source, "sha256": table.sha256}
        if len(sets) > 1:
            result._title += f" of {label}"
        key = "balance" + (len(sets) > 1) * ("_" + re.sub(r"\W+", "_", label))
        results[key if key not in results else f"{key}_{len(results) + 1}"] = result
    return results


def _filled(names: Any, values: Any) -> dict[str, float]:
    return {name: float(x) for name, x in zip(names, values, strict=True) if not np.isnan(x)}


def _by_row(table: Table) -> _DataSets:
    for name in set(table.columns) - {"species", "rate", "sd"}:
        raise InputError(
            f'{table.source} has a column "{name}" that would be ignored. It may have species, '
            "rate and sd; give units in the study, under `units`."
        )
    names = table.labels("species")
    if (repeated := names[names.duplicated()]).size:
        place = table.place(repeated.index[0], "species")
        raise InputError(f'{place}: "{repeated.iloc[0]}" is listed twice.')
    sd = _filled(names, table.numbers("sd")) if "sd" in table.columns else {}
    return {"": (_filled(names, table.numbers("rate")), sd)}


def _by_column(table: Table, species: list[str]) -> _DataSets:
    measured = [name for name in species if name in table.columns]
    if not measured:
        raise InputError(
            f"{table.source} needs the columns species, rate and sd, or a column for each "
            f"measured species among {listed(species)}."
        )
    errors = {name: f"{name} sd" for name in measured if f"{name} sd" in table.columns}
    others = [name for name in table.columns if name not in (*measured, *errors.values())]
    unmeasured = [name.lower() for name in species if name not in measured]
    labelled = others[:1] == table.columns[:1] and not get_close_matches(
        others[0].lower(), unmeasured, cutoff=0.75
    )
    # A misspelt species would silently count as not measured.
    for name in others[labelled:]:
        match = closest(name, [*species, *(f"{key} sd" for key in species)])
        hint = f'Closest: "{match}".' if match else "Remove it."
        raise InputError(f'{table.source} has a column "{name}" that is no species. {hint}')
    labels = table.labels(others[0]) if labelled else [f"row {n}" for n in table.cells.index]
    if len(set(labels)) < len(labels):
        raise InputError(f'{table.source}: each row needs its own label in "{others[0]}".')
    rates, sd = ([table.numbers(name) for name in names] for names in (measured, errors.values()))
    return {
        label: (_filled(measured, [x[i] for x in rates]), _filled(errors, [x[i] for x in sd]))
        for i, label in enumerate(labels)
    }
