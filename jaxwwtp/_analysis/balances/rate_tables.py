"""A study's element balances, from its table of rates."""

import re
from collections.abc import Iterable
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path

import numpy as np
from pydantic import Field

from jaxwwtp._analysis.balances.reconciliation import RateSource, Reconciliation, reconcile
from jaxwwtp._analysis.balances.spec import BlackBoxSpec
from jaxwwtp._common.errors import InputError, closest, listed
from jaxwwtp._common.finding import Finding
from jaxwwtp._schema.table import TableOptions
from jaxwwtp._tables.names import holds_remarks, key_of
from jaxwwtp._tables.reading import OPTIONS, read_table
from jaxwwtp._tables.table import Table

_DataSets = dict[str, tuple[dict[str, float], dict[str, float]]]  # rates and sd, by label


class BalanceSection(TableOptions):
    """The arguments of `BlackBox` and its `reconcile`, with the rates in a table."""

    species: dict[str, str]
    balances: list[str] = Field(default_factory=lambda: ["C", "N", "redox"])
    units: dict[str, str] | None = None
    data: str
    sd: float | dict[str, float] | None = None
    level: float = 0.95


def reconcile_rates(section: BalanceSection, folder: Path) -> dict[str, Reconciliation]:
    """One result for each data set, under "balance", or "balance_LABEL" if there are several."""
    box = BlackBoxSpec.parse(section.species, section.balances, section.units)
    options = {key: value for key, value in section.given().items() if key in OPTIONS}
    table = read_table(
        folder / Path(section.data).expanduser(),
        **options,
        expected=["rate", "sd", *section.species],
    )
    by_row = table.find("species") and table.find("rate")
    read = _by_row if by_row else _by_column
    sets = read(table, list(section.species))
    findings = (*table.doubts, *_doubts(table))
    given = section.sd or {}
    usual = given if isinstance(given, dict) else dict.fromkeys(section.species, given)
    results: dict[str, Reconciliation] = {}
    for label, (rates, sd) in sets.items():
        source = RateSource(table.source, table.sha256, label if len(sets) > 1 else None, findings)
        try:
            result = reconcile(box, rates, usual | sd, section.level, source)
        except InputError as error:
            place = f"{table.source}, {label}" if label else table.source
            raise InputError(f"{place}: {error}") from None
        key = "balance" if len(sets) == 1 else "balance_" + re.sub(r"\W+", "_", label)[:40]
        results[key if key not in results else f"{key}_{len(results) + 1}"] = result
    return results


def _doubts(table: Table) -> list[Finding]:
    doubts: list[Finding] = []
    for name in table.columns:
        with suppress(InputError):  # It holds labels.
            doubts += table.read(name).doubts
    if len(units := set(map(table.unit_of, table.columns)) - {""}) > 1:
        cause = f"{table.source} gives the units {listed(sorted(units))}, which are not converted."
        remedy = "Check that the study's `units` say the same."
        doubts.append(Finding("reading", "warning", cause=cause, remedy=remedy))
    return doubts


def _filled(names: Iterable[str], values: Iterable[float]) -> dict[str, float]:
    return {name: float(x) for name, x in zip(names, values, strict=True) if not np.isnan(x)}


def _by_row(table: Table, species: list[str]) -> _DataSets:
    used = set(map(table.find, ("species", "rate", "sd")))
    if ignored := [x for x in table.columns if x not in used and not holds_remarks(x)]:
        raise InputError(
            f'{table.source} has a column "{ignored[0]}" that would be ignored. It may have '
            "species, rate and sd; give units in the study, under `units`."
        )
    spellings = {key_of(name): name for name in species}
    # Case alone tells CO from Co.
    spellings = spellings if len(spellings) == len(species) else {}
    names = table.labels("species").map(lambda name: spellings.get(key_of(name), name))
    if (repeated := names[names.duplicated()]).size:
        place = table.place(repeated.index[0], "species")
        raise InputError(f'{place}: "{repeated.iloc[0]}" is listed twice.')
    sd = _filled(names, table.numbers("sd")) if table.find("sd") else {}
    return {"": (_filled(names, table.numbers("rate")), sd)}


def _by_column(table: Table, species: list[str]) -> _DataSets:
    measured = [
        name
        for name in species
        if table.find(name) and (table.find(name) == name or table.find(name) not in species)
    ]
    if not measured:
        raise InputError(
            f"{table.source} needs the columns species, rate and sd, or a column for each "
            f"measured species among {listed(species)}."
        )
    errors = {name: f"{name} sd" for name in measured if table.find(f"{name} sd")}
    used = [table.named(name) for name in (*measured, *errors.values())]
    others = [name for name in table.columns if name not in used]
    unmeasured = [name.lower() for name in species if name not in measured]
    labelled = others[:1] == table.columns[:1] and not get_close_matches(
        others[0].lower(), unmeasured, cutoff=0.75
    )
    # A misspelt species would silently count as not measured.
    if unknown := [x for x in (others[1:] if labelled else others) if not holds_remarks(x)]:
        name = unknown[0]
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
