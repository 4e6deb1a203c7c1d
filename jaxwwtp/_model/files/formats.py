"""Reading and writing model files, whatever their form."""

import csv
import hashlib
import io
from pathlib import Path

import tomlkit

from jaxwwtp._common.errors import InputError
from jaxwwtp._common.files import read_bytes, write_whole
from jaxwwtp._common.limits import DEFINITION_BYTES
from jaxwwtp._common.plain import Record
from jaxwwtp._common.toml_files import FORMAT, read_toml, validated, without_format
from jaxwwtp._model.files.origin import Origin
from jaxwwtp._model.files.schema import ModelText
from jaxwwtp._model.files.table_reading import read_tables
from jaxwwtp._model.files.table_writing import as_blocks
from jaxwwtp._tables.writing import as_text, workbook_bytes


def read_model_text(path: Path, sheet: str | None = None) -> tuple[ModelText, Origin]:
    """A model file's content, and where each part of it stands."""
    path = path.expanduser()
    raw = read_bytes(path, DEFINITION_BYTES)
    cells: dict[str, str] = {}
    if path.suffix.lower() == ".py":
        raise InputError(
            f"{path.name} is Python. Import it, or name it in a study as FILE.py:NAME."
        )
    if path.suffix.lower() == ".toml":
        content = read_toml(path)
    else:
        content, cells = read_tables(raw, path.name, sheet)
        content = without_format(content, path.name)
    text = validated(ModelText, {"name": path.stem} | content, path.name)
    return text, Origin(path.name, hashlib.sha256(raw).hexdigest(), cells)


def write_model_text(text: ModelText, path: Path, overwrite: bool) -> None:
    """Write a model in the form that the path's extension names."""
    suffix = path.suffix.lower()
    if suffix == ".toml":
        write_whole(path, _as_toml(text), overwrite=overwrite)
    elif suffix not in (".xlsx", ".csv", ".tsv"):
        raise InputError(f"{path.name} must end in .toml, .xlsx, .csv or .tsv.")
    elif not text.processes:
        raise InputError(f'"{text.name}" is not a process matrix, so write it as .toml.')
    elif suffix == ".xlsx":
        write_whole(path, workbook_bytes(as_blocks(text)), overwrite=overwrite)
    else:
        buffer = io.StringIO()
        writer = csv.writer(
            buffer, delimiter="," if suffix == ".csv" else "\t", lineterminator="\n"
        )
        writer.writerows(
            map(as_text, row) for block in as_blocks(text).values() for row in (*block, [])
        )
        # The byte order mark makes Excel read the file as UTF-8.
        write_whole(path, buffer.getvalue().encode("utf-8-sig"), overwrite=overwrite)


def _as_toml(text: ModelText) -> str:
    def inline(value: object) -> object:
        if not isinstance(value, dict):
            return value
        table = tomlkit.inline_table()
        for key in sorted(value, key=lambda key: key not in ("value", "initial")):
            table[key] = inline(value[key])
        return table

    def lines(section: Record) -> Record:
        return {name: inline(entry) for name, entry in section.items()}

    content: Record = {"format": FORMAT, "time_unit": text.time_unit} | text.model_dump(
        exclude_defaults=True
    )
    processes = {name: lines(entry) for name, entry in content.pop("processes", {}).items()}
    content = {key: lines(x) if isinstance(x, dict) else x for key, x in content.items()}
    return tomlkit.dumps(content | ({"processes": processes} if processes else {}))
