"""TOML files checked against a schema, with errors in the file's own terms."""

import re
import tomllib
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from jaxwwtp._common.encodings import decode
from jaxwwtp._common.errors import InputError, closest, listed
from jaxwwtp._common.files import read_bytes
from jaxwwtp._common.limits import DEFINITION_BYTES

FORMAT = 1
_COMMON_MISTAKES = {
    "[“”„‘’]": "Use straight quotation marks.",
    "\xa0": "Replace the non-breaking space by a plain one.",
    r'"[^"]*\\': "Write a path with forward slashes, or in single quotation marks.",
    r"=\s*-?\d+,\d": "Write numbers with a decimal point.",
    r"=\s*(True|False|TRUE|FALSE)": "Write true and false in lower case.",
}
Schema = TypeVar("Schema", bound="Section")


class Section(BaseModel):
    """A TOML table in which every key must be known and have the right type."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)

    @classmethod
    def known_keys(cls) -> list[str]:
        """The keys that the table may have."""
        return list(cls.model_fields)

    def given(self) -> dict[str, Any]:
        """The keys that the file sets, so that defaults stay with the functions that have them."""
        return {key: value for key, value in self if key in self.model_fields_set}


def read_toml(path: Path) -> dict[str, Any]:
    """A file's content without its `format`, which is checked."""
    text = decode(read_bytes(path, DEFINITION_BYTES), path.name)[0]
    text = re.sub(r"\r\n?", "\n", text)
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path.name} is not valid TOML: {error}.{_syntax_advice(text, str(error))}"
        ) from None
    return without_format(content, path.name)


def _syntax_advice(text: str, complaint: str) -> str:
    """Advice on the line that the parser complains of, if it shows a common mistake."""
    number = re.search(r"at line (\d+)", complaint)
    line = text.split("\n")[int(number[1]) - 1 if number else -1]
    return next(
        (f" {advice}" for sign, advice in _COMMON_MISTAKES.items() if re.search(sign, line)), ""
    )


def without_format(content: dict[str, Any], source: str) -> dict[str, Any]:
    """`content` without its `format`, which must be one that this version reads."""
    if (found := content.pop("format", FORMAT)) != FORMAT or isinstance(found, bool):
        raise InputError(
            f"{source} has format = {found!r}, and this version of jaxwwtp reads format = "
            f"{FORMAT}. If the file comes from a later version, upgrade jaxwwtp."
        )
    return content


def validated(schema: type[Schema], content: dict[str, Any], source: str) -> Schema:
    """`content` as a `schema`, or one message about the first thing that is wrong."""
    try:
        return schema.model_validate(content)
    except ValidationError as error:
        # Report an unknown key first, since a misspelling also leaves the right key missing. Of
        # the errors for a union's members, the deepest belongs to the form that the user meant.
        first = max(
            error.errors(),
            key=lambda e: (e["type"] == "extra_forbidden", len(_keys(content, e["loc"]))),
        )
    *parents, key = _keys(content, first["loc"]) or [""]
    if first["type"] == "missing":
        parents, key = _keys(content, first["loc"][:-1]), first["loc"][-1]
    path = ".".join(str(k + 1) if isinstance(k, int) else k for k in parents)
    place = f"{source}, in [{path}]," if path else source
    if first["type"] == "missing":
        raise InputError(f'{place} needs the key "{key}".')
    if first["type"] == "extra_forbidden":
        raise InputError(f'{place} has an unknown key "{key}". {_hint(schema, parents, key)}')
    expected = first["msg"].replace("Input should", "should").replace("dictionary", "table")
    expected = expected.split(" or instance of")[0]
    name = f"entry {key + 1}" if isinstance(key, int) else f'"{key}"'
    raise InputError(f"{place} has {first['input']!r} for {name}, which {expected}.")


def _keys(content: object, location: tuple[int | str, ...]) -> list[int | str]:
    """The steps of an error's location that are in the file; the others name a union's members."""
    keys = []
    for step in location:
        entries = dict(enumerate(content)) if isinstance(content, list) else content
        if isinstance(entries, dict) and step in entries:
            keys.append(step)
            content = entries[step]
    return keys


def _hint(schema: type[Section], parents: list[int | str], key: int | str) -> str:
    """Advice on an unknown key in the table at `parents`."""
    here = schema
    for step in parents:
        if isinstance(step, str) and step in here.model_fields:
            here = next(_sections(here.model_fields[step].annotation), here)
    if here is not schema and key in schema.model_fields:
        return "It belongs at the top of the file, before the first [table]."
    match = closest(key, here.known_keys())
    return f'Closest: "{match}".' if match else f"The keys are {listed(here.known_keys())}."


def _sections(annotation: object) -> Iterator[type[Section]]:
    """The Section classes in a field's type, such as `list[Dose] | None`."""
    is_plain = typing.get_origin(annotation) is None
    if is_plain and isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _sections(argument)
