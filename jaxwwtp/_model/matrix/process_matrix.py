"""A model as a Gujer (Petersen) matrix."""

import os
import re
from collections.abc import Mapping
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from jaxwwtp._common.errors import InputError, as_mapping, as_number, listed, require_known
from jaxwwtp._common.finding import Finding
from jaxwwtp._common.toml_files import validated
from jaxwwtp._model.files.formats import read_model_text, write_model_text
from jaxwwtp._model.files.schema import ComponentEntry, ModelText, expanded
from jaxwwtp._model.files.supplied import as_written, supplied
from jaxwwtp._model.files.symbols import Definition, Origin
from jaxwwtp._model.formula.expression import Formula
from jaxwwtp._model.matrix import display
from jaxwwtp._model.matrix.continuity import Continuity, check_continuity
from jaxwwtp._model.matrix.stoichiometry import Stoichiometry, coefficient_part
from jaxwwtp._model.model import Model, with_spec
from jaxwwtp._model.parameter import Parameter
from jaxwwtp._model.spec import SourceFile


class ProcessMatrix:
    """Components, and the processes that convert them.

    Args:
        components: For each, its initial value; or a dict with any of `initial`, `lower`, `upper`,
            `unit`, `description`, `composition` (conserved quantity to content) and `exchange`
            (true if it counts in the balances but is no state, as N2 gas).
        processes: For each, a dict with `rate`, `stoichiometry` (component to coefficient, or "?"
            to solve it from the balances) and `exchange` (true for aeration, feed and the like).
        parameters: Each as a number or a `Parameter`.
        helpers: Named formulas for use in others.
        outputs: Outputs besides the components: a formula, or a dict with `formula` and `unit`.
        time_unit: The unit of time in the rates.
        name: What reports call the model.
        description: What the model describes, and its source.
    """

    def __init__(
        self,
        components: Mapping[str, Any],
        processes: Mapping[str, Mapping[str, Any]],
        parameters: Mapping[str, Any] | None = None,
        *,
        helpers: Mapping[str, str] | None = None,
        outputs: Mapping[str, Any] | None = None,
        time_unit: str = "d",
        name: str = "matrix",
        description: str = "",
    ) -> None:
        content = {
            "name": name,
            "description": description,
            "time_unit": time_unit,
            "components": as_written(as_mapping(components, "components"), "initial"),
            "processes": as_written(as_mapping(processes, "processes")),
            "parameters": as_written(as_mapping(parameters, "parameters")),
            "helpers": as_written(as_mapping(helpers, "helpers")),
            "outputs": as_written(as_mapping(outputs, "outputs")),
        }
        self._define(validated(ModelText, content, "The matrix"), Origin("The matrix"))

    @classmethod
    def from_file(
        cls,
        path: str | os.PathLike[str],
        *,
        parameters: Mapping[str, Any] | None = None,
        initial: Mapping[str, Any] | None = None,
        composition: Mapping[str, Mapping[str, Any]] | None = None,
        time_unit: str | None = None,
        sheet: str | None = None,
    ) -> Self:
        """Read a TOML, Excel, CSV or TSV file. The keywords add to it, or replace what it says.

        A bare table, without values or compositions, can be read and shown. `undefined` lists what
        it still needs. `composition` maps each component to its content of each quantity.
        """
        text, origin = read_model_text(Path(path), sheet)
        return cls._of(supplied(text, origin, parameters, initial, composition, time_unit), origin)

    @classmethod
    def _of(cls, text: ModelText, origin: Origin) -> Self:
        matrix = cls.__new__(cls)
        matrix._define(text, origin)
        return matrix

    def _define(self, text: ModelText, origin: Origin) -> None:
        if not text.components or not text.processes or text.states or text.odes:
            raise InputError(
                f"{origin.source} is not a process matrix, which has components and processes, "
                "and no states or odes."
            )
        self._text, self._origin = text, origin
        self._components = expanded(text.components, ComponentEntry, "initial")
        self._states = {
            name: origin.parameter(name, entry.initial, entry)
            for name, entry in self._components.items()
            if not entry.exchange
        }
        self._rates = {
            name: origin.parse(process.rate, f'rate of "{name}"')
            for name, process in text.processes.items()
            if process.rate is not None
        }
        self._names = Definition(text, origin, self._states, self._rates)
        self._stoichiometry = Stoichiometry(self._components, text.processes, self._names, origin)

    @property
    def components(self) -> tuple[str, ...]:
        """The names of the columns."""
        return tuple(self._components)

    @property
    def processes(self) -> tuple[str, ...]:
        """The names of the rows."""
        return tuple(self._text.processes)

    @property
    def undefined(self) -> tuple[str, ...]:
        """The names that formulas read and that have no value yet."""
        return tuple(self._names.undefined(self._formulas))

    def table(self) -> pd.DataFrame:
        """The matrix as written, with the rates in the last column."""
        stoichiometry, rows = self._stoichiometry, []
        for name, given in stoichiometry.given.items():
            cells = {key: formula.text for key, formula in given.items()}
            cells |= dict.fromkeys(stoichiometry.asked[name], "?")
            rate = self._rates[name].text if name in self._rates else ""
            rows.append([*(cells.get(key, "") for key in self._components), rate])
        return pd.DataFrame(
            rows, pd.Index(self.processes, name="process"), [*self.components, "rate"]
        )

    def stoichiometry(self, parameters: Mapping[str, float] | None = None) -> pd.DataFrame:
        """The coefficients as numbers, with each "?" solved, at the matrix's values or others."""
        values = {name: np.float64(x) for name, x in self._values(parameters).items()}
        with np.errstate(all="ignore"):
            rows = self._stoichiometry.evaluate(values)[0].values()
        table = [[float(row.get(key, 0)) + 0.0 for key in self._components] for row in rows]
        return pd.DataFrame(table, pd.Index(self.processes, name="process"), self.components)

    def continuity(self, parameters: Mapping[str, float] | None = None) -> Continuity:
        """Check that each process conserves each quantity of the composition."""
        if not self._stoichiometry.composition:
            raise InputError(
                f"{self._origin.source} gives no composition, so there is nothing to check. Give "
                "each component's content of COD, N or whatever else is conserved."
            )
        formulas = [*self._stoichiometry.formulas, *self._names.helpers.values()]
        literals = sorted({text for formula in formulas for text in formula.literals})
        exchanges = [name for name, process in self._text.processes.items() if process.exchange]
        values = self._values(parameters)
        return check_continuity(self._text.name, self._stoichiometry, values, literals, exchanges)

    def to_model(self) -> "MatrixModel":
        """The model dx/dt = stoichiometry' rates. Its `matrix` attribute leads back here."""
        return self._model

    def to_file(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the matrix in the form that the extension names: .toml, .xlsx, .csv or .tsv."""
        write_model_text(self._text, Path(path), overwrite)

    @property
    def _formulas(self) -> list[Formula]:
        named = [*self._names.helpers.values(), *self._names.outputs.values()]
        return [*self._stoichiometry.formulas, *self._rates.values(), *named]

    def _values(self, parameters: Any) -> dict[str, float]:
        values = {name: parameter.value for name, parameter in self._names.parameters.items()}
        given = as_mapping(parameters, "parameters")
        require_known(given, values, self._origin.source, "parameter")
        return values | {name: as_number(x, f'"{name}"') for name, x in given.items()}

    @cached_property
    def _model(self) -> "MatrixModel":
        if missing := [f'"{name}"' for name in self.processes if name not in self._rates]:
            raise InputError(f"{self._origin.source} gives no rate for {listed(missing)}.")
        self._names.require_defined(self._formulas)
        self.stoichiometry()  # A "?" that cannot be solved is refused here, and not while tracing.
        text, names = self._text, self._names
        model = MatrixModel(
            self._derivatives,
            self._states,
            names.parameters,
            names.output_functions(),
            text.time_unit,
            units=names.units,
            name=text.name,
            description=text.description,
        )
        model._matrix = self
        return with_spec(
            model,
            file=SourceFile(self._origin.source, self._origin.sha256),
            notes=_bracketed(self._text, self._origin),
            check=self._review,
        )

    def _review(self, parameters: Mapping[str, Parameter]) -> tuple[Finding, ...]:
        return _imbalances(self, tuple(p.value for p in parameters.values()))

    def _derivatives(self, t: Any, x: Any, p: Any) -> dict[str, Any]:
        # Term by term and without the zeros, so that XLA sees what a person would have written.
        scope = self._names.scope(self._rates.values(), {"t": t, **x, **p})
        terms: dict[str, list[Any]] = {name: [] for name in self._components}
        for process, row in self._stoichiometry.evaluate(p)[0].items():
            rate = self._rates[process].value(scope)
            for name, coefficient in row.items():
                terms[name].append(coefficient * rate)
        return {name: sum(terms[name][1:], *terms[name][:1]) for name in self._states}

    def __repr__(self) -> str:
        return display.as_text(self._text.name, self._shown(), self._names.helpers)

    def _repr_html_(self) -> str:
        return display.as_html(self._text.name, self._shown(), self._names.helpers)

    def _shown(self) -> pd.DataFrame:
        """The table, with the composition under it."""
        contents = {
            f"{quantity} content": [row[k].text if k in row else "" for k in (*self.components, "")]
            for quantity, row in self._stoichiometry.composition.items()
        }
        table = self.table()
        below = pd.DataFrame([*contents.values()], list(contents), table.columns)
        return pd.concat([table, below]).rename_axis("process") if contents else table


class MatrixModel(Model):
    """A model that a process matrix made."""

    _matrix: ProcessMatrix

    @property
    def matrix(self) -> ProcessMatrix:
        """The matrix, with this model's values."""
        text, origin = self._matrix._text, self._matrix._origin
        return ProcessMatrix._of(supplied(text, origin, self.parameters, self.states), origin)


def _bracketed(text: ModelText, origin: Origin) -> tuple[Finding, ...]:
    """A spreadsheet in accounting format saves -1 as (1), which is a valid formula."""
    return tuple(
        Finding(
            "bracketed_number",
            "warning",
            f"{origin.place(part)}: {written} is read as positive. A negative needs a minus.",
        )
        for process, entry in text.processes.items()
        for component, written in entry.stoichiometry.items()
        if (part := coefficient_part(process, component)) in origin.cells
        and re.fullmatch(r"\([\d.]+\)", str(written))
    )


@lru_cache(maxsize=32)
def _imbalances(matrix: ProcessMatrix, values: tuple[float, ...]) -> tuple[Finding, ...]:
    if not matrix._stoichiometry.composition:
        return ()
    found = matrix.continuity(dict(zip(matrix._names.parameters, values, strict=True))).findings
    return tuple(Finding(f.code, "warning", f.message) for f in found if f.code == "unbalanced")
