"""Results by name, and the contents of the files that hold them."""

import json
import re
from dataclasses import dataclass, field

import pandas as pd

from jaxwwtp._common.errors import InputError
from jaxwwtp._common.plain import Record
from jaxwwtp._common.result import Result
from jaxwwtp._io.results.problem_record import problem_record
from jaxwwtp._io.results.saved_result import record_of, view_of
from jaxwwtp._objective.problem import Problem
from jaxwwtp._report.versions import software_versions
from jaxwwtp._tables.writing import rows_with_header, workbook_bytes

RESULTS_FORMAT = 2
RESERVED = ("format", "title", "failures", "problem", "views", "versions", "files")


@dataclass
class Outcome:
    """The results of a study by name, and the reason for each analysis that could not be run."""

    title: str
    problem: Problem | None
    results: dict[str, Result] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    errors: list[Exception] = field(default_factory=list)

    def to_json(self, files: list[str] | None = None) -> str:
        """The content of results.json. `files` are the others that are saved with it."""
        content: Record = {"format": RESULTS_FORMAT, "title": self.title}
        content |= {name: record_of(result) for name, result in self.results.items()}
        content["failures"] = self.failures
        content["problem"] = self.problem and problem_record(self.problem)
        content["views"] = {name: view_of(result) for name, result in self.results.items()}
        content |= {"versions": software_versions(), "files": files or []}
        try:
            return json.dumps(content, indent=1, allow_nan=False) + "\n"
        except TypeError as error:
            raise InputError(
                f"The results cannot be saved: {error}. A result's table and its to_dict() may "
                "hold numbers, text, lists, dicts, arrays and tables."
            ) from None

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table, under a name that is safe for a file and differs in more than case."""
        tables: dict[str, pd.DataFrame] = {}
        for name, result in self.results.items():
            for part, frame in result.tables().items():
                stem = re.sub(r"\W", "_", f"{name[:50]}_{part[:30]}")
                taken = stem.casefold() in map(str.casefold, tables)
                tables[f"{stem}_{len(tables)}" if taken else stem] = frame
        return tables

    def to_workbook(self) -> bytes:
        """The verdicts on the first sheet, and a sheet for each table."""
        verdicts = [["result", "kind", "text"]]
        if self.title:
            verdicts.append(["", "title", self.title])
        for result in self.results.values():
            verdicts.append([result.title, "verdict", result.conclusion()])
            verdicts += [[result.title, f.severity, f.message] for f in result.findings]
        verdicts += [[name, "not run", reason] for name, reason in self.failures.items()]
        sheets = {name: rows_with_header(frame) for name, frame in self.tables().items()}
        return workbook_bytes({"verdicts": verdicts} | sheets)
