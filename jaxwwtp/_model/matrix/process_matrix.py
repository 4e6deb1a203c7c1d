"""A model as a Gujer (Petersen) matrix."""

import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Self

import pandas as pd

from jaxwwtp._common.errors import InputError, listed
from jaxwwtp._common.toml_files import validated
from jaxwwtp._model.files.formats import read_model_text, write_model_text
from jaxwwtp._model.files.origin import Origin
from jaxwwtp._model.files.schema import ModelText
from jaxwwtp._model.files.supplied import entries_as_written, supplied
from jaxwwtp._model.matrix import display
from jaxwwtp._model.matrix.continuity import Continuity
from jaxwwtp._model.matrix.spec import MatrixSpec
from jaxwwtp._model.model import Model, with_spec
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

    Raises:
        InputError: If an entry has the wrong form, a formula cannot be parsed, or a coefficient
            depends on a state or on time.

    Example:
        >>> matrix = jw.ProcessMatrix(
        ...     components={
        ...         "S": {"initial": 100, "composition": {"COD": 1}},
        ...         "X": {"initial": 10, "composition": {"COD": 1}},
        ...         "O2": {"initial": 8, "composition": {"COD": -1}},
        ...     },
        ...     processes={
        ...         "growth": {
        ...             "rate": "mu*monod(S, Ks)*X",
        ...             "stoichiometry": {"S": "-1/Y", "X": 1, "O2": "?"},
        ...         }
        ...     },
        ...     parameters={"mu": 4, "Ks": 10, "Y": 0.5},
        ... )
        >>> matrix.stoichiometry().loc["growth"].to_dict()
        {'S': -2.0, 'X': 1.0, 'O2': -1.0}
    """

    spec: MatrixSpec  # for the package's own use

    def __init__(
        self,
        components: Mapping[str, object],
        processes: Mapping[str, Mapping[str, object]],
        parameters: Mapping[str, object] | None = None,
        *,
        helpers: Mapping[str, str] | None = None,
        outputs: Mapping[str, object] | None = None,
        time_unit: str = "d",
        name: str = "matrix",
        description: str = "",
    ) -> None:
        content = {
            "name": name,
            "description": description,
            "time_unit": time_unit,
            "components": entries_as_written(components, "components", "initial"),
            "processes": entries_as_written(processes, "processes"),
            "parameters": entries_as_written(parameters, "parameters"),
            "helpers": entries_as_written(helpers, "helpers"),
            "outputs": entries_as_written(outputs, "outputs"),
        }
        origin = Origin("The matrix")
        self.spec = MatrixSpec.parse(validated(ModelText, content, origin.source), origin)

    @classmethod
    def from_file(
        cls,
        path: str | os.PathLike[str],
        *,
        parameters: Mapping[str, object] | None = None,
        initial: Mapping[str, object] | None = None,
        composition: Mapping[str, Mapping[str, object]] | None = None,
        time_unit: str | None = None,
        sheet: str | None = None,
    ) -> Self:
        """Read a TOML, Excel, CSV or TSV file. The keywords add to it, or replace what it says.

        A bare table, without values or compositions, can be read and shown. `undefined` lists what
        it still needs.

        Args:
            path: The file. It is parsed, and never run as code.
            parameters: Each as a number, which keeps the file's bounds and unit, or a `Parameter`.
            initial: The components' initial values, likewise.
            composition: For each component, its content of each conserved quantity.
            time_unit: The unit of time in the rates.
            sheet: The sheet of a workbook that holds the matrix.

        Returns:
            The matrix.

        Raises:
            InputError: If the file cannot be read or holds no process matrix, or a keyword names
                something that the matrix does not have.
        """
        text, origin = read_model_text(Path(path), sheet)
        text = supplied(text, origin, parameters, initial, composition, time_unit)
        matrix = cls.__new__(cls)
        matrix.spec = MatrixSpec.parse(text, origin)
        return matrix

    @property
    def components(self) -> tuple[str, ...]:
        """The names of the columns."""
        return self.spec.components

    @property
    def processes(self) -> tuple[str, ...]:
        """The names of the rows."""
        return tuple(self.spec.text.processes)

    @property
    def undefined(self) -> tuple[str, ...]:
        """The names that formulas read and that have no value yet."""
        return tuple(self.spec.symbols.undefined(self.spec.formulas))

    def table(self) -> pd.DataFrame:
        """The matrix as written, with the rates in the last column."""
        return self.spec.table()

    def stoichiometry(self, parameters: Mapping[str, float] | None = None) -> pd.DataFrame:
        """The coefficients as numbers, with each "?" solved.

        Args:
            parameters: Values that replace the matrix's.

        Returns:
            A row for each process and a column for each component.

        Raises:
            InputError: If a name is undefined, or the balances do not determine a "?".
        """
        return self.spec.coefficients(parameters)

    def continuity(self, parameters: Mapping[str, float] | None = None) -> Continuity:
        """Check that each process conserves each quantity of the composition.

        Args:
            parameters: Values that replace the matrix's.

        Returns:
            The `imbalance` and `status` by process and quantity, and whether all is `balanced`.

        Raises:
            InputError: If there is no composition, or the coefficients cannot be evaluated.
        """
        return self.spec.continuity(parameters)

    def to_model(self) -> "MatrixModel":
        """The model whose derivatives are the transposed stoichiometry times the rates.

        Returns:
            A `Model`, whose `matrix` attribute leads back here.

        Raises:
            InputError: If a process has no rate, a name is undefined, or a "?" cannot be solved.
        """
        return self._model

    def to_file(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the matrix to a file that `from_file` reads.

        Args:
            path: Its extension names the form: .toml, .xlsx, .csv or .tsv.
            overwrite: Whether to replace an existing file.

        Raises:
            InputError: If the extension is another, or the file exists and `overwrite` is false.
        """
        write_model_text(self.spec.text, Path(path), overwrite)

    @cached_property
    def _model(self) -> "MatrixModel":
        # Kept, so that every call of `to_model` shares one compilation.
        return matrix_model(self.spec)

    def __repr__(self) -> str:
        spec = self.spec
        return display.as_text(spec.text.name, spec.table_with_composition(), spec.symbols.helpers)

    def _repr_html_(self) -> str:
        spec = self.spec
        return display.as_html(spec.text.name, spec.table_with_composition(), spec.symbols.helpers)


