"""A result as it was saved: its figures and its verdict, without what computed them."""

import copy
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from jaxwwtp._common.errors import InputError
from jaxwwtp._common.finding import Finding
from jaxwwtp._common.plain import Record, plain
from jaxwwtp._common.result import Result, verdict_record

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def table_record(table: pd.DataFrame) -> Record:
    """A table as plain data, in which numbers stay apart from words such as "inf"."""
    columns = [table.iloc[:, i] for i in range(table.shape[1])]
    return plain(
        {
            "index": table.index.tolist(),
            "index_names": list(table.index.names),
            "names": table.columns.tolist(),
            "columns": [column.tolist() for column in columns],
            "floats": [column.dtype.kind == "f" for column in columns],
        }
    )


def table_from(record: Record) -> pd.DataFrame:
    """The table that `table_record` describes."""
    columns = zip(record["columns"], record["floats"], strict=True)
    table = pd.DataFrame(
        {i: np.array(x, float) if is_float else x for i, (x, is_float) in enumerate(columns)},
        range(len(record["index"])),
    )
    index, names = (
        pd.Index([tuple(x) if isinstance(x, list) else x for x in record[key]])
        for key in ("index", "names")
    )
    index = index.set_names(record["index_names"]) if len(index) else index
    return table.set_axis(index).set_axis(names, axis=1)


def is_from_outside(kind: type) -> bool:
    """Whether a class is a user's, and not the package's."""
    return kind.__module__.partition(".")[0] != "jaxwwtp"


def record_of(result: Result) -> Record:
    """A result's `to_dict()`. A user's is made plain, and given what `load` reads from it."""
    if not is_from_outside(type(result)):
        return result.to_dict()
    return plain({"settings": result.options()} | result.to_dict() | verdict_record(result))


def _kind(result: Result) -> str:
    """The name of its class. A user's has its module too, so that it passes for no other."""
    if isinstance(result, SavedResult):
        return result.stored_as.kind
    kind = type(result)
    return f"{kind.__module__}.{kind.__name__}" if is_from_outside(kind) else kind.__name__


def view_of(result: Result) -> Record:
    """What it takes to show a result again."""
    return {
        "kind": _kind(result),
        "title": result.title,
        "heading": result.heading(),
        "conclusion": result.conclusion(),
        "details": result.details(),
        "table": table_record(result.table()),
    }


class StoredAs(NamedTuple):
    """A result's name in the file that it was loaded from, and the class that it had."""

    name: str
    kind: str


class SavedResult(Result):
    """An analysis that `load` read. Each key of its `to_dict()` is an attribute."""

    has_figure = False

    def __init__(self, name: str, content: Record, view: Record | None) -> None:
        self._content = content
        self._view = view or _bare_view(name, content)
        self.title = str(self._view["title"])
        self.stored_as = StoredAs(name, self._view["kind"])  # for the package's own use
        self._table = table_from(self._view["table"])
        self._findings = tuple(Finding(**each) for each in content.get("findings", ()))

    @property
    def findings(self) -> tuple[Finding, ...]:
        """What a reader should know, the gravest first."""
        return self._findings

    def table(self) -> pd.DataFrame:
        """The main table."""
        return self._table.copy()

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """The saved intervals.

        Args:
            level: Must be 0.95, since no others are saved.
        """
        if level != 0.95 or "intervals" not in self._content:
            raise InputError(f"No {level:.0%} intervals were saved. Run the analysis on the fit.")
        return _restored(self._content["intervals"]).rename_axis("parameter")

    def to_dict(self) -> Record:
        """The result as it was saved."""
        return copy.deepcopy(self._content)

    def __getattr__(self, name: str) -> Any:  # noqa: ANN401  The type follows the saved value's.
        if name.startswith("_") or name not in self._content:
            raise AttributeError(
                f"The saved result has no {name!r}. `to_dict()` shows what it has."
            )
        return _restored(copy.deepcopy(self._content[name]))

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._content]

    def heading(self) -> str:
        return str(self._view["heading"])

    def conclusion(self) -> str:
        return str(self._view["conclusion"])

    def details(self) -> list[str]:
        return list(self._view["details"])

    def options(self) -> Record:
        return dict(self._content.get("settings", {}))

    def draw(self, figure: "Figure") -> None:
        raise InputError("A saved analysis has no figure. See its report, or run it on the fit.")


def _bare_view(name: str, content: Record) -> Record:
    """For files that hold no view: a table of the first entries that share an index."""
    table = pd.DataFrame()
    for key, value in content.items():
        if key != "settings" and isinstance(part := _restored(value), pd.Series | pd.DataFrame):
            part = part.to_frame(key) if isinstance(part, pd.Series) else part
            is_square = set(part.columns) & set(part.index)
            if not is_square and (table.empty or part.index.equals(table.index)):
                table = pd.concat(
                    [table, part.drop(columns=table.columns, errors="ignore")], axis=1
                )
    conclusion = str(content.get("verdict", ""))
    for finding in content.get("findings", ()):
        conclusion = conclusion.replace(f" {finding['message']}", "")
    title = name.replace("_", " ").capitalize()
    view = {"kind": "", "title": title, "heading": f"{title}, as saved", "conclusion": conclusion}
    return view | {"details": [], "table": table_record(table)}


def _restored(value: object) -> Any:  # noqa: ANN401  The type follows the value's.
    """Plain data as the Series, DataFrame or number that it was."""
    if not isinstance(value, dict) or not value:
        return float(str(value)) if value in ("inf", "-inf") else value
    parts = list(value.values())
    if all(map(_is_number, parts)):
        return pd.Series(value, dtype=object).astype(float)
    if all(isinstance(x, list) and len(x) == len(parts[0]) for x in parts):
        frame = pd.DataFrame(value)
    elif all(
        isinstance(x, dict) and not any(isinstance(y, dict) for y in x.values()) for x in parts
    ):
        frame = pd.DataFrame.from_dict(value, orient="index")
    else:
        return {key: _restored(x) for key, x in value.items()}
    return frame.apply(lambda x: x.astype(float) if x.map(_is_number).all() else x)


def _is_number(value: object) -> bool:
    return value in (None, "inf", "-inf") or type(value) in (int, float)
