"""A table of cells that remembers where each came from."""

import dataclasses
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxwwtp._common.arrays import Flags, Floats
from jaxwwtp._common.errors import InputError, listed, require_known
from jaxwwtp._common.finding import Finding
from jaxwwtp._common.units import convert, is_understood
from jaxwwtp._tables.cells import label_of
from jaxwwtp._tables.names import key_of, split_unit
from jaxwwtp._tables.numbers import NumberFormat, Numbers, read_numbers


@dataclass(frozen=True, eq=False)
class Table:
    """Cells by column name, indexed by their row number in the source.

    Attributes:
        repeated: Each name that several columns have, with the names that tell those apart.
        units: The unit that the file gives a column: one, or one for each row.
        members: The rows of each column that was spread out from a long layout.
        skipped: The numbers of the rows that are no data, by the reason.
        doubts: Warnings of what was read in the likelier of two ways.
        form: The kind of file, in words.
        unfiltered: The cells before any rows were picked.
    """

    cells: pd.DataFrame
    source: str
    sha256: str
    number_format: NumberFormat
    repeated: Mapping[str, list[str]] = field(default_factory=dict)
    units: Mapping[str, str | pd.Series] = field(default_factory=dict)
    members: Mapping[str, pd.Index] = field(default_factory=dict)
    skipped: Mapping[str, Collection[int]] = field(default_factory=dict)
    doubts: tuple[Finding, ...] = ()
    form: str = ""
    unfiltered: pd.DataFrame | None = None

    @property
    def columns(self) -> list[str]:
        """The column names."""
        return list(self.cells.columns)

    def find(self, name: str) -> str | None:
        """The column of this name, or else the one that differs only in spelling or by a unit."""
        names = [*self.columns, *self.repeated]
        for found in (
            [x for x in names if x == name],
            [x for x in names if split_unit(x)[0] == name],
            [x for x in names if key_of(name) in (key_of(x), key_of(split_unit(x)[0]))],
        ):
            if found := [each for x in found for each in self.repeated.get(x, [x])]:
                break
        if len(found) > 1:
            quoted = listed(f'"{x}"' for x in found)
            raise InputError(
                f'{self.source} has several columns named "{name}": {quoted}. '
                "Choose one with `columns`, or give it a list of them if they are replicates."
            )
        return found[0] if found else None

    def named(self, name: str) -> str:
        """The column that `name` means."""
        found = self.find(name) or name
        require_known([found], self.columns, self.source, "column")
        return found

    def column(self, name: str) -> pd.Series:
        """A column's cells."""
        return self.cells[self.named(name)]

    def place(self, row: int, column: str) -> str:
        """A cell's address, for a message."""
        return f'{self.source}, row {row}, column "{column}"'

    def read(self, name: str, censored: bool = False) -> Numbers:
        """A column's numbers, and what else its cells held. Any other word is an error."""
        return read_numbers(
            self.column(name), self.number_format, lambda row: self.place(row, name), censored
        )

    def numbers(self, name: str) -> Floats:
        """A column as floats, with NaN for a gap."""
        return self.read(name).values

    def unit_of(self, name: str) -> str:
        """The unit that the file gives a column; the first, if its rows differ."""
        unit = self.units.get(name, "")
        return unit if isinstance(unit, str) else next(filter(None, unit), "")

    def converted(
        self, values: ArrayLike, name: str, unit: str, given: str | None = None
    ) -> Floats:
        """A column's values in `unit`, from the `given` unit or else the one in the file."""
        what, written = f'{self.source}, column "{name}",', self.units.get(name, "")
        if given is not None:
            return convert(values, given, unit or given, what)
        rows = pd.Series(written, self.cells.index).fillna("")
        values, unit = np.array(values, float), unit or self.unit_of(name)
        for each in filter(None, rows.unique()):
            if each != unit and is_understood(each) and is_understood(unit):
                if (bare := (rows == "") & ~np.isnan(values)).any():
                    raise InputError(
                        f"{self.place(bare.idxmax(), name)} has no unit, and others are in "
                        f'"{each}". Write it, or give one for all with `units`.'
                    )
                try:
                    values[rows == each] = convert(values[rows == each], each, unit, what)
                except InputError as error:
                    raise InputError(
                        f"{error} If the file's unit is wrong, give the right one with `units`."
                    ) from None
            elif each != self.unit_of(name):
                raise InputError(
                    f'{what} mixes "{each}" with "{self.unit_of(name)}". Keep one with `where`.'
                )
        return values

    def labels(self, name: str) -> pd.Series:
        """A column as text, in which 1, 1.0 and "1" are one label."""
        codes, distinct = pd.factorize(self.column(name))
        return pd.Series(np.array([*map(label_of, distinct), ""], object)[codes], self.cells.index)

    def where(self, wanted: Mapping[str, object]) -> Self:
        """The rows in which each named column holds the given value."""
        table = self
        for name, value in wanted.items():
            labels = table.labels(name)
            if not (keep := labels == label_of(value)).any():
                keep = labels.str.casefold() == label_of(value).casefold()
            if not keep.any():
                raise InputError(
                    f'{self.source} has no row in which "{name}" is {value}. '
                    f"The column holds {listed(labels.unique())}."
                )
            unclear = ~keep & labels.str.casefold().isin(["", label_of(value).casefold()])
            if unclear.any():
                doubt = Finding(
                    "reading",
                    "warning",
                    cause=f'{self.source}: row {unclear.idxmax()} is left out, since its "{name}" '
                    "is empty or in another case.",
                    remedy=f"If it belongs to {value}, label it so.",
                )
                table = dataclasses.replace(table, doubts=(*table.doubts, doubt))
            table = table.only(keep.to_numpy(), f'another "{name}"')
        return table

    def only(self, keep: Flags, reason: str = "") -> Self:
        """Some of the rows. With a `reason`, the others are recorded as skipped."""
        skipped = {**self.skipped, **({reason: self.cells.index[~keep]} if reason else {})}
        unfiltered = self.cells if self.unfiltered is None else self.unfiltered
        return dataclasses.replace(
            self, cells=self.cells[keep], skipped=skipped, unfiltered=unfiltered
        )