class MatrixModel(Model):
    """A model that a process matrix made."""

    matrix_spec: MatrixSpec  # for the package's own use; it has the values as first written

    @property
    def matrix(self) -> ProcessMatrix:
        """The matrix, with this model's values."""
        text, origin = self.matrix_spec.text, self.matrix_spec.origin
        return matrix_of(supplied(text, origin, self.parameters, self.states), origin)


def matrix_of(text: ModelText, origin: Origin) -> ProcessMatrix:
    """The matrix that a file's content describes."""
    matrix = ProcessMatrix.__new__(ProcessMatrix)
    matrix.spec = MatrixSpec.parse(text, origin)
    return matrix


def matrix_model(spec: MatrixSpec) -> MatrixModel:
    """The model of a matrix, which must be complete."""
    text, origin, symbols = spec.text, spec.origin, spec.symbols
    if missing := [f'"{name}"' for name in text.processes if name not in spec.rates]:
        raise InputError(f"{origin.source} gives no rate for {listed(missing)}.")
    symbols.require_defined(spec.formulas)
    spec.coefficients()  # A "?" that cannot be solved is refused here, and not while tracing.
    model = MatrixModel(
        spec.derivatives,
        spec.states,
        symbols.parameters,
        symbols.output_functions(),
        text.time_unit,
        units=symbols.units,
        name=text.name,
        description=text.description,
    )
    model.matrix_spec = spec
    return with_spec(
        model,
        file=SourceFile(origin.source, origin.sha256),
        notes=tuple(spec.review_text()),
        check=spec.review_balances,
    )
